"""The SDK installs alone, and the hub's own wheel has the same files."""

import json
import subprocess
import sys
from pathlib import Path
from zipfile import ZipFile

import pytest

from tests.support.process import run_hub

ROOT = Path(__file__).parents[2]
SDK = ROOT / "sdk/liquidity_hub_sdk"


def pip(*arguments, python=sys.executable):
    command = [sys.executable, "-m", "pip", "--python", python, *arguments]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, cwd=ROOT / "docs").stdout


def wheel(source, folder):
    pip("wheel", "--quiet", "--no-deps", "--wheel-dir", folder, source)
    (built,) = folder.glob("*.whl")
    return built


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_sdk_needs_only_websockets(source, tmp_path):
    python = tmp_path / "venv/bin/python"
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path / "venv"], check=True)
    url = f"git+{ROOT.as_uri()}#subdirectory=sdk"
    pip(
        "install", "--quiet", url if source == "git" else wheel(SDK.parent, tmp_path), python=python
    )

    installed = json.loads(pip("list", "--format=json", python=python))
    assert {each["name"] for each in installed} == {"liquidity-hub-sdk", "websockets"}
    program = [python, "-I", ROOT / "examples/maker.py"]
    result = run_hub("certify", "maker", "--leg-timeout-ms", 30_000, "--", *program, cwd=tmp_path)
    assert result.returncode == 0, result.stdout + result.stderr


def test_the_hubs_wheel_has_the_sdk(tmp_path):
    with ZipFile(wheel(ROOT, tmp_path)) as archive:
        assert "hub/client.py" in archive.namelist()
        packed = {n: archive.read(n) for n in archive.namelist() if n.startswith(f"{SDK.name}/")}
    files = [each for each in SDK.iterdir() if each.is_file()]
    assert packed == {f"{SDK.name}/{each.name}": each.read_bytes() for each in files}

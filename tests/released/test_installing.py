"""The ways to install: the SDK alone, and the hub with a compiler and without."""

import json
import shutil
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


def docker_context(folder):
    """What `.dockerignore` lets into the image's build."""
    for line in (ROOT / ".dockerignore").read_text().split():
        if line.startswith("!") and (source := ROOT / line[1:]).is_dir():
            shutil.copytree(source, folder / line[1:], ignore=shutil.ignore_patterns("*.so"))
        elif line.startswith("!"):
            shutil.copy(source, folder)
    return folder


@pytest.mark.parametrize("source", ["git", "Docker's context", "no compiler"])
async def test_the_hub_is_compiled_as_it_is_installed_or_says_that_it_is_not(
    source, hub_process, tmp_path, monkeypatch
):
    (context := tmp_path / "context").mkdir()
    if source == "no compiler":
        monkeypatch.setenv("CC", str(tmp_path / "no-such-compiler"))
    what = f"git+{ROOT.as_uri()}" if source == "git" else docker_context(context)
    pip("install", "--quiet", "--no-deps", "--target", tmp_path / "site", what)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "site"))

    hub = await hub_process.configure().start()
    await hub.maker("fay", asks=[["100.5", 2]])
    await (tom := await hub.taker()).place()
    assert (await tom.ended())["fillPrice"] == "100.5"
    assert await hub.book() == ([(100.5, 1)], [])
    is_compiled = source != "no compiler"
    assert bool(list(tmp_path.glob("site/hub/aggregator/packed.*.so"))) == is_compiled
    assert bool(hub.logged("the aggregator is not compiled")) != is_compiled


def test_the_hubs_wheel_has_the_compiled_aggregator_and_the_sdk(tmp_path):
    built = wheel(ROOT, tmp_path)
    assert "-none-any" not in built.name
    with ZipFile(built) as archive:
        assert sum(name.endswith(".so") for name in archive.namelist()) == 1
        assert "hub/client.py" in archive.namelist()
        packed = {n: archive.read(n) for n in archive.namelist() if n.startswith(f"{SDK.name}/")}
    files = [each for each in SDK.iterdir() if each.is_file()]
    assert packed == {f"{SDK.name}/{each.name}": each.read_bytes() for each in files}

"""Each release, installed from git history as its users have it."""

import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

ROOT = Path(__file__).parents[2]
RELEASES = ["7f0c472", "15a7666", "6a33ab9"]


class Release(NamedTuple):
    # Inside the checkout, so that its Node examples find `node_modules`.
    source: Path

    @property
    def python(self):
        """Isolated, or a PYTHONPATH that names this checkout would run today's code instead."""
        return [self.source / ".venv/bin/python", "-I"]

    @property
    def hub(self):
        return [*self.python, self.source / ".venv/bin/hub"]


def install(commit):
    release = Release(ROOT / "build/released" / commit)
    if not (done := release.source / "installed").exists():
        release.source.mkdir(parents=True, exist_ok=True)
        archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True)
        assert archive.returncode == 0, f"git history lacks {commit}: run `git fetch --unshallow`"
        subprocess.run(["tar", "-x"], cwd=release.source, input=archive.stdout, check=True)
        subprocess.run([sys.executable, "-m", "venv", release.source / ".venv"], check=True)
        pip = [*release.python, "-m", "pip", "install", "--quiet", "--no-compile", release.source]
        subprocess.run(pip, check=True)
        done.touch()
    return release


@pytest.fixture(
    scope="session",
    params=[pytest.param(each, marks=pytest.mark.xdist_group(each)) for each in RELEASES],
)
def release(request):
    return install(request.param)

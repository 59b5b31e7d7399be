"""A release, installed from git history as its users have it."""

import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from benchmarks.rig import ROOT

LATEST = "6a33ab9"


class Release(NamedTuple):
    # Inside the checkout, so that its Node examples find `node_modules`.
    source: Path

    @property
    def python(self) -> list[str]:
        """Isolated, or a PYTHONPATH that names this checkout would run today's code instead."""
        return [str(self.source / ".venv/bin/python"), "-I"]

    @property
    def hub(self) -> list[str]:
        return [*self.python, str(self.source / ".venv/bin/hub")]


def install(commit: str) -> Release:
    release = Release(ROOT / "build/released" / commit)
    if not (done := release.source / "installed").exists():
        release.source.mkdir(parents=True, exist_ok=True)
        archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True)
        if archive.returncode:
            raise LookupError(f"git history lacks {commit}: run `git fetch --unshallow`")
        subprocess.run(["tar", "-x"], cwd=release.source, input=archive.stdout, check=True)
        subprocess.run([sys.executable, "-m", "venv", release.source / ".venv"], check=True)
        pip = [*release.python, "-m", "pip", "install", "--quiet", "--no-compile"]
        subprocess.run([*pip, release.source], check=True)
        done.touch()
    return release

"""Node and its packages, which `make test` must do without."""

import shutil
from pathlib import Path

import pytest

MODULES = Path(__file__).resolve().parents[2] / "node_modules"


def needs_node(package):
    """A mark that skips the test unless Node and this package are both there."""
    there = shutil.which("node") and (MODULES / package).exists()
    return pytest.mark.skipif(not there, reason=f"needs Node and {package}: run `npm ci`")

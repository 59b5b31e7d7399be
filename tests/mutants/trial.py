"""Running the tests against one mutant."""

import os
import resource
import shutil
import subprocess
import sys
from collections import defaultdict

from coverage import CoverageData

from tests.mutants.sample import PACKAGES, ROOT

# Those that drive the engine in process. For a mutant that they miss, the slower ones follow.
QUICK = ["tests/engine", "tests/aggregator", "tests/service/test_sequencer.py"]
SLOWER = [
    "tests/store/test_restart.py",
    "tests/store/test_clearing.py",
    "tests/store/test_backlog.py",
    "tests/store/test_verify.py",
    "tests/simulator/test_simulator.py::test_a_short_run_keeps_every_promise",
]
_PYTEST = ["-m", "pytest", "-xq", "--tb=no", "-p", "no:cacheprovider", "--timeout=90"]
_PLUGINS = ["-p", "pytest_timeout", "-p", "pytest_asyncio.plugin"]
_MEMORY_BYTES = 4 * 2**30


class Copy:
    """The project, in a folder where a file may be changed."""

    def __init__(self, folder):
        self._folder = folder
        for name in ("hub", "conformance", "sdk", "tests"):
            shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("*.pyc"))
        shutil.copy(ROOT / "pyproject.toml", folder)

    def reach(self):
        """By file and line, the quick test files that run it."""
        files = [path for each in QUICK for path in sorted(self._test_files(each))]
        reached = defaultdict(list)
        for name in files:
            covered = ["-m", "coverage", "run", f"--source={','.join(PACKAGES)}"]
            assert self._passes([name], covered), f"{name} fails with no mutant"
            data = CoverageData(self._folder / ".coverage")
            data.read()
            for path in data.measured_files():
                for line in data.lines(path):
                    reached[os.path.relpath(path, self._folder), line].append(name)
        assert self._passes(SLOWER), "the slower tests fail with no mutant"
        return reached, files

    def killer(self, mutant, files):
        """Which tests fail with it, if any do."""
        path = self._folder / mutant.path
        original = path.read_text()
        try:
            self._write(path, mutant.source())
            rounds = (("quick", files), ("slower", SLOWER))
            return next((name for name, tests in rounds if not self._passes(tests)), None)
        finally:
            self._write(path, original)

    def _test_files(self, name):
        found = (self._folder / name).rglob("test_*.py")
        return [str(path.relative_to(self._folder)) for path in found] or [name]

    @staticmethod
    def _write(path, source):
        path.write_text(source)
        # A cache is judged by a file's size and second, which a mutant may leave the same.
        for cached in path.parent.glob(f"__pycache__/{path.stem}.*"):
            cached.unlink()

    def _passes(self, tests, runner=()):
        env = os.environ | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", "PYTHONPATH": str(self._folder)}
        env.pop("PYTHONDONTWRITEBYTECODE", None)
        command = [sys.executable, *runner, *_PYTEST, *_PLUGINS, *tests]
        quiet = subprocess.DEVNULL
        with subprocess.Popen(
            command, cwd=self._folder, env=env, stdout=quiet, stderr=quiet
        ) as run:
            if hasattr(resource, "prlimit"):
                resource.prlimit(run.pid, resource.RLIMIT_AS, (_MEMORY_BYTES, _MEMORY_BYTES))
            return run.wait() == 0

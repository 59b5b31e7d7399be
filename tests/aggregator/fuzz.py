"""Fuzzes the compiled aggregator against the plain one, under AddressSanitizer.

    make fuzz ARGS="--seconds 600 --first SEED"

The module is built apart, so the installed one stays as it is.
"""

import argparse
import importlib.util
import os
import subprocess
import sys
import sysconfig
import time
from collections import Counter
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

NAME = "hub.aggregator.packed"
SANITIZERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]


def build(folder):
    source, module = folder / "packed.c", folder / "packed.so"
    cython = [sys.executable, "-m", "cython", "--module-name", NAME]
    subprocess.run([*cython, "hub/aggregator/packed.pyx", "-o", source], check=True)
    include = f"-I{sysconfig.get_path('include')}"
    options = ["-shared", "-fPIC", "-O1", "-g", "-fwrapv", include, *SANITIZERS]
    subprocess.run(["gcc", *options, source, "-o", module], check=True)
    return module


def fuzz(module, first, seconds):
    spec = importlib.util.spec_from_file_location(NAME, module)
    sys.modules[NAME] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules[NAME])
    from tests.aggregator import cases

    tally, seed, until = Counter(), first, time.monotonic() + seconds
    while time.monotonic() < until:
        try:
            cases.work_on_levels(random := Random(seed))
            tally.update(cases.read_a_book(random) for _ in range(20))
        except Exception as error:
            error.add_note(f"To see this again: --first {seed}")
            raise
        seed += 1
    print(f"No difference in {seed - first:,} seeds. Books by how they were read: {dict(tally)}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--seconds", type=float, default=600)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--module", help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.module:
        sys.exit(fuzz(given.module, given.first, given.seconds))
    runtime = subprocess.check_output(["gcc", "-print-file-name=libasan.so"], text=True).strip()
    # Python's own allocator would hide small overruns. It frees little as it ends.
    settings = {"LD_PRELOAD": runtime, "PYTHONMALLOC": "malloc", "ASAN_OPTIONS": "detect_leaks=0"}
    with TemporaryDirectory() as folder:
        again = [
            sys.executable,
            "-m",
            __spec__.name,
            *sys.argv[1:],
            "--module",
            build(Path(folder)),
        ]
        sys.exit(subprocess.run(again, env=os.environ | settings).returncode)

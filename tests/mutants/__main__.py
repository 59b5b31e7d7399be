"""`make mutants`. It fails if a survivor has no reason, or if more than a tenth survive."""

import os
import sys
import tomllib
from argparse import ArgumentParser
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from queue import SimpleQueue
from tempfile import TemporaryDirectory

from tests.mutants.sample import sample
from tests.mutants.trial import Copy

parser = ArgumentParser(prog="python -m tests.mutants")
parser.add_argument("names", nargs="*", help="try only these of the sample")
parser.add_argument("--seed", type=int, default=0)
parser.add_argument("--count", type=int, default=300)
parser.add_argument("--jobs", type=int, default=os.cpu_count())
options = parser.parse_args()

harmless = tomllib.loads(Path(__file__).with_name("harmless.toml").read_text())
mutants, population = sample(options.seed, options.count)
mutants = [each for each in mutants if each.name in options.names or not options.names]

with TemporaryDirectory() as scratch, ThreadPoolExecutor(options.jobs) as threads:
    copies = SimpleQueue()
    for number in range(options.jobs):
        copies.put(first := Copy(Path(scratch, str(number))))
    reached, files = first.reach()

    def survives(mutant):
        copy = copies.get()
        # The files that run the line go first, and of those the ones named after its module.
        near, stem = reached[mutant.path, mutant.line], Path(mutant.path).stem[:4]
        in_order = sorted(near or files, key=lambda name: (stem not in name, "properties" in name))
        killer = copy.killer(mutant, in_order)
        copies.put(copy)
        if killer is None:
            reason = harmless.get(mutant.name, "NO TEST AND NO REASON")
            print(f"{mutant.name} {mutant.change()}\n  {reason}", flush=True)
        return killer is None

    results = zip(mutants, threads.map(survives, mutants), strict=True)
    survivors = [mutant.name for mutant, survived in results if survived]

killed = len(mutants) - len(survivors)
print(f"{killed} of {len(mutants)} killed ({killed / len(mutants):.1%}), of {population:,} in all")
sys.exit(not harmless.keys() >= set(survivors) or 10 * len(survivors) > options.count)

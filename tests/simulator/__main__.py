"""A long run: `python -m tests.simulator --seeds 10000`. It stops at the first failure."""

import gc
import time
from argparse import ArgumentParser
from collections import Counter

from tests.simulator.driver import STEPS, simulator

parser = ArgumentParser(prog="python -m tests.simulator")
parser.add_argument("--seeds", type=int, default=1_000, help="how many seeds to run")
parser.add_argument("--first", type=int, default=0, help="the first seed")
parser.add_argument("--steps", type=int, default=STEPS, help="steps in each seed")
options = parser.parse_args()

tally = Counter()
with simulator() as simulate:
    # Or the collector would walk all the imported modules again and again.
    gc.freeze()
    gc.set_threshold(20_000)
    for seed in range(options.first, options.first + options.seeds):
        tally += simulate(seed, options.steps)
for name, count in sorted(tally.items()):
    print(f"{count:>12,}  {name}")
print(f"{options.seeds:,} seeds passed, in {time.process_time():.0f} s of processor time")

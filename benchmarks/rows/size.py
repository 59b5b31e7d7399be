"""A real hub that holds a great many orders: open in memory, or finished on disk."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import islice
from pathlib import Path

from benchmarks import order_load as load
from benchmarks import watched
from benchmarks.harness import Figures, Line, Row, Run, check
from benchmarks.rig import Target, serving
from benchmarks.rows.orders import acknowledge, to_leg
from hub.amounts import ONE
from hub.engine.commands import PlaceOrder
from hub.engine.engine import Engine
from hub.engine.facts.orders import Kind, Side, Terms
from hub.engine.rules import PartnerRules, Rules
from hub.service.sequencer import Sequencer
from hub.store.sqlite.store import Store

_AT_ONCE = 50_000


@contextmanager
def _restarted(folder: Path, figures: Figures) -> Iterator[Target]:
    began = time.perf_counter()
    program = (sys.executable, "-m", watched.__name__)
    with serving(folder, load.PARTNERS, program=program) as target:
        figures["restart_s"] = time.perf_counter() - began
        yield target
        os.kill(target.pid, watched.COLLECT)
        load.fetch(target, "/healthz")
    figures |= watched.figures(folder)


def _open(run: Run, full_size: int) -> Figures:
    """The orders come over the channels once. Each run then restarts the hub, and trades."""
    count, filling = run.size(full_size), run.kept / "filling"
    if not filling.exists():
        with _restarted(run.kept, {}) as target:
            for done in range(0, count, _AT_ONCE):
                acknowledge(target, min(_AT_ONCE, count - done))
        filling.mkdir()
        (run.kept / watched.FILE_NAME).rename(filling / watched.FILE_NAME)
    figures: Figures = {}
    with _restarted(run.kept, figures) as target:
        gauge = b'hub_open_orders{partner="taker"} '
        held = float(load.fetch(target, "/metrics").partition(gauge)[2].split()[0])
        check(held == count, f"{held:.0f} orders are open after the restart, not {count}")
        figures |= to_leg(target, run)
    for name, while_filling in watched.figures(filling).items():
        figures[name] = max(figures[name], while_filling)
    return figures


def _history(run: Run, full_size: int) -> Figures:
    if not (run.kept / "data").exists():
        _finish_orders(run.kept / "data", run.size(full_size))
    figures: Figures = {}
    with _restarted(run.kept, figures) as target:
        figures |= acknowledge(target, run.size(10_000, 10))
    return figures


def _finish_orders(folder: Path, count: int) -> None:
    """Market orders that find no liquidity, written by the hub's own engine and store."""
    ids = islice(load.order_ids(), count)
    with Store(folder, sync=False) as store:
        position, snapshot = store.load()
        engine = Engine(Rules({"taker": PartnerRules()}), snapshot, 1)
        sequencer = Sequencer(engine, position)
        while some := list(islice(ids, _AT_ONCE)):
            for order_id in some:
                terms = Terms("taker", order_id, load.MARKET, Side.BUY, Kind.MARKET, ONE)
                sequencer.run(PlaceOrder(terms), 1)
            group = sequencer.next_group()
            assert group
            store.commit(group.commit)
            sequencer.release(group)
    finished = engine.state.counters_of("taker").report_seq - engine.state.open_order_count
    check(finished == count, f"{finished} orders finished, not {count}")


_MILLION, _FEW = "1,000,000 open orders", "with 1,000"
_LONG, _SHORT = "1,000,000 finished orders", "with 100,000"

ROWS = [
    Row(
        "open-orders",
        {"hub": partial(_open, full_size=1_000_000), _FEW: partial(_open, full_size=1_000)},
        [
            Line(f"{_MILLION}: peak memory", "peak_mb", at_most=700),
            Line(f"{_MILLION}: order to leg, p50", "p50_ms", baseline=_FEW, at_most=1.5),
            Line(f"{_MILLION}: order to leg, p99", "p99_ms", baseline=_FEW, at_most=1.5),
            Line(f"{_MILLION}: longest collector pause", "pause_ms", at_most=50),
            Line(f"{_MILLION}: restart", "restart_s", at_most=15),
        ],
        runs=5,
    ),
    Row(
        "growth-history",
        {
            "hub": partial(_history, full_size=1_000_000),
            _SHORT: partial(_history, full_size=100_000),
        },
        [
            Line(f"{_LONG}: orders acknowledged", "orders_per_s", baseline=_SHORT),
            Line(f"{_LONG}: restart", "restart_s", baseline=_SHORT),
            Line(f"{_LONG}: peak memory", "peak_mb", baseline=_SHORT),
        ],
        table="growth",
    ),
]

"""Books on their way from a publisher to subscribers, over real sockets."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path
from typing import TypeAlias

import uvloop

from benchmarks import book_peers
from benchmarks.book_load import Route, delays, deliveries
from benchmarks.harness import Figures, Line, Row, Run

Peer: TypeAlias = Callable[[Path, int], AbstractContextManager[Route]]

_PEERS: dict[str, Peer] = {"hub": book_peers.hub, "relay": book_peers.relay}
_BOOKS_PER_SECOND = 1_000


def _deliveries(peer: Peer, subscribers: int, run: Run) -> Figures:
    with peer(run.folder, run.size(subscribers, least=2)) as route:
        return uvloop.run(deliveries(route, seconds=2 * run.scale))


def _delays(peer: Peer, subscribers: int, run: Run) -> Figures:
    with peer(run.folder, subscribers) as route:
        return uvloop.run(delays(route, run.size(3_000, least=20), _BOOKS_PER_SECOND))


def _delivery_row(subscribers: int) -> Row:
    work = f"Books delivered to {subscribers:,} subscribers"
    peers = _PEERS | {"nats-server": book_peers.nats}
    return Row(
        f"delivery-{subscribers}",
        {name: partial(_deliveries, peer, subscribers) for name, peer in peers.items()},
        [
            Line(work, "deliveries_per_s", baseline="relay"),
            Line("The same", "deliveries_per_s", baseline="nats-server"),
        ],
        runs=5,
    )


def _delay_row(subscribers: int, whom: str) -> Row:
    work = f"Publish to {whom}, at {_BOOKS_PER_SECOND:,} books a second"
    return Row(
        f"publish-{subscribers}",
        {name: partial(_delays, peer, subscribers) for name, peer in _PEERS.items()},
        [
            Line(f"{work}: p50", "p50_ms", baseline="relay", at_most=2),
            Line(f"{work}: p99", "p99_ms", baseline="relay", at_most=3),
        ],
        runs=5,
        plot=f"Publish to {whom}" if subscribers == 1 else None,
    )


ROWS = [
    _delivery_row(2_000),
    _delay_row(1, "one subscriber"),
]

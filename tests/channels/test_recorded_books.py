"""Real exchanges' books, published through the hub, against a plain re-merge after each state."""

import gzip
import json
from collections import defaultdict
from decimal import Decimal
from functools import cache
from pathlib import Path

import pytest

from tests.support.wire import BOOK_GET, BOOK_SET, levels

FOLDER = Path(__file__).resolve().parents[3] / "shared" / "data" / "books"
RECORDINGS = sorted(FOLDER.glob("*.jsonl.gz")) or [
    pytest.param(None, marks=pytest.mark.skip(reason=f"no recorded books in {FOLDER}"))
]
# One contract under two exchanges' names.
ALIASES = {"BTC-PERPETUAL": "XBTUSD"}


# Hashing a new Decimal is slow, and most numbers come again and again.
number = cache(Decimal)


def merged(books, side):
    totals = defaultdict(Decimal)
    for book in books:
        for level in book[side]:
            totals[number(level["price"])] += number(level["qty"])
    return sorted((level for level in totals.items() if level[1]), reverse=side == "bids")


@pytest.mark.parametrize("path", RECORDINGS, ids=lambda path: path and path.name)
async def test_the_merged_book_is_exact_after_every_state(start_hub, path):
    with gzip.open(path, "rt") as lines:
        states = [json.loads(line) for line in lines]
    assert states
    exchanges = {state["exchange"] for state in states}
    hub = await start_hub(
        partners={name: {} for name in exchanges}, trading={"book_ttl_ms": 3_600_000}
    )
    publishers = {name: await hub.connect(name, BOOK_SET) for name in exchanges}
    reader = await hub.connect("tom", BOOK_GET)
    books, shown = defaultdict(dict), {}
    for line, state in enumerate(states, 1):
        symbol = state["symbol"] = ALIASES.get(state["symbol"], state["symbol"])
        if symbol not in shown:
            await reader.ask({"symbol": symbol, "depth": 0, "subscriptionType": 1})
            shown[symbol] = [[], []]
        books[symbol][state["exchange"]] = state
        expected = [merged(books[symbol].values(), side) for side in ("asks", "bids")]
        await publishers[state["exchange"]].send(state)
        if expected == shown[symbol]:
            # Nothing may be sent; if it were, it would be taken for the next update.
            await publishers[state["exchange"]].quiet()
            continue
        book = (await reader.receive())["book"]
        shown[symbol] = [levels(book["asks"]), levels(book["bids"])]
        assert (book["symbol"], shown[symbol]) == (symbol, expected), f"line {line}"
    await reader.quiet()

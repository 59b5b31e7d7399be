"""Price improvement and makers' scores, over REST."""

import gzip
import json
from datetime import UTC, datetime, timedelta
from itertools import islice

import pytest

from hub.engine.facts.tallies import Sums
from hub.web.views import reports
from tests.channels.test_recorded_books import FOLDER
from tests.support.rest import Api
from tests.support.wire import SYMBOL, start

RECORDING = FOLDER / "simultaneous_2019-04-01_btc_perpetuals.jsonl.gz"


def recent():
    """With yesterday, in case midnight has come since the test began."""
    return {"from": (datetime.now(UTC) - timedelta(days=1)).date()}


@pytest.mark.skipif(not RECORDING.exists(), reason=f"no recorded books in {FOLDER}")
async def test_an_improvement_on_two_exchanges_books_of_one_moment(start_hub):
    """After line 100, a buy of 5,000,000 first takes 4,531,984 from BitMEX, at up to 4092.

    Alone, BitMEX has the rest as 240,857 at 4092.5 and 227,159 at 4093: 347,587.5 above 4092.
    With Deribit it is 280,000 at 4092, 19,900 at 4092.25 and 168,116 at 4092.5: 89,033 above.
    """
    with gzip.open(RECORDING, "rt") as lines:
        books = {state["exchange"]: state for state in map(json.loads, islice(lines, 100))}
    hub = await start_hub(partners={name: {"execution": "firm"} for name in books})
    for name, book in books.items():
        await hub.maker(name, book["asks"], book["bids"])
    tom = Api.of(hub, "tom")
    kept = (await tom.place("BUY", 5_000_000))["benchmark"]
    assert (kept["improvement"], kept["slippage"]) == ("258554.5", "0")
    (report,) = await tom.items("/api/reports/execution", **recent())
    (total,) = report["totals"]
    assert (total["improvement"], total["improvementBps"]) == ("258554.5", "0.1264")


async def test_each_partner_gets_only_its_own_and_all_outlives_a_restart(tmp_path, monkeypatch):
    monkeypatch.setattr("hub.store.tallies.TALLY_PAGE", 2)
    monkeypatch.setattr("hub.service.quote_sampler._LOOK_MS", 600_000)
    tables = {"server": {"data_dir": tmp_path}, "fees": {"taker": "0.01"}}
    tables["partners"] = {"bob": {"credit": {}}}

    async def answers(hub):
        paths = ("reports/execution", "reports/makers")
        return {
            (who, path): await Api.of(hub, who).items(f"/api/{path}", **recent())
            for who in ("operator", "tom", "ann")
            for path in paths
        }

    async with start(**tables) as hub:
        ann = await hub.maker("ann", asks=[[100, 2], [104, 5]], bids=[[98, 1]])
        await hub.maker("fay", asks=[[101, 1]], bids=[[99, 1]])
        # It has no credit for these, so they are not at the best.
        await hub.maker("bob", asks=[["99.6", 1]], bids=[["99.5", 1]])
        await hub.server.service.sampler.look()
        await Api.of(hub, "tom").place("BUY", 3, 101, timeInForce="IOC")
        await ann.report(await ann.legs.receive(), fillQty=1)
        await Api.of(hub, "uma").place("SELL", 1)
        before = await answers(hub)
        overview = await Api.of(hub).get("/api/overview", **recent())
    async with start(**tables) as hub:
        assert await answers(hub) == before

    assert (overview["trades"], overview["turnover"]) == (
        3,
        [{"asset": "USDT", "volume": "300", "fees": "3"}],
    )
    toms, umas = before["operator", "reports/execution"]
    anns, fays = before["operator", "reports/makers"]
    assert (before["tom", "reports/execution"], before["tom", "reports/makers"]) == ([toms], [])
    assert (before["ann", "reports/execution"], before["ann", "reports/makers"]) == ([], [anns])
    assert [(each["symbol"], each["fillRate"], each["slippage"]) for each in toms["markets"]] == [
        (SYMBOL, "0.6667", "1")
    ]
    assert umas["totals"][0]["fillRate"] == "1"
    shares = ("filledShare", "quotingShare", "atBestShare")
    assert [[maker[each] for each in shares] for maker in (anns, fays)] == [
        ["0.5", "1", "0.5"],
        ["1", "1", "0.5"],
    ]


@pytest.mark.parametrize(
    ("against", "otherwise", "verdict"),
    [
        ((5, 5), (0, 5), "follows_price"),
        ((4, 4), (0, 500), "too_few_legs"),
        ((4, 5), (0, 5), "no_sign"),
        ((50, 100), (450, 900), "no_sign"),
        ((0, 100), (450, 900), "no_sign"),
        ((0, 100), (0, 900), "no_sign"),
        ((15, 100), (45, 900), "follows_price"),
    ],
)
def test_the_verdict_on_a_last_look(against, otherwise, verdict):
    """Each pair is the legs refused, and all legs."""
    sums = Sums(legs=1, against=against[1], otherwise=otherwise[1])
    sums.refused_against, sums.refused_otherwise = against[0], otherwise[0]
    assert reports.maker("ann", {SYMBOL: sums}, {})["lastLook"]["verdict"] == verdict

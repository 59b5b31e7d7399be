"""A report means what the maker said: a leg of 10 at 100, with a firm maker behind at 101."""

import json
from decimal import Decimal

import pytest

from tests.support.rest import Api
from tests.support.wire import SYMBOL, start

# What Go writes for a struct in which only the ID and the status were set.
DEFAULTS = {
    "executionId": "",
    "fillQty": 0,
    "fillPrice": "",
    "missingQty": 0,
    "execQty": 0,
    "avgPrice": "",
    "settleDate": "",
    "transactTime": 0,
    "currency": "",
}
# The test plan's sample, with this leg's size and price.
SAMPLE = {
    "symbol": SYMBOL,
    "orderSide": 1,
    "orderType": 2,
    "orderQty": 10,
    "price": "100.00",
    "minQty": 20,
    "timeStamp": 1603365742,
    "priceDeviation": "0.0002",
    "currency": "USDT",
}


async def send_a_leg(hub, side=1):
    """Returns ann, tom and the leg."""
    ann, fay, tom = await hub.maker("ann"), await hub.maker("fay"), await hub.taker()
    await ann.publish(**{"asks" if side == 1 else "bids": [[100, 10]]})
    await fay.publish(**{"asks": [[101, 10]]} if side == 1 else {"bids": [[99, 10]]})
    await tom.place(side=side, qty=10)
    return ann, tom, await ann.legs.receive()


async def refusal(maker, leg, **report):
    return (await maker.executions.ask({"orderId": leg["orderId"]} | report))["code"]


async def fills(taker):
    found = (await taker.status(fills=True)).get("fills", [])
    return [f"{fill['fillQty']}@{fill['fillPrice']}" for fill in found]


async def breaks(hub):
    found = await Api.of(hub).items("/api/breaks")
    return [(x["code"], f"{x['quantity']}@{x['price']}", x["resolution"]) for x in found]


@pytest.mark.parametrize(
    ("report", "booked", "average"),
    [
        ({"status": 5, "executionId": "e1", "fillQty": 4}, ["4@100", "6@101"], "100.6"),
        ({"status": 3, "fillQty": "0.00000000", "fillPrice": "100"}, ["10@101"], "101"),
        ({"status": 3, "execQty": 9.5, "missingQty": 0.5}, ["9.5@100", "0.5@101"], "100.05"),
        (SAMPLE, ["10@100"], "100"),
        (DEFAULTS | {"status": 3}, ["10@100"], "100"),
        (DEFAULTS | {"status": 3, "fillPrice": "0", "avgPrice": "0"}, ["10@100"], "100"),
        (dict.fromkeys(DEFAULTS) | {"status": 3}, ["10@100"], "100"),
        (DEFAULTS | {"status": 2}, ["10@101"], "101"),
        (DEFAULTS | {"status": 5, "execQty": 4, "missingQty": 6}, ["4@100", "6@101"], "100.6"),
        ({"status": 5, "execQty": 0, "missingQty": 10, "avgPrice": "NaN"}, ["10@101"], "101"),
        ({"status": 3, "avgPrice": "NaN", "execQty": "N/A"}, ["10@100"], "100"),
        ({"status": 3, "avgPrice": -1}, ["10@100"], "100"),
        ({"status": 3, "missingQty": -1e-16}, ["10@100"], "100"),
        ({"status": 3, "missingQty": -1.7763568394002505e-15}, ["10@100"], "100"),
        ({"status": 3, "missingQty": 1.7763568394002505e-15}, ["10@100"], "100"),
        ({"status": 3, "execQty": "9." + "9" * 40}, ["10@100"], "100"),
        ({"status": 3, "fillQty": 10, "avgPrice": 100.00000000000001}, ["10@100"], "100"),
        ({"status": 3, "fillQty": 10, "execQty": "10,0", "missingQty": -1}, ["10@100"], "100"),
    ],
)
async def test_figures_that_agree_are_booked_in_silence(hub, report, booked, average):
    ann, tom, leg = await send_a_leg(hub)
    await ann.executions.send(
        {"orderId" if "status" in report else "orderID": leg["orderId"]} | report
    )
    await ann.executions.quiet()
    assert (await tom.ended())["avgPrice"] == average
    assert await fills(tom) == booked
    assert await breaks(hub) == []


@pytest.mark.parametrize("total", [9.5, "9,5"])
async def test_figures_that_disagree_book_the_smallest_and_the_difference_is_a_break(hub, total):
    ann, tom, leg = await send_a_leg(hub)
    code = await refusal(ann, leg, status=3, executionId="e1", fillQty=10, execQty=total)
    assert code == "inconsistent_report"
    assert await fills(tom) == ["9.5@100", "0.5@101"]
    assert await breaks(hub) == [("inconsistent_report", "0.5@100", None)]


@pytest.mark.parametrize(
    ("field", "value"),
    [("fillQty", "9,5"), ("execQty", "9,5"), ("missingQty", -4), ("fillPrice", "NaN")],
)
async def test_an_unreadable_figure_is_not_taken_for_a_whole_fill(hub, field, value):
    ann, tom, leg = await send_a_leg(hub)
    report = {"orderId": leg["orderId"], "status": 3, "executionId": "e1", field: value}
    error = await ann.executions.ask(report)
    assert (error["code"], json.loads(error["originalMessage"])) == ("invalid_field", report)
    assert field in error["failure"]["err"]
    assert await fills(tom) == []
    await ann.report(leg, executionId="e1", fillQty=9.5)
    assert await fills(tom) == ["9.5@100", "0.5@101"]


@pytest.mark.parametrize("figure", [{"execQty": "9.5 BTC"}, {"avgPrice": "105 USDT"}])
async def test_an_unreadable_figure_beside_the_fills_own_is_not_passed_over(hub, figure):
    ann, tom, leg = await send_a_leg(hub)
    assert await refusal(ann, leg, status=3, fillQty=10, fillPrice=100, **figure) == "invalid_field"
    assert await fills(tom) == []


async def test_a_comma_between_thousands_is_not_taken_for_a_point(hub):
    ann, tom = await hub.maker("ann", asks=[[2000, 1000]]), await hub.taker()
    await tom.place(qty=1000)
    figures = {"fillQty": 1000, "execQty": "1,000", "fillPrice": 2000, "avgPrice": "2,000.00"}
    await ann.report(await ann.legs.receive(), **figures)
    assert (await fills(tom), await breaks(hub)) == (["1000@2000"], [])


async def test_a_worse_average_beside_the_fill_price_is_shown_to_the_operator(hub):
    ann, tom, leg = await send_a_leg(hub)
    assert await refusal(ann, leg, status=3, fillPrice=100, avgPrice=105) == "inconsistent_report"
    assert await fills(tom) == ["10@100"]
    assert await breaks(hub) == [("inconsistent_report", "0@105", None)]


async def test_a_sale_reported_at_ten_billion_is_a_break(hub):
    ann, tom, leg = await send_a_leg(hub, side=2)
    code = await refusal(ann, leg, status=3, executionId="e1", fillPrice=10000000000)
    assert code == "implausible_price"
    assert await fills(tom) == []
    assert await breaks(hub) == [("implausible_price", "10@10000000000", None)]
    assert not any(map(Decimal, (await Api.of(hub, "tom").balances()).values()))


@pytest.mark.parametrize(
    ("rules", "too_good", "best"),
    [({}, "110.01", "110"), ({"price_band": "0.02"}, "102.01", "102")],
)
async def test_a_better_price_is_bounded_by_the_band_or_a_tenth(start_hub, rules, too_good, best):
    ann, tom, leg = await send_a_leg(await start_hub(markets={SYMBOL: rules}), side=2)
    assert await refusal(ann, leg, status=3, fillPrice=too_good) == "implausible_price"
    await ann.report(leg, fillPrice=best)
    assert await fills(tom) == [f"10@{best}"]


@pytest.mark.parametrize("restarts_first", [False, True])
async def test_an_accepted_fill_closes_its_break_for_good(tmp_path, restarts_first):
    async def correct(hub):
        await (await hub.maker("ann")).report(leg, executionId="e1", fillPrice="100")
        await cannot_be_booked(hub)

    async def cannot_be_booked(hub):
        operator, path = Api.of(hub), f"/api/breaks/{stored['id']}/resolve"
        assert await breaks(hub) == [("worse_price", "10@100.01", "superseded")]
        assert await operator.items("/api/breaks", open=True) == []
        assert (await operator.refused("POST", path, {"action": "book"}))[0] in (404, 409)
        assert await Api.of(hub, "ann").balances() == {"BTC": "-10", "USDT": "1000"}

    async with start(server={"data_dir": tmp_path}) as hub:
        ann, _, leg = await send_a_leg(hub)
        code = await refusal(ann, leg, status=3, executionId="e1", fillPrice="100.01")
        (stored,) = await Api.of(hub).items("/api/breaks", open=True)
        assert code == stored["code"] == "worse_price"
        if not restarts_first:
            await correct(hub)
    async with start(server={"data_dir": tmp_path}) as hub:
        await (correct if restarts_first else cannot_be_booked)(hub)

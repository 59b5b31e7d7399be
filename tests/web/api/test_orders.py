"""Orders, previews and history under /api."""

import json
from urllib.parse import quote

import pytest

from hub.service import driver
from tests.support.rest import Api, deposit, order
from tests.support.wire import SYMBOL

HOUR_MS = 3_600_000


@pytest.fixture
async def hub(start_hub):
    return await start_hub(markets={SYMBOL: {}, "ETH/USDT": {"qty_step": "0.1"}})


async def pages(api, path, limit):
    found, query = [], {"limit": limit}
    while True:
        page = await api.get(path, **query)
        found.append(page["items"])
        if page["next"] is None:
            return found
        query["before"] = page["next"]


async def test_a_whole_balance_is_free_again_as_soon_as_it_is_cancelled(hub):
    trader = await Api.of(hub).trader("1", USDT=100)
    for attempt in range(10):
        assert (await trader.place("BUY", 10, 10, id=attempt))["hold"] == "100"
        more = order("BUY", "0.00000001", 10)
        assert await trader.refused("POST", "/api/orders", more) == (400, "Insufficient Balance")
        assert (await trader.ok("DELETE", f"/api/orders/{attempt}"))["status"] == "CANCELLED"


async def test_bare_numbers_keep_every_digit(hub):
    def bare(body):
        return json.dumps(body).replace('"<', "").replace('>"', "")

    operator = Api.of(hub)
    trader = await operator.trader("1")
    await operator.post("/api/deposits", bare(deposit("trader:1", "<12345678901.12345678>")))
    await Api.of(hub, "tom").place("SELL", 1, "0.300000000000000000000000000001")
    bought = await trader.post("/api/orders", bare(order("BUY", "<1e-30>", "<1>")))
    assert bought["fills"][0]["total"] == f"0.{'0' * 30}3{'0' * 28}1"
    assert await trader.balances() == {
        "BTC": f"0.{'0' * 29}1",
        "USDT": f"12345678901.12345677{'9' * 22}6{'9' * 29}",
    }


async def test_a_preview_tells_what_then_happens_and_changes_nothing(start_hub):
    hub = await start_hub(markets={SYMBOL: {}}, fees={"maker": "0.001", "taker": "0.002"})
    trader = await Api.of(hub).trader("1", USDT=1000)
    await hub.maker("fay", asks=[[101, 2], [200, 1]])
    await Api.of(hub, "tom").place("SELL", 1, 100)
    paths = ("/api/balances", "/api/orders", "/api/fills", "/api/markets/BTC-USDT/book")
    before = [await trader.get(path) for path in paths]

    preview = await trader.post("/api/orders/preview", order("BUY", 4, 110, id="a"))

    assert preview == {
        "route": [
            {"price": "100", "quantity": "1", "source": "order"},
            {"price": "101", "quantity": "2", "source": "quote"},
        ],
        "filledQuantity": "3",
        "averagePrice": "100.666666666666667",
        "restingQuantity": "1",
        "fee": "0.824",
        "feeAsset": "USDT",
        "pays": "412.824",
        "paysAsset": "USDT",
        "gets": "4",
        "getsAsset": "BTC",
        "hold": "440.88",
        "rejection": None,
    }
    too_much = await trader.post("/api/orders/preview", order("BUY", 40, 110))
    assert too_much["rejection"] == "Insufficient Balance"
    assert [await trader.get(path) for path in paths] == before
    placed = await trader.place("BUY", 4, 110, id="a")
    assert placed["averagePrice"] == preview["averagePrice"]
    assert [fill["fee"] for fill in placed["fills"]] == ["0.2", "0.404"]


async def test_a_suspended_order_starts_with_a_deposit_and_arms_its_exit(hub):
    operator = Api.of(hub)
    trader = await operator.trader("1")
    await Api.of(hub, "tom").place("SELL", 1, 100)
    terms = {"id": "a", "suspendIfUnfunded": True, "takeProfit": 120, "stopLoss": 90}
    assert (await trader.place("BUY", 1, 100, **terms))["status"] == "SUSPENDED"
    await operator.post("/api/deposits", deposit("trader:1", 100))
    exit_, parent = await trader.items("/api/orders")
    assert parent["status"] == "FILLED"
    shown = [exit_[name] for name in ("parentId", "side", "price", "stopLoss", "hold")]
    assert shown == ["a", "SELL", "120", "90", "1"]


async def test_refusals_name_fields_as_rest_spells_them(hub):
    tom = Api.of(hub, "tom")
    off_step = order("BUY", "0.15", 1, symbol="ETH/USDT")
    step = "quantity is not a multiple of the market's step, 0.1"
    for body, reason in (
        (off_step, step),
        (order("BUY", 1, 5, stopLos=4), "unknown property 'stopLos'"),
        (order("BUY", 1, 5, limitPrice=4), "limitPrice is only for stop orders"),
        (order("BUY", 1, 5, symbol="XRP/USDT"), "symbol XRP/USDT is not a market on this hub"),
    ):
        assert await tom.refused("POST", "/api/orders", body) == (400, reason)
    assert (await tom.post("/api/orders/preview", off_step))["rejection"] == step


@pytest.mark.parametrize("order_id", ["a/b", "preview", "100%?#", "नमस्ते x"])
async def test_any_id_can_be_read_and_cancelled(hub, order_id):
    tom, path = Api.of(hub, "tom"), f"/api/orders/{quote(order_id, safe='')}"
    placed = await tom.place("BUY", 1, 5, id=order_id)
    assert await tom.get(path) == placed
    assert (await tom.ok("DELETE", path))["status"] == "CANCELLED"


async def test_a_misplaced_filter_never_widens_a_cancel(hub):
    operator, tom = Api.of(hub), Api.of(hub, "tom")
    for taker in (tom, Api.of(hub, "uma")):
        await taker.place("BUY", 1, 5, id="1")
        await taker.place("BUY", 1, 5, symbol="ETH/USDT")
    for caller, method, path, body in (
        (tom, "DELETE", "/api/orders?id=1", None),
        (tom, "DELETE", "/api/orders?symbol=", None),
        (tom, "DELETE", "/api/orders/", None),
        (tom, "DELETE", "/api/orders", {"symbol": SYMBOL}),
        (operator, "POST", "/api/cancel-all?acount=tom", None),
        (operator, "POST", "/api/cancel-all?account=", None),
        (operator, "POST", "/api/cancel-all?account=tom&account=uma", None),
        (operator, "POST", "/api/cancel-all", {"account": "tom"}),
        (operator.acting_for("tom"), "POST", "/api/cancel-all", None),
    ):
        await caller.refused(method, path, body)
    assert len(await operator.items("/api/orders", open=True)) == 4
    assert await tom.ok("DELETE", "/api/orders", symbol="ETH-USDT") == {"cancelled": 1}
    assert await operator.post("/api/cancel-all", account="uma") == {"cancelled": 2}
    assert await operator.post("/api/cancel-all") == {"cancelled": 1}


async def test_pages_hold_everything_once(hub):
    operator, tom = Api.of(hub), Api.of(hub, "tom")
    trader = await operator.trader("1")
    await tom.place("SELL", 100, 1)
    for number in range(1, 7):
        await operator.post("/api/deposits", deposit("trader:1", number))
        await trader.place("BUY", number, 1)

    for path, field in (
        ("/api/orders", "quantity"),
        ("/api/fills", "quantity"),
        ("/api/transfers", "amount"),
        ("/api/markets/BTC-USDT/trades", "quantity"),
    ):
        for limit, expected in ((3, ["654", "321"]), (4, ["6543", "21"]), (6, ["654321"])):
            found = await pages(trader, path, limit)
            assert ["".join(each[field] for each in page) for page in found] == expected
    for path in ("/api/accounts", "/api/audit"):
        found = await pages(operator, path, 2)
        assert len(found) > 2
        assert [each for page in found for each in page] == await operator.items(path)
    for query in ({"limit": 0}, {"limit": 1001}, {"before": "x"}, {"before": 2**64}, {"id": "\0"}):
        assert (await trader.refused("GET", "/api/orders", **query))[0] == 400


async def test_candles(hub, monkeypatch):
    tom, uma = Api.of(hub, "tom"), Api.of(hub, "uma")
    start_ms = (driver.now_ms() // (24 * HOUR_MS) + 1) * 24 * HOUR_MS
    for minute, price in ((0, 10), (0, 14), (1, 8), (4, 9), (5, 20), (240, 30)):
        monkeypatch.setattr(driver, "now_ms", lambda minute=minute: start_ms + minute * 60_000)
        await tom.place("SELL", "0.1", price)
        await uma.place("BUY", "0.1", price)

    async def candles(interval, **query):
        found = await tom.get("/api/markets/BTC-USDT/candles", interval=interval, **query)
        return [
            ((each.pop("time") - start_ms) // 60_000, " ".join(each.values())) for each in found
        ]

    five = [(0, "10 14 8 9 0.4"), (5, "20 20 20 20 0.1"), (240, "30 30 30 30 0.1")]
    assert await candles("5m") == five
    assert await candles("5m", limit=2) == five[1:]
    assert await candles("5m", limit=1, before=start_ms + 300_000) == five[:1]
    assert await candles("1m", before=start_ms + 60_000) == [(0, "10 14 10 14 0.2")]
    assert await candles("4h") == [(0, "10 20 8 20 0.5"), five[2]]
    assert await candles("1d") == [(0, "10 30 8 30 0.6")]
    assert (await tom.refused("GET", "/api/markets/XRP-USDT/candles"))[0] == 404


@pytest.mark.parametrize(
    ("trigger", "more", "pays"),
    [(50, {}, "201"), (105, {}, "210"), (105, {"limitPrice": 110, "timeInForce": "IOC"}, "220")],
)
async def test_a_stop_is_previewed_at_what_it_would_pay(hub, trigger, more, pays):
    trader = await Api.of(hub).trader("1", USDT=1_000)
    await hub.maker("fay", asks=[[100, 1], [101, 9]], bids=[[99, 9]])
    stop = order("BUY", 2, trigger, type="STOP", **more)
    assert (await trader.post("/api/orders/preview", stop))["pays"] == pays

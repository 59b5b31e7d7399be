"""Balances, and the history of orders and fills, whichever door they came through."""

import pytest
from sqlalchemy import event

from hub.store import charts, history, ranges
from hub.store.ranges import Range
from tests.support.binance import SYMBOL, Bot

MARKET = "BTC/USDT"


@pytest.fixture
async def hub(start_hub):
    return await start_hub(
        markets={MARKET: {"seller_fee": "base"}, "ETH/USDT": {}},
        fees={"maker": "0.001", "taker": "0.00255"},
        partners={"vic": {"roles": ["taker"], "credit": {"USDT": "500"}}},
    )


async def test_an_account_has_its_rates_and_every_listed_asset(hub):
    bot = await Bot.trader(hub, USDT="12.5", XYZ=1)
    account = await bot.get("account")
    assert (account["makerCommission"], account["takerCommission"]) == (10, 25)
    assert account["commissionRates"]["taker"] == "0.00255000"
    assert (account["canTrade"], account["canWithdraw"]) == (True, False)
    assert [each["asset"] for each in account["balances"]] == ["BTC", "ETH", "USDT", "XYZ"]
    assert (await bot.get("account", omitZeroBalances="true"))["balances"] == [
        {"asset": "USDT", "free": "12.50000000", "locked": "0.00000000"},
        {"asset": "XYZ", "free": "1.00000000", "locked": "0.00000000"},
    ]


async def test_credit_is_free_to_spend_and_no_limit_shows_the_position(hub):
    vic, tom = await Bot.partner(hub, "vic"), await Bot.partner(hub, "tom")
    await vic.place("BUY", 3, 100)
    await tom.place("SELL", 1)

    async def entry(bot, asset):
        return next(e for e in (await bot.get("account"))["balances"] if e["asset"] == asset)

    # It owes 100.1, and 200 is held with the larger fee.
    assert await entry(vic, "USDT") == {
        "asset": "USDT",
        "free": "199.39000000",
        "locked": "200.51000000",
        "balance": "-100.10000000",
        "credit": "500.00000000",
    }
    assert await entry(tom, "BTC") == {
        "asset": "BTC",
        "free": "-1.00255000",
        "locked": "0.00000000",
        "balance": "-1.00255000",
        "credit": None,
    }


async def test_fills_have_the_fee_that_was_charged_and_their_order(hub):
    tom, uma = await Bot.partner(hub, "tom"), await Bot.partner(hub, "uma")
    sold = await tom.place("SELL", 3, 100)
    bought = await uma.place("BUY", 2)
    await uma.place("BUY", 1)
    await tom.place("SELL", 1, 5, symbol="ETHUSDT")
    await uma.place("BUY", 1, symbol="ETHUSDT")

    first, second = await tom.get("myTrades", symbol=SYMBOL)
    assert first == {
        "symbol": SYMBOL,
        "id": bought["fills"][0]["tradeId"],
        "orderId": sold["orderId"],
        "orderListId": -1,
        "price": "100.00000000",
        "qty": "2.00000000",
        "quoteQty": "200.00000000",
        "commission": "0.00200000",
        "commissionAsset": "BTC",
        "time": bought["transactTime"],
        "isBuyer": False,
        "isMaker": True,
        "isBestMatch": True,
    }
    of_order = {"symbol": SYMBOL, "orderId": sold["orderId"]}
    assert await tom.get("myTrades", **of_order) == [first, second]
    assert await tom.get("myTrades", **of_order, fromId=first["id"] + 1) == [second]
    assert await uma.get("myTrades", **of_order) == []
    (own,) = await uma.get("myTrades", symbol=SYMBOL, orderId=bought["orderId"])
    assert (own["commission"], own["commissionAsset"]) == ("0.51000000", "USDT")
    assert (own["isBuyer"], own["isMaker"]) == (True, False)


async def test_a_makers_fills_have_their_legs_numbers(hub):
    fay, tom = await Bot.partner(hub, "fay"), await Bot.partner(hub, "tom")
    maker = await hub.maker("fay", asks=[[100, 1], [101, 1]])
    await tom.place("BUY", 2)
    legs = [int((await maker.legs.receive())["orderId"]) for _ in range(2)]
    # An order whose ID reads like a leg's does not take its fill.
    await fay.place("BUY", 1, 5, newClientOrderId=str(legs[0]))
    fills = await fay.get("myTrades", symbol=SYMBOL)
    assert [(each["orderId"], each["isMaker"]) for each in fills] == [(leg, True) for leg in legs]
    assert await fay.get("myTrades", symbol=SYMBOL, orderId=legs[1]) == fills[1:]
    assert await tom.get("myTrades", symbol=SYMBOL, orderId=legs[1]) == []


async def test_a_paper_account_trades_the_reference_book_unseen(hub):
    bot, public = await Bot.trader(hub, "1", "paper", USDT=1000), Bot(hub.web_url)
    await hub.maker("ref", asks=[[100, 5]])
    assert (await bot.place("BUY", 2))["cummulativeQuoteQty"] == "200.00000000"
    assert [each["qty"] for each in await bot.get("myTrades", symbol=SYMBOL)] == ["2.00000000"]
    assert await bot.get("myTrades", symbol="ETHUSDT") == []
    assert await public.get("trades", symbol=SYMBOL) == []


async def test_orders_from_other_doors_show_as_they_are(hub, clock):
    bot = await Bot.trader(hub, USDT=150)
    await hub.maker("fay", asks=[[100, 1]], bids=[[99, 1]])
    await bot.api.place("BUY", 1, 100, id="entry", takeProfit=120, stopLoss=80)
    await bot.api.place("BUY", 9, 90, id="unfunded", suspendIfUnfunded=True)
    await bot.api.place("BUY", 1, 10, id="amended")
    await bot.api.place("BUY", 1, 11, id="brief", expireTime=clock.ms + 1_000)
    clock.ms += 2_000
    await bot.api.ok("PATCH", "/api/orders/amended", {"price": 12, "quantity": 2})

    found = await bot.get("allOrders", symbol=SYMBOL)
    keys = "side", "type", "origQty", "price", "stopPrice", "status", "isWorking"
    assert [
        " ".join(str(each[key]) for key in keys).replace(".00000000", "") for each in found
    ] == [
        "BUY LIMIT 1 100 0 FILLED True",
        "SELL LIMIT 0.99745648 120 80 NEW True",
        "BUY LIMIT 9 90 0 NEW False",
        "BUY LIMIT 2 12 0 NEW True",
        "BUY LIMIT 1 11 0 EXPIRED True",
    ]
    assert (found[3]["time"], found[3]["updateTime"]) == (clock.ms - 2_000, clock.ms)
    assert (await bot.cancel(found[1]["orderId"]))["stopPrice"] == "80.00000000"

    taker = await hub.taker("vic")
    await taker.place("dear", qty=100, price=90)
    (rejected,) = await (await Bot.partner(hub, "vic")).get("allOrders", symbol=SYMBOL)
    assert (rejected["clientOrderId"], rejected["status"]) == ("dear", "REJECTED")


async def test_history_by_id_and_by_time(hub, clock):
    tom, uma = await Bot.partner(hub, "tom"), await Bot.partner(hub, "uma")
    await tom.place("SELL", 100, 10)
    start = clock.ms + 1
    for quantity in range(1, 6):
        clock.ms = start + quantity - 1
        await uma.place("BUY", quantity)
    for bot, path, size, id_key, from_key in (
        (uma, "allOrders", "origQty", "orderId", "orderId"),
        (uma, "myTrades", "qty", "id", "fromId"),
        (Bot(hub.web_url), "aggTrades", "q", "a", "fromId"),
    ):
        ids = [each[id_key] for each in await bot.get(path, symbol=SYMBOL)]
        for query, sizes in (
            ({"limit": 2}, "45"),
            ({"limit": 5_000}, "12345"),
            ({from_key: ids[1], "limit": 2}, "23"),
            ({from_key: ids[4] + 1}, ""),
            ({"startTime": start + 1, "limit": 2}, "23"),
            ({"startTime": (start + 3) * 1000}, "45"),
            ({"endTime": start + 2, "limit": 2}, "23"),
            ({"startTime": start + 1, "endTime": start + 3}, "234"),
        ):
            found = await bot.get(path, symbol=SYMBOL, **query)
            assert "".join(each[size][0] for each in found) == sizes, (path, query)
        assert (await bot.refused("GET", path, symbol=SYMBOL, startTime=2, endTime=1))[0] == -1130
        assert (await bot.refused("GET", path, symbol=SYMBOL, limit=0))[0] == -1130


async def test_orders_just_outside_a_period_do_not_use_up_its_page(hub, clock):
    bot, taker = await Bot.partner(hub), await hub.taker()
    await bot.place("BUY", 1, 10, newClientOrderId="wanted")
    clock.ms += 1
    for number in range(300):
        await taker.orders.send(
            {"orderID": number, "symbol": MARKET, "orderSide": 1, "orderType": 1, "orderQty": 1}
        )
    await taker.ended("299")
    (found,) = await bot.get("allOrders", symbol=SYMBOL, endTime=clock.ms - 1, limit=1)
    assert found["clientOrderId"] == "wanted"


async def test_each_question_about_history_goes_straight_to_its_rows(hub):
    tom, uma = await Bot.partner(hub, "tom"), await Bot.partner(hub, "uma")
    await tom.place("SELL", 1, 10)
    bought = await uma.place("BUY", 1)

    def plans(connection, query, *args, **more):
        asked = []

        def note(_connection, _cursor, statement, values, *_):
            asked.append((statement, values))

        event.listen(connection, "before_cursor_execute", note)
        query(connection, *args, **more)
        event.remove(connection, "before_cursor_execute", note)
        rows = (connection.exec_driver_sql(f"EXPLAIN QUERY PLAN {s}", v) for s, v in asked)
        steps = (row[3] for each in rows for row in each if "anon" not in row[3])
        # That table has one row.
        ways = {step.split(" USING ")[-1].removeprefix("COVERING ") for step in steps}
        return ways - {"SCAN head"}

    async def used(*args, **more):
        return await hub.server.service.read(plans, *args, **more)

    period = Range(10, start_ms=1, end_ms=2)
    assert await used(ranges.account_trades, "uma", MARKET, period) == {
        "INDEX trades_bought_in (buyer=? AND market=? AND execution_id>? AND execution_id<?)",
        "INDEX trades_sold_in (seller=? AND market=? AND execution_id>? AND execution_id<?)",
    }
    assert await used(ranges.account_orders, "uma", MARKET, period) == {
        "INDEX orders_by_market (owner=? AND market=? AND number>? AND number<?)"
    }
    assert await used(history.orders, None, 9, owner="uma", market=MARKET, only_open=True) == {
        "INDEX open_orders (owner=?)"
    }
    assert await used(ranges.order_trades, "uma", MARKET, bought["orderId"], Range(9)) == {
        "INTEGER PRIMARY KEY (rowid=?)",
        "PRIMARY KEY (order_number=? AND execution_id>?)",
    }
    trades = await hub.server.service.read(ranges.market_trades, MARKET, Range(9))
    assert await used(ranges.order_numbers, "uma", trades) == {
        "INDEX orders_by_id (order_id=? AND owner=?)",
        "PRIMARY KEY (order_number=? AND execution_id>? AND execution_id<?)",
    }
    day = await used(charts.last_day, MARKET, bought["transactTime"])
    assert all("(market=? AND " in step for step in day), day

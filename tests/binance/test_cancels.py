"""Cancels and replacements, also while an order is out on legs."""

import asyncio

import pytest

from tests.support.binance import SYMBOL, Bot, order
from tests.support.rest import Api
from tests.support.wire import eventually

UNKNOWN = {"code": -2011, "msg": "Unknown order sent."}
RESTRICTED = (-2011, "Order was not canceled due to cancel restrictions.")


@pytest.fixture
async def hub(start_hub):
    return await start_hub(markets={"BTC/USDT": {"price_tick": "1"}, "ETH/USDT": {}})


@pytest.fixture
async def bot(hub):
    return await Bot.trader(hub, USDT=1000)


async def out_on_a_leg(hub, bot):
    """An order for 3 at 100, of which a maker has been asked for 2."""
    ann = await hub.maker("ann", asks=[[100, 2]])
    number = (await bot.place("BUY", 3, 100))["orderId"]
    return number, ann, await ann.legs.receive()


async def until_cancel_waits(hub, number):
    await eventually(lambda: not hub.server.service.accounts.is_order_active(number))


async def replace(bot, number, *args, mode="STOP_ON_FAILURE", **more):
    asked = order(*args, cancelOrderId=number, cancelReplaceMode=mode, **more)
    response = await bot.send("POST", "order/cancelReplace", **asked)
    return response.status_code, response.json()


async def open_prices(bot):
    return [each["price"] for each in await bot.get("openOrders")]


async def test_a_cancel_waits_for_the_leg_and_tells_what_it_filled(hub, bot):
    number, ann, leg = await out_on_a_leg(hub, bot)
    cancelling = asyncio.create_task(bot.cancel(number))
    await until_cancel_waits(hub, number)
    assert ((await bot.order(number))["status"], cancelling.done()) == ("NEW", False)
    await ann.report(leg)
    cancelled = await cancelling
    assert (cancelled["status"], cancelled["executedQty"]) == ("CANCELED", "2.00000000")


async def test_a_cancel_fails_if_the_leg_fills_the_whole_order(hub, bot):
    ann = await hub.maker("ann", asks=[[100, 2]])
    number = (await bot.place("BUY", 2, 100))["orderId"]
    replacing = asyncio.create_task(replace(bot, number, "BUY", 2, 99))
    await until_cancel_waits(hub, number)
    await ann.fill_next()
    assert await replacing == (
        400,
        {
            "code": -2022,
            "msg": "Order cancel-replace failed.",
            "data": {
                "cancelResult": "FAILURE",
                "newOrderResult": "NOT_ATTEMPTED",
                "cancelResponse": UNKNOWN,
                "newOrderResponse": None,
            },
        },
    )
    assert [each["status"] for each in await bot.get("allOrders", symbol=SYMBOL)] == ["FILLED"]


async def test_restrictions(hub, bot):
    async def refused(number, restriction):
        asked = {"symbol": SYMBOL, "orderId": number, "cancelRestrictions": restriction}
        return await bot.refused("DELETE", "order", **asked)

    number, ann, leg = await out_on_a_leg(hub, bot)
    # It shows as new, but its leg may fill.
    assert await refused(number, "ONLY_NEW") == RESTRICTED
    assert await refused(number, "ONLY_PARTIALLY_FILLED") == RESTRICTED
    assert (await refused(number, "ONLY_OLD"))[0] == -1145
    await ann.report(leg)
    assert await refused(number, "ONLY_NEW") == RESTRICTED
    cancelled = await bot.cancel(number, cancelRestrictions="ONLY_PARTIALLY_FILLED")
    new = (await bot.place("BUY", 1, 50))["orderId"]
    assert cancelled["status"] == (await bot.cancel(new, cancelRestrictions="ONLY_NEW"))["status"]
    assert await bot.get("openOrders") == []


async def test_cancelling_all_of_one_market(hub, bot):
    number, ann, leg = await out_on_a_leg(hub, bot)
    await bot.place("BUY", 1, 90)
    await bot.place("BUY", 1, 7, symbol="ETHUSDT")
    cancelling = asyncio.create_task(bot.ok("DELETE", "openOrders", symbol=SYMBOL))
    await until_cancel_waits(hub, number)
    await ann.report(leg)
    assert [(each["price"], each["status"], each["executedQty"]) for each in await cancelling] == [
        ("100.00000000", "CANCELED", "2.00000000"),
        ("90.00000000", "CANCELED", "0.00000000"),
    ]
    assert await open_prices(bot) == ["7.00000000"]
    assert (await bot.refused("DELETE", "openOrders", symbol=SYMBOL))[0] == -2011
    assert (await bot.refused("DELETE", "openOrders"))[0] == -1102


async def test_too_many_open_orders_are_never_listed_as_if_they_were_all(bot, monkeypatch):
    monkeypatch.setattr("hub.binance.api.account.LISTED_ORDERS", 2)
    monkeypatch.setattr("hub.binance.trading.cancelling.LISTED_ORDERS", 2)
    for price in (1, 2, 3):
        await bot.place("BUY", 1, price)
    refusal = await bot.refused("GET", "openOrders")
    assert refusal == (-1020, "More than 2 orders are open: name a symbol.")
    assert len(await bot.ok("DELETE", "openOrders", symbol=SYMBOL)) == 2
    assert await bot.get("openOrders") == []


async def test_a_replacement_can_use_the_old_orders_money(bot):
    old = await bot.place("BUY", 10, 100)
    status, answer = await replace(bot, old["orderId"], "BUY", 11, 90, newClientOrderId="new")
    assert (status, answer["cancelResult"], answer["newOrderResult"]) == (200, "SUCCESS", "SUCCESS")
    cancelled, placed = answer["cancelResponse"], answer["newOrderResponse"]
    assert (cancelled["orderId"], cancelled["status"]) == (old["orderId"], "CANCELED")
    assert (placed["clientOrderId"], placed["status"], placed["fills"]) == ("new", "NEW", [])
    assert (await bot.balances())["USDT"] == ("10.00000000", "990.00000000")


async def test_each_half_of_a_replacement_can_fail(bot):
    def results(status, answer):
        data = answer["data"]
        return status, answer["code"], data["cancelResult"], data["newOrderResult"]

    number = (await bot.place("BUY", 1, 100))["orderId"]
    status, answer = await replace(bot, number, "BUY", 20, 100)
    assert results(status, answer) == (409, -2021, "SUCCESS", "FAILURE")
    assert answer["data"]["newOrderResponse"]["code"] == -2010
    both = await replace(bot, number, "BUY", 20, 100, mode="ALLOW_FAILURE")
    assert results(*both) == (400, -2022, "FAILURE", "FAILURE")
    assert await open_prices(bot) == []
    anyway = await replace(bot, number, "BUY", 1, 80, mode="ALLOW_FAILURE")
    assert results(*anyway) == (409, -2021, "FAILURE", "SUCCESS")
    assert await open_prices(bot) == ["80.00000000"]


async def test_a_replacement_that_cannot_be_right_leaves_the_old_order(hub, bot):
    number = (await bot.place("BUY", 1, 100, newClientOrderId="a"))["orderId"]
    for code, price, more in (
        (-1013, "99.5", {}),
        (-2010, 99, {"newClientOrderId": "a"}),
        (-1130, 99, {"mode": "ANYHOW"}),
        (-1130, 99, {"orderRateLimitExceededMode": "CANCEL_ONLY"}),
    ):
        status, answer = await replace(bot, number, "BUY", 1, price, **more)
        assert (status, answer["code"]) == (400, code)
    await Api.of(hub).post("/api/markets/BTC-USDT/halt")
    assert (await replace(bot, number, "BUY", 1, 99))[1]["msg"] == "Market is closed."
    assert await open_prices(bot) == ["100.00000000"]


async def test_of_two_replacements_for_one_order_one_is_placed_once_its_leg_has_ended(hub, bot):
    number, ann, leg = await out_on_a_leg(hub, bot)
    both = asyncio.gather(*(replace(bot, number, "BUY", 3, 90) for _ in range(2)))
    await until_cancel_waits(hub, number)
    assert await open_prices(bot) == ["100.00000000"]
    await ann.report(leg, status=2)
    assert sorted(status for status, _ in await both) == [200, 400]
    assert await open_prices(bot) == ["90.00000000"]


async def test_no_replacement_is_placed_while_the_old_orders_end_is_unknown(hub, bot, monkeypatch):
    monkeypatch.setattr("hub.binance.endings.LEGS_WAIT_SECONDS", 0)
    number, _, _ = await out_on_a_leg(hub, bot)
    for _ in range(2):
        status, answer = await replace(bot, number, "BUY", 3, 90, mode="ALLOW_FAILURE")
        assert (status, answer["code"]) == (503, -1007)
    assert await open_prices(bot) == ["100.00000000"]


async def test_a_key_revoked_during_the_wait_places_no_replacement(hub, bot):
    number, ann, leg = await out_on_a_leg(hub, bot)
    replacing = asyncio.create_task(replace(bot, number, "BUY", 3, 90))
    await until_cancel_waits(hub, number)
    await bot.revoke()
    await ann.report(leg, status=2)
    status, answer = await replacing
    assert (status, answer["data"]["newOrderResponse"]["code"]) == (409, -2015)
    assert await bot.api.items("/api/orders", open=True) == []

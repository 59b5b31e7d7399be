"""A taker's promises, against a real hub behind a relay that loses things."""

import asyncio
from datetime import UTC, datetime
from decimal import Decimal, localcontext

import pytest

from liquidity_hub_sdk import ClientError, ConnectionFailed, Refused, Side, Status
from tests.sdk.partners import Handler, maker, quote, shows, taker, until_ended
from tests.support.wire import BOOK_GET, ORDERS, SYMBOL, UPDATES, eventually


def fills(reports):
    return [(report.fill.qty, report.fill.price) for report in reports if report.fill]


async def test_every_digit_survives_whatever_the_decimal_context(hub):
    price, qty = Decimal("12345678901234567890.123456789012345678901234567891"), Decimal("1.7e-7")
    with localcontext(prec=3):
        async with maker(hub, Handler()) as ann, taker(hub) as tom:
            await quote(hub, ann, (price, qty))
            assert (await tom.book(SYMBOL)).asks == ((price, qty),)
            await tom.limit(SYMBOL, Side.BUY, qty, price, order_id="588591686646136846")
            assert fills(await until_ended(tom, "588591686646136846")) == [(qty, price)]


async def test_each_kind_of_order(hub):
    past = datetime(2020, 1, 1, tzinfo=UTC)
    async with maker(hub, Handler(), "fay") as fay, taker(hub) as tom:
        await quote(hub, fay, (100, 1), (101, 1), (110, 5))
        waiting = await tom.stop(SYMBOL, Side.BUY, 1, 105, limit_price=106)
        assert (await tom.limit(SYMBOL, Side.BUY, 1, 100, post_only=True)).status == 2
        assert "passed" in (await tom.limit(SYMBOL, Side.BUY, 1, 90, expires_at=past)).reason
        assert (await tom.market(SYMBOL, Side.BUY, 2, min_qty=2)).avg_price == 110
        taken = await tom.limit(SYMBOL, Side.BUY, 3, 100, deviation=1, ioc=True)
        assert (taken.status, taken.open, taken.avg_price) == (4, False, Decimal("100.5"))
        assert [fill.price for fill in await tom.fills(taken.order_id)] == [100, 101]
        await shows(hub, [(110, 3)], [(106, 1)])
        assert (await tom.cancel(waiting.order_id)).status is Status.CANCELLED


async def test_envelopes_become_exceptions(hub):
    async with taker(hub) as tom:
        await tom.limit(SYMBOL, Side.BUY, 1, 100, order_id="1")
        assert (await tom.limit(SYMBOL, Side.BUY, 1, 100, order_id="1")).open
        for call, code in [
            (tom.limit(SYMBOL, Side.BUY, 2, 100, order_id="1"), "duplicate_order"),
            (tom.book("NOSUCHTHING"), "ambiguous_symbol"),
            (tom.wait("2"), "unknown_order"),
            (tom.market("?", Side.BUY, 1), "invalid_field"),
        ]:
            with pytest.raises(Refused) as refused:
                await call
            assert refused.value.code == code
        await shows(hub, [], [(100, 1)])


@pytest.mark.parametrize("direction", ["up", "down"])
async def test_an_order_or_its_answer_is_lost_and_it_trades_once(hub, proxy, direction):
    async with maker(hub, Handler(), "fay") as fay, taker(proxy) as tom:
        await quote(hub, fay, (100, 5))
        relay = proxy.lose(ORDERS, direction)
        placing = asyncio.create_task(tom.market(SYMBOL, Side.BUY, 2))
        await eventually(lambda: relay.lost)
        proxy.cut()
        assert (await placing).filled_qty == 2
        await shows(hub, [(100, 3)])


async def test_fok_and_a_buy_for_an_amount(hub):
    async with maker(hub, Handler(), "fay") as fay, taker(hub) as tom:
        await quote(hub, fay, (100, 1), (125, 5))
        assert (await tom.limit(SYMBOL, Side.BUY, 2, 100, fok=True)).status is Status.REJECTED
        assert (await tom.market(SYMBOL, Side.BUY, 7, fok=True)).status is Status.REJECTED
        bought = await tom.buy_for(SYMBOL, 350)
        assert (bought.status, bought.filled_qty) == (Status.FILLED, 3)


@pytest.mark.parametrize("direction", ["up", "down"])
async def test_amends_whose_messages_are_lost_take_effect_once_and_in_order(hub, proxy, direction):
    async with taker(proxy) as tom:
        await tom.limit(SYMBOL, Side.BUY, 5, 100, order_id="1")
        relay = proxy.lose(ORDERS, direction)
        amending = asyncio.gather(tom.amend("1", price=101), tom.amend("1", qty=2, price=99))
        await eventually(lambda: relay.lost)
        proxy.cut()
        assert [(each.qty, each.price) for each in await amending] == [(5, 101), (2, 99)]
        await shows(hub, [], [(99, 2)])
        await tom.cancel("1")
        with pytest.raises(Refused, match="it is cancelled"):
            await tom.amend("1", qty=1)
        prices = [report.price for report in await until_ended(tom, "1")]
        assert prices == [None, 101, 99, 99]


async def test_orders_over_the_rate_limit_get_through_and_no_cancel_overtakes_them(start_hub):
    hub = await start_hub(partners={"tom": {"roles": ["taker"], "rate_limit": 20}})
    async with taker(hub) as tom:
        placing = [tom.limit(SYMBOL, Side.BUY, 1, 100, order_id=str(n)) for n in range(30)]
        answers = await asyncio.gather(*placing, *(tom.cancel(str(n)) for n in range(30)))
    assert [answer.status for answer in answers] == [1] * 30 + [5] * 30


async def test_the_end_of_a_partly_filled_order_does_not_repeat_its_fill(hub):
    handler = Handler(lambda leg: leg.fill() if leg.price == 100 else leg.reject())
    async with maker(hub, handler) as ann:
        async with taker(hub) as tom:
            await quote(hub, ann, (100, 1), (101, 1))
            await tom.market(SYMBOL, Side.BUY, 2, order_id="1")
            async for report in tom.reports():
                if report.fill:
                    break
        assert report.open
        async with taker(hub, resume=tom.checkpoint()) as restarted:
            (end,) = await until_ended(restarted, "1")
    assert (fills([report]), end.status, end.fill) == ([(1, 100)], Status.PARTLY_FILLED, None)


async def test_a_fill_that_completes_a_cancel_is_seen(hub):
    handler = Handler()
    handler.open.clear()
    async with maker(hub, handler) as ann, taker(hub) as tom:
        await quote(hub, ann, (100, 1))
        await tom.limit(SYMBOL, Side.BUY, 3, 100, order_id="1")
        assert (await tom.cancel("1")).cancel_pending
        handler.open.set()
        reports = await until_ended(tom, "1")
    assert (fills(reports), reports[-1].status) == ([(1, 100)], Status.CANCELLED)


async def test_reports_lost_with_a_connection_come_once(hub, proxy):
    async with maker(hub, Handler(), "fay") as fay, taker(proxy) as tom:
        await quote(hub, fay, (100, 1), (101, 1))
        await tom.market(SYMBOL, Side.BUY, 1, order_id="1")
        reading = asyncio.create_task(until_ended(tom, "2"))
        await eventually(lambda: tom.checkpoint() == "2")
        relay = proxy.lose(UPDATES, "down")
        await tom.market(SYMBOL, Side.BUY, 1, order_id="2")
        await eventually(lambda: relay.lost)
        proxy.cut()
        assert fills(await reading) == [(1, 100), (1, 101)]


async def test_a_book_is_not_passed_off_as_live_while_the_connection_is_down(hub, proxy):
    async with maker(hub) as ann, taker(proxy) as tom:
        await quote(hub, ann, (100, 1), (101, 1))
        books = tom.books("btc-usdt", depth=1)
        assert (await anext(books)).asks == ((100, 1),)
        proxy.blocked = {BOOK_GET}
        proxy.cut()
        down = await anext(books)
        assert (down.live, down.asks) == (False, ())
        proxy.blocked = set()
        assert (await anext(books)).asks == ((100, 1),)
    assert [book async for book in books if book.live] == []


async def test_closing_or_a_revoked_key_ends_every_wait(hub):
    config = hub.server.config
    async with taker(hub) as tom, taker(hub, "uma") as uma:
        waits = []
        for each in (tom, uma):
            await each.limit(SYMBOL, Side.BUY, 1, 100, order_id="1")
            waits.append(asyncio.create_task(each.wait("1")))
            await each.status("1")
        partners = {"uma": config.partners["uma"]}
        hub.server.reconfigure(config.model_copy(update={"partners": partners}))
        with pytest.raises(ConnectionFailed, match="revoked"):
            await waits[0]
    with pytest.raises(ClientError, match="closed"):
        await waits[1]


async def test_a_checkpoint_from_another_hub_is_refused(hub):
    with pytest.raises(ConnectionFailed, match="at seq 7, but the hub is only at 0"):
        await taker(hub, resume="7").__aenter__()

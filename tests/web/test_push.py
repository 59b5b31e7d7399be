"""The pages' socket: what is pushed, to whom, and for how long."""

import asyncio
import json
import threading
from contextlib import suppress
from itertools import count
from time import monotonic

import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus

from hub.config import Config
from hub.limits import PAGE_BURST_BYTES, PAGE_MESSAGE_BYTES, WATCHES_PER_PAGE, Pace
from hub.service.shares import Shares
from hub.store.sqlite.store import Store
from hub.web.push import page as pages
from hub.web.push import pusher, topics
from tests.support.pages import MARKET, opened, staff_member
from tests.support.portal import member
from tests.support.rest import Api, deposit, order
from tests.support.wire import eventually, tables

pytestmark = pytest.mark.usefixtures("quick_hashing")

BOOK = f"{MARKET}/book"


def asks(book):
    return [(level["price"], level["quantity"]) for level in book["asks"]]


def held(balances):
    return {each["asset"]: (each["total"], each["held"]) for each in balances}


async def funded(hub, name, amount):
    user = await member(hub, name, verified=True)
    await Api.of(hub).post("/api/deposits", deposit(user.account, amount))
    return user


async def test_a_trade_reaches_every_panel_that_it_changes_and_no_other_users(hub):
    await hub.maker("fay", asks=[[100, 5]])
    asha, ravi = await funded(hub, "asha", "1000"), await funded(hub, "ravi", "7")
    async with opened(hub, asha) as hers, opened(hub, ravi) as his:
        own = ("/api/balances", "/api/fills", "/api/orders")
        public = (MARKET, BOOK, f"{MARKET}/trades", f"{MARKET}/candles")
        watches = {address: await hers.watch(address) for address in own + public}
        others = [await his.watch(address) for address in own]
        for address, watch in watches.items():
            assert await watch.next() == (200, (await asha.get(address)).json())
        assert held((await others[0].next())[1]) == {"USDT": ("7", "0")}
        for watch in others[1:]:
            assert (await watch.next())[1]["items"] == []

        await asha.http.post("/api/orders", json=order("BUY", "2", "100"))
        for address, watch in watches.items():
            await watch.until((await asha.get(address)).json().__eq__)
        assert held((await asha.get(own[0])).json()) == {"BTC": ("2", "0"), "USDT": ("800", "0")}
        assert all(watch.empty() for watch in others)


async def test_a_hold_a_withdrawal_a_suspension_and_a_key_are_pushed(hub):
    await hub.maker("fay", asks=[[100, 5]])
    asha = await funded(hub, "asha", "1000")
    async with opened(hub, asha) as page:
        addresses = ("/api/balances", "/api/transfers", "/api/account", "/api/keys")
        balances, transfers, account, keys = watches = [await page.watch(a) for a in addresses]
        for watch in watches:
            await watch.next()
        await asha.http.post("/api/orders", json=order("BUY", "1", "90"))
        await balances.until(lambda found: held(found) == {"USDT": ("1000", "90")})
        withdrawal = {"asset": "USDT", "amount": "5", "destination": "here", "reference": "1"}
        await asha.confirmed("/api/withdrawals", withdrawal)
        await transfers.until(lambda found: found["items"][0].get("destination") == "here")
        await asha.make_key(label="bot")
        await Api.of(hub).post(f"/api/accounts/{asha.account}/suspend")
        await keys.until(lambda found: [key["label"] for key in found] == ["bot"])
        await account.until(lambda found: found["suspended"])


async def test_the_fees_of_a_new_config_are_pushed(hub):
    async with opened(hub, await member(hub)) as page:
        account = await page.watch("/api/account")
        assert (await account.next())[1]["takerFee"] == "0"
        hub.server.reconfigure(Config.model_validate(tables(fees={"taker": "0.003"})))
        assert (await account.next())[1]["takerFee"] == "0.003"


async def test_a_new_watch_shows_the_pages_own_order_though_others_share_the_book(hub):
    await hub.maker("fay", asks=[[100, 5]])
    asha = await funded(hub, "asha", "1000")
    async with opened(hub) as other, opened(hub, asha) as page:
        await other.ask(BOOK)
        for left in ("4", "3", "2"):
            await asha.http.post("/api/orders", json=order("BUY", "1"))
            assert asks((await page.ask(BOOK, account=asha.account))[1]) == [("100", left)]


async def test_pages_share_one_answer_and_only_paper_accounts_see_reference_books(hub, monkeypatch):
    made, begin = [], topics.Topic.__init__
    monkeypatch.setattr(topics.Topic, "__init__", lambda *a: made.append(a[0]) or begin(*a))
    await hub.maker("fay", asks=[[100, 5]])
    await hub.maker("ref", asks=[[99, 1]])
    asha = await member(hub)
    async with opened(hub) as visitors, opened(hub, asha) as hers:
        assert asks((await hers.ask(BOOK, account=asha.paper))[1]) == [("99", "1"), ("100", "5")]
        for page, more in ((visitors, {}), (hers, {}), (hers, {"account": asha.account})):
            assert asks((await page.ask(BOOK, **more))[1]) == [("100", "5")]
        assert [len(topic.watches) for topic in made] == [1, 3]
        assert (await visitors.ask(BOOK, account=asha.paper))[0] == 401
    await eventually(lambda: not any(topic.watches for topic in made))


async def test_a_watch_is_refused_whatever_its_route_would_refuse(start_hub):
    hub = await start_hub(staff={"val": {"role": "viewer"}})
    await hub.maker("fay", asks=[[100, 5]])
    asha, ravi, val = await member(hub), await member(hub, "ravi"), await staff_member(hub, "val")
    for visitor, address, account, status in [
        (None, "/api/balances", None, 401),
        (None, "/api/partners", None, 401),
        (None, "/api/markets/NO-SUCH", None, 404),
        (asha, "/api/balances", ravi.account, 403),
        (asha, BOOK, ravi.paper, 403),
        (asha, "/api/ladders", None, 403),
        (asha, "/api/orders?limit=0", None, 400),
        (val, "/api/kyc", None, 403),
        (val, "/api/balances", ravi.account, 200),
    ]:
        async with opened(hub, visitor) as page:
            assert (await page.ask(address, account=account))[0] == status, address


async def test_a_cookie_counts_only_from_our_origin_and_with_its_token(hub):
    asha = await member(hub)
    with pytest.raises(InvalidStatus, match="403"):
        async with opened(hub, asha, origin="https://elsewhere.example"):
            pass
    async with opened(hub, asha, token="wrong") as page:
        assert await page.closed() == 4401
    async with opened(hub, asha, token="") as page:
        assert (await page.ask("/api/balances"))[0] == 401


async def test_staff_get_nothing_on_the_public_port(start_hub):
    hub = await start_hub(server={"console_port": 0})
    public, hub.web_url = hub.web_url, hub.server.urls["console"]
    operator = await staff_member(hub)
    async with opened(hub, operator) as page:
        assert (await page.ask("/api/partners"))[0] == 200
    async with opened(hub, operator, url=public) as page:
        assert await page.closed() == 4401


async def test_the_socket_ends_with_its_session(hub, monkeypatch):
    asha, ravi, mina = [await member(hub, name) for name in ("asha", "ravi", "mina")]
    async with opened(hub, asha) as first, opened(hub, ravi) as second, opened(hub, mina) as third:
        await asha.post("logout")
        await Api.of(hub).ok("DELETE", f"/api/accounts/{ravi.account}/sessions")
        assert (await first.closed(), await second.closed()) == (4401, 4401)
        assert await third.ask("/api/balances") == (200, [])
        monkeypatch.setattr(pusher, "_EXPIRY_SECONDS", 0)
        monkeypatch.setattr(pusher, "now_ms", lambda: 2**53)
        assert await third.closed() == 4401


async def test_a_new_config_ends_the_sockets_that_it_no_longer_allows(start_hub):
    hub = await start_hub(staff={"val": {"role": "viewer"}})
    asha, val, boss = await member(hub), await staff_member(hub, "val"), await staff_member(hub)
    config = hub.server.config
    shut = {"staff": {}, "portal": config.portal.model_copy(update={"enabled": False})}
    async with (
        opened(hub) as visitors,
        opened(hub, asha) as users,
        opened(hub, val) as leavers,
        opened(hub, boss) as console,
    ):
        hub.server.reconfigure(config.model_copy(update=shut))
        assert [await page.closed() for page in (visitors, users, leavers)] == [1013, 4401, 4401]
        assert (await console.ask("/api/audit"))[0] == 200
    async with opened(hub) as visitors:
        assert await visitors.closed() == 1013


async def test_nothing_is_shown_until_it_is_on_disk_and_a_stuck_panel_says_so(hub, monkeypatch):
    def slow_commit(store, changes):
        is_stuck.set()
        disk.wait()
        commit(store, changes)

    await hub.maker("fay", asks=[[100, 5]])
    tom, commit, disk, is_stuck = (
        await hub.taker(),
        Store.commit,
        threading.Event(),
        threading.Event(),
    )
    async with opened(hub) as page:
        book = await page.watch(BOOK)
        await book.next()
        monkeypatch.setattr(Store, "commit", slow_commit)
        placing = asyncio.create_task(tom.place())
        try:
            await eventually(is_stuck.is_set)
            monkeypatch.setattr(topics, "monotonic", count(monotonic() + 60, 60).__next__)
            assert (await book.next())[0] == 503
        finally:
            monkeypatch.undo()
            disk.set()
        await placing
        assert asks((await book.next())[1]) == [("100", "4")]


async def test_a_slow_page_gets_only_the_newest_book_and_holds_up_no_other(hub, monkeypatch):
    async def serve_slowly(page, receive, send):
        async def send_when_able(message):
            await send(message)
            await able.wait()

        monkeypatch.undo()
        return await page.serve(receive, send_when_able)

    fay, able = await hub.maker("fay", asks=[[100, 5]]), asyncio.Event()
    monkeypatch.setattr(pages.Page, "serve", serve_slowly)
    async with opened(hub) as slow, opened(hub) as quick:
        late, prompt = await slow.watch(BOOK), await quick.watch(BOOK)
        for price in ("101", "102"):
            await fay.publish(asks=[[price, 1]])
            await prompt.until(lambda book, price=price: asks(book) == [(price, "1")])
        able.set()
        assert asks((await late.next())[1]) == [("102", "1")]


@pytest.mark.parametrize(
    ("messages", "code"),
    [
        (["{"], 1008),
        ([b"{}"], 1008),
        ([{"id": 0, "address": "/api/orders", "method": "DELETE"}], 1008),
        ([{"id": n, "address": MARKET} for n in range(WATCHES_PER_PAGE + 1)], 1008),
        ([" " * (PAGE_MESSAGE_BYTES + 1)], 1009),
        (['{"id": 0}'.ljust(1024)] * (PAGE_BURST_BYTES // 256), 1006),
    ],
    ids=["not JSON", "binary", "a change", "too many", "too long", "too fast"],
)
async def test_a_page_that_breaks_a_rule_is_closed(hub, messages, code):
    async with opened(hub) as page:
        page.watches += [asyncio.Queue()] * len(messages)
        with suppress(ConnectionClosed):
            for each in messages:
                await page.connection.send(json.dumps(each) if isinstance(each, dict) else each)
        assert await page.closed() == code


async def test_one_reader_has_only_so_many_pages_and_so_long_an_answer(hub, monkeypatch):
    monkeypatch.setattr(pusher, "PAGES_PER_READER", 1)
    monkeypatch.setattr("hub.web.push.onlooker.PAGE_ANSWER_BYTES", 100)
    await hub.maker("fay", asks=[[100, 5]])
    async with opened(hub) as first:
        assert (await first.ask(MARKET))[1]["code"] == "limit_exceeded"
        async with opened(hub) as second, opened(hub, await member(hub)) as users:
            assert await second.closed() == 1013
            assert (await users.ask(BOOK))[0] == 200


async def test_an_address_that_cannot_be_watched_fails_alone(hub):
    await hub.maker("fay", asks=[[100, 5]])
    async with opened(hub) as page:
        for address in ("/api/statements/2026-01-01", "/api/markets/币安-USDT"):
            assert (await page.ask(address))[0] == 404
        assert (await page.ask(BOOK))[0] == 200


async def test_a_shared_book_waits_for_no_watcher_who_has_overspent(hub, monkeypatch):
    async def pay_off(_, reader):
        if reader == asha.account:
            is_waiting.set()
            await asyncio.Future()

    fay, asha, is_waiting = (
        await hub.maker("fay", asks=[[100, 5]]),
        await member(hub),
        asyncio.Event(),
    )
    monkeypatch.setattr(Shares, "pay_off", pay_off)
    async with opened(hub, asha) as hers, opened(hub) as other:
        await hers.watch(BOOK)
        await eventually(is_waiting.is_set)
        for price in ("101", "102", "103"):
            await fay.publish(asks=[[price, 1]])
            assert asks((await other.ask(BOOK))[1]) == [(price, "1")]


async def test_what_all_pages_share_counts_against_no_address(start_hub, monkeypatch):
    monkeypatch.setattr("hub.limits.PUBLIC_READS", Pace(1, 3_600))
    hub = await start_hub(markets={"BTC/USDT": {}, "ETH/USDT": {}})
    async with opened(hub) as page:
        for address in ("prices", "markets/BTC-USDT/day", "markets/ETH-USDT/day"):
            assert (await (await page.watch(f"/portal/{address}")).next())[0] == 200

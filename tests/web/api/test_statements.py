"""A statement that is sent a page at a time."""

import asyncio
import csv
from datetime import UTC, datetime
from functools import partial

import httpx
import pytest

from hub.engine.commands import ClearHistory
from hub.service.clock import now_ms
from hub.web import statements
from tests.support.rest import Api, deposit
from tests.support.wire import eventually, key


async def day_of_fills(hub):
    fill, *_ = await Api.of(hub, "tom").items("/api/fills")
    return datetime.fromtimestamp(fill["time"] // 1000, UTC).date()


class Pauses:
    """Holds each statement after its first page."""

    def __init__(self, monkeypatch):
        self.pages, self.over = 0, asyncio.Event()
        monkeypatch.setattr(statements, "take_next_turn", self.wait)
        for module in ("hub.web.statements", "hub.store.period"):
            monkeypatch.setattr(f"{module}.STATEMENT_PAGE", 2)

    async def wait(self):
        self.pages += 1
        await self.over.wait()


async def a_days_trading(start_hub, monkeypatch):
    """Tom buys 1 and 3, sells 2 and 4, and trades 5 with himself, all in one millisecond."""
    monkeypatch.setattr("hub.service.driver.now_ms", partial(int, now_ms()))
    hub = await start_hub(partners={"tom": {"self_trade": True}})
    await hub.maker("fay", asks=[[100, 50]], bids=[[90, 50]])
    tom = Api.of(hub, "tom")
    for quantity, side in enumerate(("BUY", "SELL", "BUY", "SELL"), 1):
        await tom.place(side, quantity)
    for side in ("BUY", "SELL"):
        await tom.place(side, 5, 95)
    for amount, asset in (("10", "BTC"), ("20", "USDT"), ("30", "USDT")):
        await Api.of(hub).post("/api/deposits", deposit("tom", amount, asset))
    return hub, tom, f"/api/statements/{await day_of_fills(hub)}"


async def test_a_statement_in_many_pages_is_of_one_instant(start_hub, monkeypatch):
    hub, tom, path = await a_days_trading(start_hub, monkeypatch)
    asked = {"asset": "USDT", "amount": "1", "destination": "here", "reference": "1"}
    withdrawal = await tom.post("/api/withdrawals", asked)
    pauses = Pauses(monkeypatch)
    both = asyncio.gather(tom.get(path), tom.send("GET", path, format="csv"))
    await eventually(lambda: pauses.pages == 2)

    await tom.place("SELL", 6)
    await Api.of(hub).post("/api/deposits", deposit("tom", "40"))
    await Api.of(hub).post(f"/api/withdrawals/{withdrawal['id']}/approve")
    pauses.over.set()

    statement, table = await both
    assert [fill["quantity"] for fill in statement["fills"]] == list("123455")
    assert [each["amount"] for each in statement["transfers"]] == ["10", "20", "30"]
    totals = [("BTC", "-2", "10"), ("USDT", "140", "50")]
    rows = list(csv.DictReader(table.content.decode("utf-8-sig").splitlines()))
    assert [row["row"] for row in rows] == ["fill"] * 6 + ["deposit"] * 3 + ["total"] * 2
    for found in (statement["totals"], rows[-2:]):
        assert [(each["asset"], each["net"], each["transferred"]) for each in found] == totals
    later = await tom.get(path)
    assert (len(later["fills"]), len(later["transfers"])) == (7, 5)


@pytest.mark.parametrize("form", ["json", "csv"])
async def test_a_statement_that_breaks_off_is_an_error_and_has_no_totals(
    start_hub, monkeypatch, form
):
    hub, tom, path = await a_days_trading(start_hub, monkeypatch)
    pauses, received = Pauses(monkeypatch), b""
    async with (
        httpx.AsyncClient(base_url=hub.web_url, headers=tom.headers, trust_env=False) as client,
        client.stream("GET", path, params={"format": form}) as response,
    ):
        await eventually(lambda: pauses.pages)
        await hub.server.service.ask(ClearHistory())
        await tom.place("BUY", 6)
        pauses.over.set()
        with pytest.raises(httpx.RemoteProtocolError):
            async for part in response.aiter_bytes():
                received += part
    assert received.count(b"BTC/USDT") == 2
    assert b'"totals"' not in received and b'\n"total"' not in received


async def test_a_client_of_http_1_0_gets_a_length_and_no_chunks(start_hub, monkeypatch):
    hub, tom, path = await a_days_trading(start_hub, monkeypatch)
    url = httpx.URL(hub.web_url)
    for form in ("json", "csv"):
        reader, writer = await asyncio.open_connection(url.host, url.port)
        writer.write(f"GET {path}?format={form} HTTP/1.0\r\napikey: {key('tom')}\r\n\r\n".encode())
        head, _, body = (await reader.read()).partition(b"\r\n\r\n")
        writer.close()
        assert body == (await tom.send("GET", path, format=form)).content
        assert b"content-length: %d" % len(body) in head.split(b"\r\n")

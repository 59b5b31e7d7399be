"""An account's day or days: its fills, fees and transfers, and what they come to in each asset.

A day can be long, so it is written out a page at a time, in its reader's turns. The totals come
last, and a statement that breaks off never gets them.
"""

import asyncio
from collections import Counter
from collections.abc import AsyncIterator, Callable, Iterator, Mapping

import orjson
import structlog
from fastapi import Response
from fastapi.responses import StreamingResponse
from starlette.types import Receive, Scope, Send
from typing_extensions import TypedDict

from hub.amounts import ONE, format_value
from hub.engine.facts.money import FEES, HOUSE, OUTSIDE, PAPER_WORLD, Trade, Transfer
from hub.engine.facts.orders import Side, assets
from hub.errors import Refusal
from hub.limits import STATEMENT_PAGE
from hub.service.service import Service
from hub.service.shares import in_slices, take_next_turn
from hub.store import period as stored
from hub.web import spreadsheets, views
from hub.web.days import Days

log = structlog.get_logger()

_COLUMNS = (
    *("row", "time", "id", "reference", "symbol", "side", "role", "price", "quantity", "total"),
    *("asset", "fee", "traded", "transferred", "net", "opening", "closing"),
)


class Net(TypedDict):
    """`net` is `traded` less `fees`: what the day's trading leaves to be settled."""

    asset: str
    traded: str
    fees: str
    net: str
    transferred: str


class Balances(TypedDict):
    asset: str
    opening: str
    closing: str


class Statement(TypedDict):
    account: str
    day: str
    lastDay: str
    balances: list[Balances]
    fills: list[views.Fill]
    transfers: list[views.Transfer]
    totals: list[Net]


async def respond(service: Service, account: str, days: Days, *, as_csv: bool) -> Response:
    cut = await service.read(stored.cut, account, days.numbers)
    if not as_csv:
        return _Download(lambda: _json(_Reader(service, cut), account, days), "application/json")
    name = "-to-".join(map(str, dict.fromkeys(days)))
    headers = spreadsheets.download(f"{account}-{name}")
    return _Download(lambda: _csv(_Reader(service, cut)), "text/csv", headers)


class _Reader:
    """Gives the fills, then the transfers, and adds them up as it goes."""

    def __init__(self, service: Service, cut: stored.Cut) -> None:
        self._read, self._cut = service.peek, cut
        self._traded, self._fees, self._transferred = Counter[str](), Counter[str](), Counter[str]()

    async def fills(self) -> AsyncIterator[list[views.Fill]]:
        last = None
        while trades := await self._read(stored.trades, self._cut, last):
            last = trades[-1]
            yield [fill for fills in await in_slices(self._add_trade, trades) for fill in fills]
            await take_next_turn()

    async def transfers(self) -> AsyncIterator[list[views.Transfer]]:
        ids = self._cut.transfer_ids
        for start in range(0, len(ids), STATEMENT_PAGE):
            if done := await self._read(stored.transfers, ids[start : start + STATEMENT_PAGE]):
                yield await in_slices(self._add_transfer, done)
            await take_next_turn()

    def balances(self) -> list[Balances]:
        opening, closing = self._cut.opening, self._cut.closing
        return [
            {
                "asset": asset,
                "opening": format_value(opening[asset]),
                "closing": format_value(closing[asset]),
            }
            for asset in sorted(opening)
            if opening[asset] or closing[asset]
        ]

    def totals(self) -> list[Net]:
        traded, fees, transferred, cut = self._traded, self._fees, self._transferred, self._cut
        # These are the other side of others' entries, which their statements do not list.
        for asset in cut.opening if cut.account in (FEES, HOUSE, OUTSIDE, PAPER_WORLD) else ():
            listed = traded[asset] - fees[asset] + transferred[asset]
            if rest := cut.closing[asset] - cut.opening[asset] - listed:
                fees[asset] -= rest * (cut.account == FEES)
                transferred[asset] += rest * (cut.account != FEES)
        return [
            {
                "asset": asset,
                "traded": format_value(traded[asset]),
                "fees": format_value(fees[asset]),
                "net": format_value(traded[asset] - fees[asset]),
                "transferred": format_value(transferred[asset]),
            }
            for asset in sorted(traded.keys() | transferred.keys())
        ]

    def _add_trade(self, trade: Trade) -> list[views.Fill]:
        (base, quote), sides = assets(trade.market), trade.sides_of(self._cut.account)
        for side in sides:
            sign = 1 if side is Side.BUY else -1
            self._traded[base] += sign * trade.qty * ONE
            self._traded[quote] -= sign * trade.qty * trade.price
            self._fees[trade.fee_asset(side)] += trade.party(side).fee
        return [views.fill(trade, side) for side in sides]

    def _add_transfer(self, transfer: Transfer) -> views.Transfer:
        payment = transfer.payment
        self._transferred[payment.asset] += payment.change
        return views.transfer(transfer)


async def _json(reader: _Reader, account: str, days: Days) -> AsyncIterator[bytes]:
    named = {"account": account, "day": days.first.isoformat(), "lastDay": days.last.isoformat()}
    yield orjson.dumps({**named, "balances": reader.balances()})[:-1]
    for name, pages in ((b"fills", reader.fills()), (b"transfers", reader.transfers())):
        yield b',"%b":[' % name
        comma = b""
        async for page in pages:
            yield comma + orjson.dumps(page)[1:-1]
            comma = b","
        yield b"]"
    yield b',"totals":%b}' % orjson.dumps(reader.totals())


async def _csv(reader: _Reader) -> AsyncIterator[bytes]:
    """One table."""
    yield await spreadsheets.heading(_COLUMNS)
    async for fills in reader.fills():
        yield await spreadsheets.lines(_COLUMNS, map(_fill_row, fills))
    async for transfers in reader.transfers():
        yield await spreadsheets.lines(_COLUMNS, map(_transfer_row, transfers))
    yield await spreadsheets.lines(_COLUMNS, _total_rows(reader))


def _total_rows(reader: _Reader) -> Iterator[dict[str, object]]:
    """An asset that stood still has one too, for its balance."""
    totals = {each["asset"]: {**each, "fee": each["fees"]} for each in reader.totals()}
    balances = {each["asset"]: each for each in reader.balances()}
    nothing = dict.fromkeys(("fee", "traded", "transferred", "net", "opening", "closing"), "0")
    for asset in sorted(totals.keys() | balances.keys()):
        yield {"row": "total", **nothing, **totals.get(asset, {}), **balances.get(asset, {})}


def _fill_row(fill: views.Fill) -> dict[str, object]:
    own = _heading("fill", fill["time"], fill["id"], fill["orderId"])
    return {**fill, **own, "asset": fill["feeAsset"]}


def _transfer_row(transfer: views.Transfer) -> dict[str, str]:
    sign = "" if transfer["kind"].incoming else "-"
    own = _heading(transfer["kind"], transfer["time"], transfer["id"], transfer["reference"])
    return {**own, "asset": transfer["asset"], "transferred": sign + transfer["amount"]}


def _heading(row: str, time_ms: int, hub_id: str, reference: str) -> dict[str, str]:
    time, as_text = f"{views.date_time(time_ms)}Z", spreadsheets.as_text
    return {"row": row, "time": time, "id": as_text(hub_id), "reference": as_text(reference)}


class _Download(StreamingResponse):
    """Starlette's own would write on a task of its own, where the work is not counted."""

    def __init__(
        self,
        write: Callable[[], AsyncIterator[bytes]],
        media_type: str,
        headers: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__(write(), headers=headers, media_type=media_type)
        self._write = write

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        gone = asyncio.create_task(self.listen_for_disconnect(receive))
        try:
            if scope.get("http_version") == "1.0":
                # It has no chunks, and only a length lets its client tell that a file broke off.
                # The statement is written twice, since it may be too long to keep.
                length = 0
                async for counted in self._write():
                    if gone.done():
                        return
                    length += len(counted)
                self.headers["content-length"] = str(length)
            await self._send(send, gone)
        finally:
            gone.cancel()

    async def _send(self, send: Send, gone: asyncio.Task[None]) -> None:
        try:
            start = {"status": self.status_code, "headers": self.raw_headers}
            await send({"type": "http.response.start", **start})
            async for part in self.body_iterator:
                if gone.done():
                    return
                await send({"type": "http.response.body", "body": part, "more_body": True})
            await send({"type": "http.response.body", "body": b""})
        except Refusal as refusal:
            # The server then closes the connection short of the end, which clients notice.
            log.warning("a statement broke off", reason=refusal.reason)

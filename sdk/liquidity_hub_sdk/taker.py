"""A taker: reads books, and places, awaits, amends and cancels orders."""

import asyncio
import uuid
from collections.abc import AsyncGenerator, AsyncIterator
from contextlib import aclosing, asynccontextmanager
from dataclasses import replace
from datetime import datetime
from decimal import Decimal
from ssl import SSLContext
from typing import Self

from liquidity_hub_sdk import wire
from liquidity_hub_sdk.amounts import Number, amount
from liquidity_hub_sdk.books import newest_books
from liquidity_hub_sdk.channel import Channel
from liquidity_hub_sdk.endpoint import Endpoint
from liquidity_hub_sdk.errors import ClientError, ConnectionFailed
from liquidity_hub_sdk.model import Book, Fill, Report, Side, identifier
from liquidity_hub_sdk.orders import Orders
from liquidity_hub_sdk.reports import ReportCursor


class Taker:
    """Use it in `async with`. `resume` is an earlier run's `checkpoint()`.

    Every call waits through a lost connection; bound it with `asyncio.timeout`. The calls that
    place an order return its state once the hub has stored it, even if that is "rejected".
    """

    def __init__(
        self,
        url: str,
        partner: str,
        key: str,
        *,
        resume: str | None = None,
        ssl: SSLContext | None = None,
    ) -> None:
        self._endpoint = Endpoint(url, partner, key, ssl)
        self._orders = Orders(self._endpoint)
        self._cursor = ReportCursor(resume)
        self._streams: set[Channel] = set()
        self._listening: asyncio.Task[None] | None = None
        self._closed = False

    async def __aenter__(self) -> Self:
        if self._listening:
            raise ClientError("a Taker can be entered only once")
        await self._orders.open()
        latest = self._orders.channel.latest_seq
        if self._cursor.seq is None:
            self._cursor.seq = latest
        elif self._cursor.seq > latest:
            await self._orders.channel.close()
            raise ConnectionFailed(
                f"the checkpoint is at seq {self._cursor.seq}, but the hub is only at {latest}"
            )
        self._listening = asyncio.create_task(self._orders.listen())
        return self

    async def __aexit__(self, *_: object) -> None:
        assert self._listening
        self._closed = True
        self._orders.fail(ClientError("the Taker is closed"))
        for channel in self._streams:
            channel.abort()
        try:
            await self._orders.channel.close()
        finally:
            self._listening.cancel()

    async def books(
        self,
        symbol: str,
        *,
        depth: int = 0,
        executable: bool = False,
        deltas: bool = False,
        interval_ms: int = 0,
    ) -> AsyncGenerator[Book, None]:
        """The merged book now, and then whenever it changes. A `depth` of 0 is all levels.

        With `deltas` the hub sends only what has changed, and you still get whole books. It leaves
        at least `interval_ms` between two updates.
        """
        request = wire.subscription(
            identifier("symbol", symbol),
            depth,
            executable=executable,
            deltas=deltas,
            interval_ms=interval_ms,
        )
        async with (
            self._stream(Channel(self._endpoint, "taker/orderbook/get")) as channel,
            aclosing(newest_books(channel, symbol, request)) as books,
        ):
            async for book in books:
                yield book

    async def book(self, symbol: str, *, depth: int = 0, executable: bool = False) -> Book:
        """The merged book, once."""
        async with aclosing(self.books(symbol, depth=depth, executable=executable)) as books:
            async for book in books:
                if book.live:
                    return book
        raise ClientError("the Taker is closed")

    async def market(
        self,
        symbol: str,
        side: Side,
        qty: Number,
        *,
        order_id: str | None = None,
        min_qty: Number | None = None,
        fok: bool = False,
    ) -> Report:
        """Take what there is, at any price. With `fok`, all of it at once or nothing."""
        least = _optional("min_qty", min_qty, zero=True)
        terms = wire.order(wire.MARKET, symbol, side, amount("qty", qty), min_qty=least, fok=fok)
        return await self._place(order_id, terms)

    async def buy_for(
        self, symbol: str, quote_qty: Number, *, order_id: str | None = None, fok: bool = False
    ) -> Report:
        """A market buy that spends up to this much of the quote asset. The fee comes on top."""
        spent = amount("quote_qty", quote_qty)
        terms = wire.order(wire.MARKET, symbol, Side.BUY, None, quote_qty=spent, fok=fok)
        return await self._place(order_id, terms)

    async def limit(
        self,
        symbol: str,
        side: Side,
        qty: Number,
        price: Number,
        *,
        order_id: str | None = None,
        min_qty: Number | None = None,
        deviation: Number | None = None,
        ioc: bool = False,
        fok: bool = False,
        post_only: bool = False,
        expires_at: datetime | None = None,
    ) -> Report:
        """Take up to `price`. What remains rests in the book, unless `ioc` or `fok`."""
        terms = wire.order(
            wire.LIMIT,
            symbol,
            side,
            amount("qty", qty),
            price=amount("price", price),
            min_qty=_optional("min_qty", min_qty, zero=True),
            deviation=_optional("deviation", deviation, zero=True),
            ioc=ioc,
            fok=fok,
            post_only=post_only,
            expires_at=expires_at,
        )
        return await self._place(order_id, terms)

    async def stop(
        self,
        symbol: str,
        side: Side,
        qty: Number,
        price: Number,
        *,
        order_id: str | None = None,
        min_qty: Number | None = None,
        deviation: Number | None = None,
        limit_price: Number | None = None,
        expires_at: datetime | None = None,
    ) -> Report:
        """Once the market reaches `price`: a market order, or with `limit_price` a limit order."""
        terms = wire.order(
            wire.STOP,
            symbol,
            side,
            amount("qty", qty),
            price=amount("price", price),
            min_qty=_optional("min_qty", min_qty, zero=True),
            # Not zero: the hub would read "no slippage" as "no bound".
            deviation=_optional("deviation", deviation),
            limit_price=_optional("limit_price", limit_price),
            expires_at=expires_at,
        )
        return await self._place(order_id, terms)

    async def status(self, order_id: str) -> Report:
        return wire.read_report(await self._orders.ask(identifier("order_id", order_id)))

    async def amend(
        self,
        order_id: str,
        *,
        qty: Number | None = None,
        price: Number | None = None,
        limit_price: Number | None = None,
    ) -> Report:
        """`qty` is the new total, with what has filled. A refusal leaves the order as it was."""
        request = wire.amend(
            _optional("qty", qty), _optional("price", price), _optional("limit_price", limit_price)
        )
        return await self._orders.amend(identifier("order_id", order_id), request)

    async def cancel(self, order_id: str) -> Report:
        """Legs that are out with a maker may still fill: `wait` gives the final state."""
        reply = await self._orders.ask(identifier("order_id", order_id), cancel=True)
        return wire.read_report(reply)

    async def wait(self, order_id: str) -> Report:
        """The order's final state, once it can no longer trade."""
        return await self._orders.ended(identifier("order_id", order_id))

    async def fills(self, order_id: str) -> list[Fill]:
        """All of the order's fills so far."""
        return wire.read_fills(await self._orders.ask(identifier("order_id", order_id), fills=True))

    async def reports(self) -> AsyncGenerator[Report, None]:
        """Every change to the partner's orders, once and in order, from `resume` or from entering.

        Unread reports wait on the hub, and a new loop carries on where the last one stopped.
        """
        cursor = self._cursor
        updates = Channel(self._endpoint, "taker/order/set/update", lambda: cursor.seq)
        async with self._stream(updates) as channel:
            while (message := await channel.receive()) is not None:
                if not isinstance(message, dict) or not cursor.is_next(message["seq"]):
                    continue
                report = wire.read_report(message)
                if cursor.brings_fill(report):
                    # A fill that completes a cancel comes as status 5, with no execution fields.
                    fill = wire.read_latest_fill(message) or (await self.fills(report.order_id))[-1]
                    report = replace(report, fill=fill)
                # Another loop may have taken it in the meantime.
                if cursor.is_next(message["seq"]):
                    cursor.advance(message["seq"], report)
                    yield report

    def checkpoint(self) -> str:
        """Where a later run should `resume`: just after the last report that `reports` gave."""
        return self._cursor.checkpoint()

    async def _place(self, order_id: str | None, terms: wire.Message) -> Report:
        identifier("symbol", terms["symbol"])
        order_id = uuid.uuid4().hex if order_id is None else identifier("order_id", order_id)
        return await self._orders.place(order_id, terms)

    @asynccontextmanager
    async def _stream(self, channel: Channel) -> AsyncIterator[Channel]:
        """The channel connects when it is first read, waiting for the hub if need be."""
        if self._listening is None or self._closed:
            raise ClientError("use the Taker in `async with`")
        self._streams.add(channel)
        try:
            yield channel
        finally:
            self._streams.discard(channel)
            channel.abort()


def _optional(name: str, value: Number | None, *, zero: bool = False) -> Decimal | None:
    return None if value is None else amount(name, value, zero=zero)

"""Orders and trades of one market, from an ID or between two times. Lists are oldest first.

An ID is never below its time in microseconds, and the store knows how far above it one has ever
been. So an index of IDs also finds a time.
"""

from collections.abc import Collection, Iterable
from typing import NamedTuple

from sqlalchemy import ColumnElement, Connection, select

from hub.engine.facts.money import Trade
from hub.engine.facts.orders import Order
from hub.store import schema, stored_state
from hub.store.commits import unseen
from hub.store.tables import in_pieces, records


class Range(NamedTuple):
    """The first `limit` from `from_id` or `start_ms`; with neither, the last. Bounds count."""

    limit: int
    from_id: int | None = None
    start_ms: int | None = None
    end_ms: int | None = None

    @property
    def is_forward(self) -> bool:
        return self.from_id is not None or self.start_ms is not None

    def has_time(self, time_ms: int) -> bool:
        return (self.start_ms or 0) <= time_ms and (self.end_ms is None or time_ms <= self.end_ms)

    def id_bounds(
        self, connection: Connection, number: ColumnElement[int]
    ) -> list[ColumnElement[bool]]:
        bounds = [number >= max(self.from_id or 0, (self.start_ms or 0) * 1000)]
        if self.end_ms is not None and (head := stored_state.head(connection)):
            bounds.append(number < (self.end_ms + head.id_lead_ms + 1) * 1000)
        return bounds

    def time_bounds(self, time_ms: ColumnElement[int]) -> list[ColumnElement[bool]]:
        # As a sum, so that no database prefers an index that has the time but not the market.
        bounds = [] if self.start_ms is None else [time_ms + 0 >= self.start_ms]
        return bounds if self.end_ms is None else [*bounds, time_ms + 0 <= self.end_ms]

    def direction(self, number: ColumnElement[int]) -> ColumnElement[int]:
        return number.asc() if self.is_forward else number.desc()


def market_trades(connection: Connection, market: str, wanted: Range) -> list[Trade]:
    return _cut(_trades(connection, wanted, schema.trades.c.market == market), wanted)


def account_trades(connection: Connection, account: str, market: str, wanted: Range) -> list[Trade]:
    table = schema.trades.c
    found = (
        trade
        for side in (table.buyer, table.seller)
        for name in (market, unseen(market))
        for trade in _trades(connection, wanted, side == account, table.market == name)
    )
    return _cut(found, wanted)


def order_trades(
    connection: Connection, account: str, market: str, number: int, wanted: Range
) -> list[Trade]:
    """Those of the account's that filled its order, or its leg, of that number."""
    table, fills, legs = schema.trades.c, schema.fills.c, schema.legs.c
    routed = connection.scalar(select(legs.order_number).where(legs.leg_id == number))
    filters = (
        fills.order_number == (routed or number),
        table.execution_id == fills.execution_id,
        *wanted.id_bounds(connection, fills.execution_id),
        *wanted.time_bounds(table.time_ms),
    )
    query = select(table.body).where(*filters).order_by(wanted.direction(fills.execution_id))
    trades = records(connection, query if routed else query.limit(wanted.limit), Trade)
    # A leg's booked breaks filled no order. The text is only a first sieve.
    booked = table.market == unseen(market), table.body.contains(str(number))
    for party in (table.buyer, table.seller) if routed else ():
        trades += _trades(connection, wanted, party == account, *booked)
    # Only a record says which of the order's legs it filled.
    found = (
        trade
        for trade in trades
        for side in trade.sides_of(account)
        if trade.market == market and (not routed or trade.party(side).reference == str(number))
    )
    return _cut(found, wanted)


def _trades(connection: Connection, wanted: Range, *filters: ColumnElement[bool]) -> list[Trade]:
    table = schema.trades.c
    bounds = *wanted.id_bounds(connection, table.execution_id), *wanted.time_bounds(table.time_ms)
    query = select(table.body).where(*filters, *bounds)
    query = query.order_by(wanted.direction(table.execution_id)).limit(wanted.limit)
    return records(connection, query, Trade)


def _cut(trades: Iterable[Trade], wanted: Range) -> list[Trade]:
    by_id = {trade.execution_id: trade for trade in trades}
    ids = sorted(sorted(by_id, reverse=not wanted.is_forward)[: wanted.limit])
    return [by_id[each] for each in ids]


def account_orders(connection: Connection, account: str, market: str, wanted: Range) -> list[Order]:
    """By when they were placed."""
    table, is_forward = schema.orders.c, wanted.is_forward
    query = select(table.body).where(
        table.owner == account, table.market == market, *wanted.id_bounds(connection, table.number)
    )
    # Only a record has its time, so those just outside the range are read and passed over.
    size = wanted.limit if wanted.start_ms is wanted.end_ms is None else max(wanted.limit, 256)
    rest = query = query.order_by(wanted.direction(table.number)).limit(size)
    found: list[Order] = []
    while len(found) < wanted.limit:
        page = sorted(records(connection, rest, Order), key=_number, reverse=not is_forward)
        found += [order for order in page if wanted.has_time(order.accepted_ms)]
        if len(page) < size:
            break
        last = page[-1].number
        rest = query.where(table.number > last if is_forward else table.number < last)
    return sorted(found[: wanted.limit], key=_number)


def _number(order: Order) -> int:
    return order.number


def order_numbers(
    connection: Connection, account: str, trades: Collection[Trade]
) -> dict[tuple[int, str], int]:
    """By trade and order ID, for those trades that filled orders of the account, and not legs."""
    orders, fills = schema.orders.c, schema.fills.c
    numbers: dict[tuple[int, str], int] = {}
    ids = [trade.execution_id for trade in trades]
    named = {trade.party(side).reference for trade in trades for side in trade.sides_of(account)}
    for some in in_pieces(named):
        query = select(fills.execution_id, orders.order_id, orders.number).where(
            orders.owner == account,
            orders.order_id.in_(some),
            fills.order_number == orders.number,
            fills.execution_id.between(min(ids), max(ids)),
        )
        numbers |= {(row[0], row[1]): row[2] for row in connection.execute(query)}
    return numbers

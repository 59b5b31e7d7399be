"""Questions about the past. Lists are newest first, and `before` is the last ID already seen."""

from collections.abc import Iterable
from typing import Any, TypeVar

from sqlalchemy import ColumnElement, Connection, Table, func, select, tuple_

from hub.engine.facts.events import OperatorActed
from hub.engine.facts.money import (
    CANDLE_SPANS_MS,
    AccountKind,
    Break,
    Candle,
    Payment,
    Trade,
    Transfer,
    account_kind,
    reversal_key,
)
from hub.engine.facts.orders import Leg, Order
from hub.engine.facts.settlement import Run
from hub.errors import Code, Refusal
from hub.store import schema
from hub.store.tables import in_pieces, records

T = TypeVar("T")


def orders(
    connection: Connection,
    before: int | None,
    limit: int,
    *,
    owner: str | None = None,
    order_id: str | None = None,
    market: str | None = None,
    only_open: bool = False,
) -> list[Order]:
    table = schema.orders
    filters = _filters(table, {"owner": owner, "order_id": order_id}, only_open)
    if market is not None:
        # As a sum it keeps the database from an index that has the ended orders too.
        filters.append((table.c.market + "" if only_open or order_id else table.c.market) == market)
    found = _page(connection, table, Order, before, limit, *filters)
    return sorted(found, key=lambda order: -order.number)


def orders_numbered(connection: Connection, numbers: Iterable[int]) -> list[Order]:
    """Oldest first."""
    table = schema.orders.c
    queries = (select(table.body).where(table.number.in_(some)) for some in in_pieces(numbers))
    found = (order for query in queries for order in records(connection, query, Order))
    return sorted(found, key=lambda order: order.number)


def trading_partners(connection: Connection) -> set[str]:
    """Those that have open orders."""
    table = schema.orders.c
    owners = connection.scalars(select(table.owner).where(table.is_open).distinct())
    return {owner for owner in owners if account_kind(owner) is AccountKind.PARTNER}


def has_traces(connection: Connection, account: str) -> bool:
    """Has an account of this name had money, orders or legs?"""
    columns = (schema.balances.c.account, schema.orders.c.owner, schema.counters.c.partner)
    return any(connection.scalar(select(each).where(each == account).limit(1)) for each in columns)


def order_trades(connection: Connection, order: Order) -> list[Trade]:
    """Oldest first, and none later than this state of the order."""
    if order.last_fill is None:
        return []
    fills, trades = schema.fills.c, schema.trades.c
    query = select(trades.body).where(
        fills.order_number == order.number,
        fills.execution_id <= order.last_fill.execution_id,
        trades.execution_id == fills.execution_id,
    )
    return sorted(records(connection, query, Trade), key=lambda trade: trade.execution_id)


def order_legs(connection: Connection, order: Order) -> list[Leg]:
    query = select(schema.legs.c.body).where(schema.legs.c.order_number == order.number)
    return sorted(records(connection, query, Leg), key=lambda leg: leg.leg_id)


def orders_of_leg(connection: Connection, leg_id: int) -> list[Order]:
    """Its one order, if there is such a leg."""
    legs, table = schema.legs.c, schema.orders.c
    query = select(table.body).where(legs.leg_id == leg_id, table.number == legs.order_number)
    return records(connection, query, Order)


def leg_breaks(connection: Connection, leg: Leg) -> list[Break]:
    if not leg.break_ids:
        return []
    # Breaks are too rare for an index. The text is only a first sieve.
    table = schema.breaks.c
    sieve = table.body.contains(str(leg.leg_id))
    query = select(table.body).where(table.break_id > leg.leg_id, sieve)
    return [each for each in records(connection, query, Break) if each.leg_id == leg.leg_id]


def market_trades(
    connection: Connection, before: int | None, limit: int, market: str
) -> list[Trade]:
    table = schema.trades
    found = _page(connection, table, Trade, before, limit, table.c.market == market)
    return sorted(found, key=lambda trade: -trade.execution_id)


def account_trades(
    connection: Connection, before: int | None, limit: int, account: str
) -> list[Trade]:
    trades = schema.trades.c
    query = select(trades.body).order_by(trades.time_ms.desc(), trades.execution_id.desc())
    if before is not None:
        time_ms = connection.scalar(select(trades.time_ms).where(trades.execution_id == before))
        query = query.where(tuple_(trades.time_ms, trades.execution_id) < (time_ms or 0, before))
    found = {
        (trade.time_ms, trade.execution_id): trade
        for side in (trades.buyer, trades.seller)
        for trade in records(connection, query.where(side == account).limit(limit), Trade)
    }
    return [found[key] for key in sorted(found, reverse=True)[:limit]]


def transfers(
    connection: Connection,
    before: int | None,
    limit: int,
    *,
    account: str | None = None,
    only_open: bool = False,
) -> list[Transfer]:
    table = schema.transfers
    filters = _filters(table, {"account": account}, only_open)
    found = _page(connection, table, Transfer, before, limit, *filters)
    return sorted(found, key=lambda transfer: -transfer.transfer_id)


def breaks(
    connection: Connection, before: int | None, limit: int, *, only_open: bool
) -> list[Break]:
    table = schema.breaks
    found = _page(connection, table, Break, before, limit, *_filters(table, {}, only_open))
    return sorted(found, key=lambda each: -each.break_id)


def open_breaks(connection: Connection) -> int:
    return connection.scalar(select(func.count()).where(schema.breaks.c.is_open)) or 0


def transfer(connection: Connection, payment: Payment) -> Transfer | None:
    """The one that has this payment's reference, whatever its figures."""
    table = schema.transfers.c
    found = records(connection, select(table.body).where(table.key == payment.key), Transfer)
    return found[0] if found else None


def transfer_numbered(connection: Connection, transfer_id: int) -> Transfer:
    table = schema.transfers.c
    query = select(table.body).where(table.transfer_id == transfer_id)
    for found in records(connection, query, Transfer):
        return found
    raise Refusal(Code.NOT_FOUND, f"there is no transfer {transfer_id}")


def reversals(connection: Connection, transfer_ids: Iterable[int]) -> dict[int, int]:
    """For each of those that has been undone, the ID of the entry that did so."""
    table = schema.transfers.c
    return {
        each.payment.reversal.transfer_id: each.transfer_id
        for keys in in_pieces(map(reversal_key, transfer_ids))
        for each in records(connection, select(table.body).where(table.key.in_(keys)), Transfer)
        if each.payment.reversal
    }


def run_ids(
    connection: Connection, before: int | None, limit: int, *, only_open: bool
) -> list[int]:
    number = schema.runs.c.run_id
    query = select(number).where(*_filters(schema.runs, {}, only_open)).order_by(number.desc())
    query = query if before is None else query.where(number < before)
    return list(connection.scalars(query.limit(limit)))


def run(connection: Connection, run_id: int) -> Run:
    table = schema.runs.c
    for found in records(connection, select(table.body).where(table.run_id == run_id), Run):
        return found
    raise Refusal(Code.NOT_FOUND, f"there is no settlement run {run_id}")


def break_(connection: Connection, break_id: int) -> Break | None:
    table = schema.breaks.c
    found = records(connection, select(table.body).where(table.break_id == break_id), Break)
    return found[0] if found else None


def audit(connection: Connection, before: int | None, limit: int) -> list[OperatorActed]:
    found = _page(connection, schema.audit, OperatorActed, before, limit)
    return sorted(found, key=lambda entry: -entry.entry_id)


def last_audit_entry(connection: Connection, action: str) -> OperatorActed | None:
    # Only a first sieve: another entry's details could hold the same words.
    sieve = schema.audit.c.body.contains(f'"action":"{action}"', autoescape=True)
    before = None
    while page := _page(connection, schema.audit, OperatorActed, before, 1, sieve):
        if page[0].action == action:
            return page[0]
        before = page[0].entry_id
    return None


def candles(
    connection: Connection, before_ms: int | None, limit: int, market: str, span_ms: int
) -> list[Candle]:
    """Oldest first. A span with no trade has no candle."""
    stored_ms = max(each for each in CANDLE_SPANS_MS if span_ms % each == 0)
    table = schema.candles.c
    query = select(table.body).where(table.market == market, table.span_ms == stored_ms)
    if before_ms is not None:
        query = query.where(table.start_ms < -(-before_ms // span_ms) * span_ms)
    # Enough for `limit` whole candles; one more, if it comes, may lack its beginning.
    query = query.order_by(table.start_ms.desc()).limit(limit * (span_ms // stored_ms))
    joined: dict[int, Candle] = {}
    for part in sorted(records(connection, query, Candle), key=lambda each: each.start_ms):
        start_ms = part.start_ms // span_ms * span_ms
        first = Candle(start_ms, part.open, part.high, part.low, part.close, 0)
        joined[start_ms] = joined.get(start_ms, first).joined(part)
    return list(joined.values())[-limit:]


def _filters(table: Table, equal: dict[str, Any], only_open: bool) -> list[ColumnElement[bool]]:
    filters = [table.c[name] == value for name, value in equal.items() if value is not None]
    return [*filters, table.c.is_open] if only_open else filters


def _page(
    connection: Connection,
    table: Table,
    kind: type[T],
    before: int | None,
    limit: int,
    *filters: ColumnElement[bool],
) -> list[T]:
    (key,) = table.primary_key.columns
    query = select(table.c.body).where(*filters).order_by(key.desc()).limit(limit)
    return records(connection, query if before is None else query.where(key < before), kind)

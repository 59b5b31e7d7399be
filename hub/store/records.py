"""From the engine's changes to rows, and back.

A record is JSON behind its CRC-32 in eight hex digits. SQLite checks its own structure but not
what the rows hold, and one flipped digit there would be a wrong number.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from operator import itemgetter
from typing import Any, TypeVar
from zlib import crc32

import msgspec
from sqlalchemy import Table

from hub.engine.changes import Changes
from hub.engine.events import MarketOpened, MarketSet, OperatorActed
from hub.engine.model import Order
from hub.engine.money import Trade, Transfer, TransferStatus
from hub.engine.state import State
from hub.errors import HubError
from hub.store import schema

T = TypeVar("T")


class Rows(dict[Table, list[tuple[Any, ...]]]):
    """For each table, rows to insert or to replace, with values in the order of its columns."""

    cleared = False


_encode = msgspec.json.Encoder().encode


class Damaged(HubError):
    """The stored data is not what was written."""


class Head(msgspec.Struct, frozen=True):
    position: int = 0
    last_id: int = 0
    open_orders: int = 0
    open_legs: int = 0
    withdrawals: int = 0
    settings: int = 0


def seal(record: object) -> str:
    data = _encode(record)
    return f"{crc32(data):08x}{data.decode()}"


def unseal(bodies: list[str], kind: type[T]) -> list[T]:
    texts = []
    for body in bodies:
        # Damage can turn a text into another of SQLite's types.
        data = str(body).encode()
        if b"%08x" % crc32(data[8:]) != data[:8]:
            raise Damaged("a record does not match its checksum")
        texts.append(data[8:])
    records: list[T] = msgspec.json.decode(b"[%b]" % b",".join(texts), type=list[kind])  # type: ignore[valid-type]
    return records


def head_of(state: State, position: int) -> Head:
    return Head(
        position=position,
        last_id=state.last_id,
        open_orders=state.open_order_count,
        open_legs=state.open_legs,
        withdrawals=len(state.withdrawals),
        settings=len(state.accounts) + len(state.market_rules),
    )


def rows_of(changes: Changes, state: State, position: int) -> Rows:
    """What one commit writes. Records change in place, so this must be made at once."""
    events = changes.events
    set_markets = {event.market: event for event in events if isinstance(event, MarketSet)}
    rows = Rows(
        {
            schema.journal: [(position, seal(events))],
            schema.head: [(1, seal(head_of(state, position)))],
            schema.markets: [(e.market, seal(e)) for e in events if isinstance(e, MarketOpened)],
            schema.audit: [(e.entry_id, seal(e)) for e in events if isinstance(e, OperatorActed)],
            schema.market_rules: _keyed(set_markets),
            schema.counters: _keyed(changes.counters),
            schema.accounts: _keyed(changes.accounts),
            schema.tickers: _keyed(changes.tickers),
            schema.balances: [(*key, seal(each)) for key, each in changes.balances.items()],
            schema.candles: [(*key, seal(each)) for key, each in changes.candles.items()],
            schema.orders: [_order_row(order) for order in changes.orders.values()],
            schema.fills: [(order, fill.execution_id, seal(fill)) for order, fill in changes.fills],
            schema.trades: [_trade_row(trade) for trade in changes.trades],
            schema.transfers: [_transfer_row(each) for each in changes.transfers.values()],
            schema.breaks: [
                (break_id, each.resolution is None, seal(each))
                for break_id, each in changes.breaks.items()
            ],
            schema.reports: [
                (partner, report.seq, seal(report))
                for partner, reports in changes.reports.items()
                for report in reports
            ],
            schema.legs: [
                (leg_id, leg.order, leg.outcome is None, seal(leg))
                for leg_id, leg in changes.legs.items()
            ],
            schema.leg_messages: [
                (maker, message.seq, message.leg.leg_id)
                for maker, messages in changes.leg_messages.items()
                for message in messages
            ],
        }
    )
    rows.cleared = changes.cleared
    return rows


def merged(commits: Sequence[Rows]) -> Rows:
    """Several commits' rows, with only the latest of each that is replaced. None may clear."""
    rows = Rows()
    for commit in commits:
        for table, values in commit.items():
            if values:
                rows.setdefault(table, []).extend(values)
    for table in schema.CHANGING.intersection(rows):
        keys = map(_key_of(table), rows[table])
        rows[table] = list(dict(zip(keys, rows[table], strict=True)).values())
    return rows


@cache
def _key_of(table: Table) -> Callable[[tuple[Any, ...]], object]:
    return itemgetter(*(at for at, column in enumerate(table.columns) if column.primary_key))


def _keyed(records: Mapping[str, object]) -> list[tuple[Any, ...]]:
    return [(key, seal(record)) for key, record in records.items()]


def _order_row(order: Order) -> tuple[Any, ...]:
    terms = order.terms
    return order.number, terms.owner, terms.order_id, terms.market, not order.ended, seal(order)


def _trade_row(trade: Trade) -> tuple[Any, ...]:
    market, parties = (
        trade.market if trade.public else "",
        (trade.buyer.account, trade.seller.account),
    )
    return trade.execution_id, trade.time_ms, market, *parties, seal(trade)


def _transfer_row(transfer: Transfer) -> tuple[Any, ...]:
    payment, pending = transfer.payment, transfer.status is TransferStatus.PENDING
    return (
        transfer.transfer_id,
        payment.key,
        payment.account,
        transfer.time_ms,
        pending,
        seal(transfer),
    )

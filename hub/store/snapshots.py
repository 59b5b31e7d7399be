"""Reading what the engine starts from."""

from typing import TypeVar

from sqlalchemy import Connection, Table, func, select

from hub.engine.changes import Snapshot
from hub.engine.events import MarketOpened, MarketSet
from hub.engine.ledger import imbalance
from hub.engine.model import Counters, Leg, Order
from hub.engine.money import Account, Balance, Ticker, Transfer
from hub.store import schema
from hub.store.records import Damaged, Head, unseal

T = TypeVar("T")

_ROWS_PER_FETCH = 10_000


def head(connection: Connection) -> Head | None:
    """How far the tables have followed the journal; None before the first commit."""
    return next(iter(_every(connection, schema.head, Head)), None)


def whole(connection: Connection) -> tuple[int, Snapshot]:
    """With the journal's last position, which the tables must have reached."""
    stated = head(connection) or Head()
    snapshot = without_orders(connection, stated)
    snapshot.orders = _every(connection, schema.orders, Order)
    found = Head(
        position=connection.scalar(select(func.max(schema.journal.c.position))) or 0,
        last_id=stated.last_id,
        open_orders=len(snapshot.orders),
        open_legs=len(snapshot.legs),
        withdrawals=len(snapshot.withdrawals),
        settings=len(snapshot.accounts) + len(snapshot.market_rules),
    )
    if found != stated:
        raise Damaged("open records or the journal's end are missing")
    if asset := imbalance(snapshot.balances):
        raise Damaged(f"the balances of {asset} do not sum to zero")
    return stated.position, snapshot


def without_orders(connection: Connection, stated: Head) -> Snapshot:
    def every(table: Table, kind: type[T]) -> list[T]:
        return _every(connection, table, kind)

    return Snapshot(
        last_id=stated.last_id,
        markets={event.market: event.opened_by for event in every(schema.markets, MarketOpened)},
        market_rules={event.market: event.rules for event in every(schema.market_rules, MarketSet)},
        counters=every(schema.counters, Counters),
        accounts=every(schema.accounts, Account),
        balances=every(schema.balances, Balance),
        tickers=every(schema.tickers, Ticker),
        legs=every(schema.legs, Leg),
        withdrawals=every(schema.transfers, Transfer),
    )


def _every(connection: Connection, table: Table, kind: type[T]) -> list[T]:
    query = select(table.c.body)
    bodies = connection.scalars(query.where(table.c.is_open) if "is_open" in table.c else query)
    pages = bodies.partitions(_ROWS_PER_FETCH)
    return [record for page in pages for record in unseal(list(page), kind)]

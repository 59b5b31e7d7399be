"""Reading what the engine starts from."""

from collections.abc import Iterable, Iterator
from typing import Any, TypeVar

from msgspec.structs import replace
from sqlalchemy import Connection, Table, func, select

from hub.engine.facts.changes import StoredState
from hub.engine.facts.compact_terms import compact
from hub.engine.facts.events import LegsReflected, MarketOpened, MarketSet, MarkMoved
from hub.engine.facts.money import Account, Balance, Ticker, Transfer
from hub.engine.facts.orders import NO_FEES, Counters, Leg, Order
from hub.engine.facts.settlement import Run
from hub.engine.facts.tallies import Tally
from hub.engine.money.ledger import imbalance
from hub.store import schema, tables
from hub.store.records import Damaged, Head, unseal

T = TypeVar("T")

_ROWS_PER_FETCH = 2_000
_SHARED_VALUES = 50_000


def head(connection: Connection) -> Head | None:
    """How far the tables have followed the journal; None before the first commit."""
    heads = list(_every(connection, schema.head, Head))
    return heads[0] if heads else None


def whole(connection: Connection) -> tuple[int, StoredState]:
    """With the journal's last position, which the tables must have reached."""
    stated = head(connection) or Head()
    stored = without_orders(connection, stated)
    stored.orders = list(_sharing(_every(connection, schema.orders, Order)))
    found = Head(
        position=connection.scalar(select(func.max(schema.journal.c.position))) or 0,
        last_id=stated.last_id,
        id_lead_ms=stated.id_lead_ms,
        open_orders=len(stored.orders),
        open_legs=len(stored.legs),
        withdrawals=len(stored.withdrawals),
        settings=len(stored.accounts) + len(stored.market_rules),
        open_runs=len(stored.runs),
    )
    if found != stated:
        raise Damaged("open records or the journal's end are missing")
    if asset := imbalance(stored.balances):
        raise Damaged(f"the balances of {asset} do not sum to zero")
    return stated.position, stored


def without_orders(connection: Connection, stated: Head) -> StoredState:
    def every(table: Table, kind: type[T]) -> list[T]:
        return list(_every(connection, table, kind))

    legs, reflections = every(schema.legs, Leg), every(schema.reflections, LegsReflected)
    tallies = schema.tallies.c
    latest = tallies.period == select(func.max(tallies.period)).scalar_subquery()
    return StoredState(
        last_id=stated.last_id,
        id_lead_ms=stated.id_lead_ms,
        markets={event.market: event.opened_by for event in every(schema.markets, MarketOpened)},
        market_rules={event.market: event.rules for event in every(schema.market_rules, MarketSet)},
        counters=every(schema.counters, Counters),
        accounts=every(schema.accounts, Account),
        balances=every(schema.balances, Balance),
        tickers=every(schema.tickers, Ticker),
        marks={event.market: event.price for event in every(schema.marks, MarkMoved)},
        reflected={(event.maker, event.market): event.seq for event in reflections},
        legs=legs,
        breaks=tables.breaks_of(connection, legs),
        withdrawals=every(schema.transfers, Transfer),
        runs=every(schema.runs, Run),
        tallies=tables.records(connection, select(tallies.body).where(latest), Tally),
    )


def _every(connection: Connection, table: Table, kind: type[T]) -> Iterator[T]:
    query = select(table.c.body)
    bodies = connection.scalars(query.where(table.c.is_open) if "is_open" in table.c else query)
    for page in bodies.partitions(_ROWS_PER_FETCH):
        yield from unseal(list(page), kind)


def _sharing(orders: Iterable[Order]) -> Iterator[Order]:
    """Decoding gives each order its own copy of every name and number, where one would do."""
    seen: dict[Any, Any] = {}
    shared = seen.setdefault
    for order in orders:
        if len(seen) > _SHARED_VALUES:
            seen.clear()
        terms = order.terms
        sharing = replace(
            terms,
            owner=shared(terms.owner, terms.owner),
            market=shared(terms.market, terms.market),
            qty=shared(terms.qty, terms.qty),
            price=shared(terms.price, terms.price),
        )
        order.terms = compact(sharing)
        order.accepted_ms = shared(order.accepted_ms, order.accepted_ms)
        if order.fees is not NO_FEES:
            order.fees = shared(order.fees, order.fees)
        if order.rank == order.number:
            order.rank = order.number
        yield order

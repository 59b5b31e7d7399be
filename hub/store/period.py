"""An account's trades and transfers in one period, as they stood at one instant, read in pages.

No transaction stays open between pages, since a slow download would keep SQLite's log from being
emptied. None is needed: a trade never changes, its ID is higher than all before it, and a
transfer that has ended stays as it is. So the instant is a `Cut`, which says what existed then.
"""

from collections import Counter
from typing import NamedTuple

from sqlalchemy import (
    BigInteger,
    Connection,
    Executable,
    Text,
    bindparam,
    cast,
    func,
    select,
    tuple_,
    union,
)

from hub.amounts import Value
from hub.engine.facts.money import DAY_MS, Balance, DayChange, Trade, Transfer, TransferStatus
from hub.errors import Code, Refusal
from hub.limits import STATEMENT_PAGE
from hub.store import schema
from hub.store.tables import joined, lines, records, unsealed

_trades, _transfers = schema.trades.c, schema.transfers.c


class Cut(NamedTuple):
    account: str
    start_ms: int
    end_ms: int
    # Of the whole hub; 0 if it had none.
    last_trade_id: int
    # Those that had ended, oldest first.
    transfer_ids: list[int]
    # The balances, by asset.
    opening: Counter[str]
    closing: Counter[str]


def cut(connection: Connection, account: str, days: range) -> Cut:
    start_ms, end_ms = days.start * DAY_MS, days.stop * DAY_MS
    keys = select(cast(_transfers.time_ms, Text) + " " + cast(_transfers.transfer_id, Text)).where(
        _transfers.account == account,
        _transfers.time_ms >= start_ms,
        _transfers.time_ms < end_ms,
        ~_transfers.is_open,
    )
    ended = sorted(tuple(map(int, line.split())) for line in lines(connection, keys))
    last_trade_id = connection.scalar(select(func.max(_trades.execution_id))) or 0
    numbers = [number for _, number in ended]
    return Cut(
        account, start_ms, end_ms, last_trade_id, numbers, *_balances(connection, account, days)
    )


def _balances(
    connection: Connection, account: str, days: range
) -> tuple[Counter[str], Counter[str]]:
    """As the days began and as they ended: the balances now, less what has moved since."""
    table, past = schema.balances.c, schema.day_changes.c
    balances = records(connection, select(table.body).where(table.account == account), Balance)
    since = select(past.body).where(past.account == account, past.day >= days.start)
    changes: list[tuple[str, int, Value]] = [
        *((each.asset, each.day, each.total - each.opening) for each in balances),
        *((each.asset, each.day, each.change) for each in records(connection, since, DayChange)),
    ]
    opening = Counter({each.asset: each.total for each in balances})
    closing = opening.copy()
    for asset, day, change in changes:
        opening[asset] -= change * (day >= days.start)
        closing[asset] -= change * (day >= days.stop)
    return opening, closing


def trades(connection: Connection, cut: Cut, after: Trade | None) -> list[Trade]:
    """The next page, oldest first. It is empty at the end."""
    if not cut.last_trade_id:
        return []
    time_ms, number = (after.time_ms, after.execution_id) if after else (cut.start_ms, 0)
    values = {"account": cut.account, "end_ms": cut.end_ms, "last": cut.last_trade_id}
    values |= {"time_ms": time_ms, "number": number, "size": STATEMENT_PAGE}
    text, last = connection.execute(_PAGE, values).one()
    if last is None:
        raise Refusal(Code.CONFLICT, "the sandbox was cleared while the statement was being read")
    return sorted(unsealed(text, Trade), key=lambda trade: (trade.time_ms, trade.execution_id))


def transfers(connection: Connection, transfer_ids: list[int]) -> list[Transfer]:
    """Those that moved money, oldest first."""
    query = select(_transfers.body).where(_transfers.transfer_id.in_(transfer_ids))
    found = records(connection, query, Transfer)
    done = (each for each in found if each.status is TransferStatus.DONE)
    return sorted(done, key=lambda each: (each.time_ms, each.transfer_id))


def _page_query() -> Executable:
    """Each side has an index of its own. The union counts a trade with oneself once."""
    account, key = bindparam("account", type_=Text), (_trades.time_ms, _trades.execution_id)
    place = tuple_(*(bindparam(name, type_=BigInteger) for name in ("time_ms", "number")))
    size = bindparam("size", type_=BigInteger)
    following = select(*key).where(
        tuple_(*key) > place,
        _trades.time_ms < bindparam("end_ms"),
        # With the + 0, the database does not take the table's key for the better index.
        _trades.execution_id + 0 <= bindparam("last", type_=BigInteger),
    )
    sides = (
        following.where(side == account).order_by(*key).limit(size).subquery().select()
        for side in (_trades.buyer, _trades.seller)
    )
    both = union(*sides).subquery().c
    first = select(both.execution_id).order_by(*both).limit(size)
    bodies = joined(select(_trades.body).where(_trades.execution_id.in_(first)))
    last = select(_trades.execution_id).where(_trades.execution_id == bindparam("last"))
    return select(bodies.scalar_subquery(), last.scalar_subquery())


_PAGE = _page_query()

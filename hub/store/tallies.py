"""The sums behind the reports, for a range of UTC days, read in pages."""

from sqlalchemy import Connection, func, select, tuple_

from hub.engine.facts.tallies import MARKET_ITSELF, Tally
from hub.limits import TALLY_PAGE
from hub.store import schema
from hub.store.records import unseal

_tallies = schema.tallies.c


def periods(connection: Connection, first_day: int, last_day: int) -> tuple[int, int] | None:
    """The first and the last that have any of those days."""
    query = select(func.min(_tallies.period), func.max(_tallies.period))
    first, last = connection.execute(query.where(_tallies.day.between(first_day, last_day))).one()
    return None if first is None else (first, last)


def page(
    connection: Connection, periods: tuple[int, int], account: str | None, after: Tally | None
) -> list[Tally]:
    """With an account's own come those of the markets themselves. It is empty at the end."""
    key = _tallies.period, _tallies.account, _tallies.market
    start = (after.period, after.account, after.market) if after else (periods[0], "", "")
    query = select(_tallies.body).where(tuple_(*key) > start, _tallies.period <= periods[1])
    if account is not None:
        query = query.where(_tallies.account.in_([account, MARKET_ITSELF]))
    # Row by row, since only the database knows which comes last in its own order of texts.
    return unseal(list(connection.scalars(query.order_by(*key).limit(TALLY_PAGE))), Tally)

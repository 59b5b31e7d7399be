"""Proof of value: what takers gained, and how makers did."""

from collections import defaultdict
from datetime import date
from typing import Annotated, Generic, TypeAlias, TypeVar

from fastapi import Query
from typing_extensions import TypedDict

from hub.engine.facts.money import DAY_MS
from hub.engine.facts.tallies import MARKET_ITSELF, Sums
from hub.service.clock import now_ms
from hub.service.service import Service
from hub.service.shares import in_slices, take_next_turn
from hub.store import tallies
from hub.web.api.routing import api_router
from hub.web.days import Days
from hub.web.needs import Reading
from hub.web.views import reports

router = api_router("/api/reports", "reports")

T = TypeVar("T")
FirstDay = Annotated[date | None, Query(alias="from", description="A UTC day; by default `to`.")]
LastDay = Annotated[date | None, Query(alias="to", description="A UTC day; by default today.")]
# By account and market.
Summed: TypeAlias = dict[str, dict[str, Sums]]


class Report(TypedDict, Generic[T]):
    firstDay: str
    lastDay: str
    items: list[T]


async def summed(service: Service, days: Days, account: str | None) -> Summed:
    """Of one account or of all, with the markets' own."""
    found: Summed = defaultdict(lambda: defaultdict(Sums))
    numbers, last = days.numbers, None
    if now_ms() // DAY_MS in numbers:
        for samples in service.sampler.unstored():
            found[MARKET_ITSELF][samples.market].quoted += samples.looks
            for maker in samples.quoted.keys() & {account} if account else samples.quoted:
                found[maker][samples.market].quoted += samples.quoted[maker]
                found[maker][samples.market].at_best += samples.at_best.get(maker, 0)
    periods = await service.read(tallies.periods, numbers[0], numbers[-1])
    while periods and (page := await service.peek(tallies.page, periods, account, last)):
        last = page[-1]
        for tally in page:
            if tally.day in numbers:
                found[tally.account][tally.market] += tally.sums
        await take_next_turn()
    return found


async def makers_of(found: Summed) -> list[reports.MakerReport]:
    def report(name: str) -> reports.MakerReport | None:
        return reports.maker(name, found[name], found[MARKET_ITSELF])

    return list(filter(None, await in_slices(report, sorted(found.keys() - {MARKET_ITSELF}))))


@router.get("/execution")
async def report_execution(
    caller: Reading, first: FirstDay = None, last: LastDay = None
) -> Report[reports.TakerReport]:
    """A partner's price improvement, slippage and fill rate. Staff, naming none, get everyone's."""
    days = Days.checked(first, last)
    found = await summed(caller.service, days, caller.partner)
    items = await in_slices(lambda name: reports.taker(name, found[name]), sorted(found))
    return _report(days, list(filter(None, items)))


@router.get("/makers")
async def report_makers(
    caller: Reading, first: FirstDay = None, last: LastDay = None
) -> Report[reports.MakerReport]:
    """A maker's scores. Staff, naming none, get everyone's."""
    days = Days.checked(first, last)
    return _report(days, await makers_of(await summed(caller.service, days, caller.partner)))


def _report(days: Days, items: list[T]) -> Report[T]:
    return {"firstDay": days.first.isoformat(), "lastDay": days.last.isoformat(), "items": items}

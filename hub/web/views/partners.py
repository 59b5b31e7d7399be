"""How a partner is doing, and what the hub has lately refused it."""

import re
from collections import Counter
from collections.abc import Sequence

from typing_extensions import TypedDict

from hub.engine.facts.orders import Outcome
from hub.engine.rules import Execution
from hub.service.diagnostics import EndedLeg, Refused
from hub.service.queries.partners import Routing
from hub.service.service import Service
from hub.web.views.limits import Credit, credit

_CHANNELS = {
    "maker": ("maker/orderbook/set", "maker/order/get", "maker/order/get/update"),
    "taker": ("taker/orderbook/get", "taker/order/set", "taker/order/set/update"),
}
# A partner that does not get in may try its key inside the message.
_KEY = re.compile(r"""((?:key|secret|token|password)["']?\s*[:=]\s*["']?)[^"'\s,}&]+""", re.I)


class Legs(TypedDict):
    """Of the latest to have ended. The times are those of the legs that the maker answered."""

    ended: int
    filled: int
    partlyFilled: int
    rejected: int
    timedOut: int
    medianMs: int | None
    p95Ms: int | None


class Books(TypedDict):
    """`live` are those in the merged books. `stale` counts the expired ones too."""

    live: int
    stale: int
    oldestAgeMs: int | None


class Partner(TypedDict):
    name: str
    roles: list[str]
    execution: Execution | None
    suspended: bool
    routing: Routing
    connections: dict[str, int]
    books: Books
    legs: Legs
    credit: list[Credit]
    openOrders: int
    lastRefusal: int | None


class RefusalEntry(TypedDict):
    """The latest of `times` alike. `detail` is a message's start, an order's ID or an address."""

    time: int
    times: int
    what: Refused
    channel: str | None
    code: str | None
    reason: str
    detail: str


def _legs(legs: Sequence[EndedLeg]) -> Legs:
    outcomes = Counter(leg.outcome for leg in legs)
    times_ms = sorted(leg.response_ms for leg in legs if leg.response_ms is not None)

    def percentile(percent: int) -> int | None:
        return times_ms[(len(times_ms) * percent - 1) // 100] if times_ms else None

    return {
        "ended": len(legs),
        "filled": outcomes[Outcome.FILLED],
        "partlyFilled": outcomes[Outcome.CLOSED],
        "rejected": outcomes[Outcome.REJECTED] + outcomes[Outcome.CANCELLED],
        "timedOut": outcomes[Outcome.EXPIRED],
        "medianMs": percentile(50),
        "p95Ms": percentile(95),
    }


def _books(service: Service, name: str) -> Books:
    books = service.markets.book_ages(name)
    ages_ms = [age_ms for state, age_ms in books if state in ("live", "stale")]
    return {
        "live": len(ages_ms),
        "stale": sum(state in ("stale", "expired") for state, _ in books),
        "oldestAgeMs": max(ages_ms, default=None),
    }


def partner(service: Service, name: str) -> Partner:
    account, record = service.accounts.summary(name), service.diagnostics.partners[name]
    rules = service.partners.rules()[name]
    roles = [role for role, has in (("maker", rules.maker), ("taker", rules.taker)) if has]
    refused_ms = (each.time_ms for kind in record.refusals.values() for each in kind.values())
    return {
        "name": name,
        "roles": roles,
        "execution": rules.execution if rules.maker else None,
        "suspended": account.is_suspended,
        "routing": service.partners.routing(name),
        "connections": {path: record.connections[path] for r in roles for path in _CHANNELS[r]},
        "books": _books(service, name),
        "legs": _legs(record.legs),
        "credit": credit(service.partners.credit(name)),
        "openOrders": account.open_orders,
        "lastRefusal": max(refused_ms, default=None),
    }


def refusals(service: Service, name: str | None) -> list[RefusalEntry]:
    entries: list[RefusalEntry] = [
        {
            "time": latest.time_ms,
            "times": latest.times,
            "what": cause.what,
            "channel": cause.channel,
            "code": cause.code,
            "reason": cause.reason,
            "detail": _KEY.sub(r"\1…", latest.detail.decode(errors="replace")),
        }
        for kind in service.diagnostics.partners[name].refusals.values()
        for cause, latest in reversed(kind.items())
    ]
    return sorted(entries, key=lambda entry: -entry["time"])

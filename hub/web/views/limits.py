"""A partner's limits, how much of them it uses, and whom it has blocked."""

from typing import Literal

from typing_extensions import TypedDict

from hub.amounts import ONE, format_amount, format_value
from hub.service.queries.partners import CreditUse, NetState, NetUse, PartnerLimits
from hub.web.views.common import share


class Credit(TypedDict):
    """`used` is what it owes, with what is held. `limit` is null where there is none."""

    asset: str
    used: str
    limit: str | None


class NetLimit(TypedDict):
    """`netDebt` is below zero where the cover is the greater. `used` adds what is held to it.

    `unvalued` are the assets that it owes and that have no mark.
    """

    currency: str
    amount: str
    warnAt: str
    haircut: str
    netDebt: str
    used: str
    usedShare: str | None
    state: NetState
    unvalued: list[str]


class Limits(TypedDict):
    """`credit` is null where no asset has a limit of its own."""

    account: str
    source: Literal["config", "operator"]
    credit: dict[str, str] | None
    creditUsed: list[Credit]
    netLimit: NetLimit | None
    blocked: list[str]
    blockedInConfig: list[str]


def credit(records: list[CreditUse]) -> list[Credit]:
    return [
        {
            "asset": asset,
            "used": format_value(used),
            "limit": None if limit is None else format_amount(limit),
        }
        for asset, used, limit in records
    ]


def limits(record: PartnerLimits) -> Limits:
    table = record.credit
    return {
        "account": record.name,
        "source": "operator" if record.is_overridden else "config",
        "credit": None if table is None else {k: format_amount(table[k]) for k in sorted(table)},
        "creditUsed": credit(record.used),
        "netLimit": _net_limit(record.net) if record.net else None,
        "blocked": record.blocked,
        "blockedInConfig": record.blocked_in_config,
    }


def _net_limit(use: NetUse) -> NetLimit:
    limit = use.limit
    return {
        "currency": limit.currency,
        "amount": format_amount(limit.amount),
        "warnAt": format_amount(limit.warn_at),
        "haircut": format_amount(limit.haircut),
        "netDebt": _valuation(use.owed),
        "used": _valuation(use.used),
        "usedShare": share(max(0, use.used), limit.amount * ONE),
        "state": use.state,
        "unvalued": use.unvalued,
    }


def _valuation(value: int) -> str:
    """Rounded up to 8 places, since dividing by a mark would leave 60."""
    return format_value(value + -value % (ONE * ONE // 10**8))

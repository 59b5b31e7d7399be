"""The hub at a glance: what it traded and earned, who is near a limit, and what needs a person."""

from collections.abc import Iterator
from typing import Literal, TypeAlias

from fastapi import Request
from sqlalchemy import Connection
from typing_extensions import TypedDict

from hub.amounts import ONE, format_amount, format_value
from hub.config import Config
from hub.engine.facts.money import HOUSE, is_partner
from hub.engine.facts.settlement import OPERATOR
from hub.engine.rules import DEFAULT_WARNING
from hub.errors import quoted
from hub.limits import PROPOSALS
from hub.service.service import Service
from hub.store import history, proposals
from hub.web.access import access_of
from hub.web.api.limits import limits_of
from hub.web.api.reports import FirstDay, LastDay, makers_of, summed
from hub.web.api.routing import api_router
from hub.web.days import Days
from hub.web.needs import Viewer
from hub.web.views import limits, reports

router = api_router("/api", "operator")

Kind: TypeAlias = Literal[
    "overdue",
    "limit",
    "to_confirm",
    "to_send",
    "break",
    "approval",
    "withdrawal",
    "house",
    "maker",
    "last_look",
    "market",
    "notice",
]


class Attention(TypedDict):
    """`subject` is the account or the market that it is about."""

    kind: Kind
    subject: str | None
    text: str


class Overview(TypedDict):
    """`trades` and `turnover` are of those days. The rest is as it stands now."""

    firstDay: str
    lastDay: str
    trades: int
    turnover: list[reports.Turnover]
    exposure: list[limits.Limits]
    attention: list[Attention]


@router.get("/overview")
async def get_overview(
    caller: Viewer, request: Request, first: FirstDay = None, last: LastDay = None
) -> Overview:
    service, days = caller.service, Days.checked(first, last)
    found = await summed(service, days, None)
    tallies = [each for by_market in found.values() for each in by_market.items()]
    suspects = [m for m in await makers_of(found) if m["lastLook"]["verdict"] == "follows_price"]
    breaks, approvals = await service.read(_waiting)
    attention = [
        *_payments(service),
        *_limits(service),
        *_blocks(access_of(request).config()),
        *_counted("break", breaks, "open break"),
        *_counted("approval", approvals, "request", " for a second person"),
        *_counted("withdrawal", service.accounts.pending_withdrawals, "withdrawal", " to decide"),
        *_house(service),
        *(
            _item("last_look", m["account"], "refuses legs when the price moves against it")
            for m in suspects
        ),
        *_trading(service),
        *(_item("notice", None, text) for text in access_of(request).notices.problems.values()),
    ]
    return {
        "firstDay": days.first.isoformat(),
        "lastDay": days.last.isoformat(),
        "trades": sum(sums.fills for _, sums in tallies) // 2,
        "turnover": reports.turnover(tallies),
        "exposure": await limits_of(service, None),
        "attention": attention,
    }


def _waiting(connection: Connection) -> tuple[int, int]:
    return history.open_breaks(connection), len(proposals.waiting(connection, None, PROPOSALS))


def _item(kind: Kind, subject: str | None, text: str) -> Attention:
    return {"kind": kind, "subject": subject, "text": f"{subject} {text}" if subject else text}


def _some(count: int, thing: str) -> str:
    return f"{count} {thing}{'' if count == 1 else 's'}"


def _counted(kind: Kind, count: int, thing: str, ending: str = "") -> list[Attention]:
    return [_item(kind, None, _some(count, thing) + ending)] if count else []


def _payments(service: Service) -> Iterator[Attention]:
    settlement, to_confirm, to_send = service.settlement, 0, 0
    for payer, count in sorted(settlement.overdue().items()):
        item = _item("overdue", payer, f"has {_some(count, 'overdue payment')}")
        if payer == OPERATOR:
            item["text"] = f"{_some(count, 'overdue payout')}, perhaps waiting for money to come in"
        yield item
    for run in settlement.open_runs():
        sendable = settlement.sendable(run)
        for each in run.unpaid:
            to_confirm += each.payee == OPERATOR and each.sent > each.paid
            to_send += each.payer == OPERATOR and bool(sendable(each))
    yield from _counted("to_confirm", to_confirm, "payment", " to confirm")
    yield from _counted("to_send", to_send, "payment", " to send")


def _limits(service: Service) -> Iterator[Attention]:
    for name in sorted(filter(is_partner, service.partners.rules())):
        use = service.partners.net_use(name)
        if use and use.unvalued:
            yield _item("limit", name, f"owes {', '.join(use.unvalued)}, which has no mark")
        elif use and use.state != "ok":
            where = "past" if use.state == "over" else "near"
            limit = f"{format_amount(use.limit.amount)} {use.limit.currency}"
            yield _item("limit", name, f"is {where} its net limit of {limit}")
        for asset, used, most in service.partners.credit(name):
            if most is not None and used and used >= most * DEFAULT_WARNING:
                where = "past" if used > most * ONE else "near"
                yield _item(
                    "limit", name, f"is {where} its credit of {format_amount(most)} {asset}"
                )


def _blocks(config: Config) -> Iterator[Attention]:
    """A misspelt name blocks nobody. To refuse the config for it would hold up a removal."""
    known = {*config.partners, *config.operator.former_partners}
    for name, partner in config.partners.items():
        for other in sorted(set(partner.blocked) - known):
            yield _item("limit", name, f"blocks {quoted(other)} in the config, which is no partner")


def _house(service: Service) -> list[Attention]:
    left = [each for each in service.accounts.balances(HOUSE) if each.total]
    sums = ", ".join(f"{format_value(each.total)} {each.asset}" for each in left)
    return [_item("house", HOUSE, f"has {sums}")] if left else []


def _trading(service: Service) -> Iterator[Attention]:
    states = {"paused": "is paused for failed legs", "behind": "has books that are read too late"}
    for name in sorted(service.partners.rules()):
        if text := states.get(service.partners.routing(name)):
            yield _item("maker", name, text)
    for name in service.markets.halted():
        yield _item("market", name, "is halted")

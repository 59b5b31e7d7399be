"""The hub at a glance, what it was worth to takers, and how makers did."""

from typing import Annotated, Any

import typer

from hub.cli.operator.days import period, read_day
from hub.cli.operator.limits import show_use
from hub.cli.operator.session import OneAccount, Session, counted, percent

FirstDay = Annotated[
    str | None,
    typer.Option(
        "--from", metavar="DAY", help="YYYY-MM-DD, today or yesterday. By default the last day."
    ),
]
LastDay = Annotated[str, typer.Option("--to", metavar="DAY", help="The last UTC day.")]
ByMarket = Annotated[bool, typer.Option("--by-market", help="A row for each market.")]

_SHARES = ("fillRate", "filledShare", "quotingShare", "atBestShare")


def overview(session: Session, first: FirstDay = None, last: LastDay = "today") -> None:
    """Show volume and fees, partners' use of their limits, and what needs attention."""
    found = _report(session, "/overview", None, first, last)
    session.say(f"{counted(found['trades'], 'trade')} {_period(found)}.", found)
    session.part(found["turnover"], "asset volume fees")
    show_use(session, found["exposure"])
    session.add("")
    session.add("Needs attention:" if found["attention"] else "Nothing needs attention.")
    for each in found["attention"]:
        session.add(f"  {each['text']}")


def execution(
    session: Session,
    first: FirstDay = None,
    last: LastDay = "today",
    account: OneAccount = None,
    by_market: ByMarket = False,
) -> None:
    """Show takers' price improvement over the best single source, slippage and fill rate."""
    found = _report(session, "/reports/execution", account, first, last)
    session.say(f"Takers' orders {_period(found)}", found)
    rows = [
        _row(taker, each)
        for taker in found["items"]
        for each in taker["markets" if by_market else "totals"]
    ]
    figures = "orders value asset improvement improvementBps slippage slippageBps fillRate"
    session.part(rows, f"account {'symbol' * by_market} {figures}", "No orders.")


def scores(
    session: Session,
    first: FirstDay = None,
    last: LastDay = "today",
    account: OneAccount = None,
    by_market: ByMarket = False,
) -> None:
    """Show makers' scores, and whether their refusals follow price moves."""
    found = _report(session, "/reports/makers", account, first, last)
    session.say(f"Makers' scores {_period(found)}", found)
    rows = [
        _row(maker, each) | _last_look(each["lastLook"])
        for maker in found["items"]
        for each in (maker["markets"] if by_market else [maker])
    ]
    figures = "legs filledShare timedOut meanAnswerMs quotingShare atBestShare"
    last_look = "refusedAgainst refusedOtherwise lastLook"
    session.part(rows, f"account {'symbol' * by_market} {figures} {last_look}", "No makers.")


def _report(session: Session, path: str, account: str | None, first: str | None, last: str) -> Any:
    days = {"to": str(read_day("--to", last))}
    if first is not None:
        days["from"] = str(read_day("--from", first))
    return session.rest.call("GET", path, None, acting_for=account, **days)


def _period(report: dict[str, Any]) -> str:
    return period(report["firstDay"], report["lastDay"])


def _row(owner: dict[str, Any], figures: dict[str, Any]) -> dict[str, Any]:
    shares = {key: percent(figures[key]) for key in _SHARES if key in figures}
    return figures | shares | {"account": owner["account"]}


def _last_look(counts: dict[str, Any]) -> dict[str, str]:
    return {
        "refusedAgainst": "{refusedAgainst}/{against}".format_map(counts),
        "refusedOtherwise": "{refusedOtherwise}/{otherwise}".format_map(counts),
        "lastLook": counts["verdict"],
    }


COMMANDS = (overview, execution, scores)

"""Partners' limits, and whom they will not trade with."""

from typing import Annotated, Any

import typer

from hub.cli.amounts import Haircut, WarnAt, read_credit, read_fraction, read_net_limit
from hub.cli.operator.session import OneAccount, Partner, Session, percent
from hub.errors import HubError, quoted
from hub.tools.rest.paths import segment

Limits = dict[str, Any]
Others = Annotated[list[str], typer.Argument(metavar="OTHER...", help="Other partners' names.")]


def limits(session: Session, account: OneAccount = None) -> None:
    """Show partners' limits, how much of them they use, and whom they have blocked."""
    found = session.rest.call("GET", "/limits", acting_for=account)["items"]
    if session.as_json:
        session.say("", found)
        return
    session.show(map(_outline, found), "account source credit netLimit blocked", "No partners.")
    show_use(session, found)


def show_use(session: Session, found: list[Limits]) -> None:
    net = [
        {"account": each["account"], **limit, "usedShare": percent(limit["usedShare"])}
        for each in found
        if (limit := each["netLimit"])
    ]
    columns = "account currency amount netDebt used usedShare state warnAt haircut unvalued"
    session.part(net, columns, title="Net limits:")
    credit = [
        {"account": each["account"], **use, "limit": use["limit"] or "no limit"}
        for each in found
        for use in each["creditUsed"]
        if use["used"] != "0"
    ]
    session.part(credit, "account asset used limit", title="Credit in use:")


def set_limits(
    session: Session,
    partner: Partner,
    credit: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ASSET=AMOUNT",
            help="The most that it may owe, once for each asset to change; or none, or unlimited.",
        ),
    ] = None,
    net_limit: Annotated[
        str | None,
        typer.Option(
            metavar="CURRENCY=AMOUNT", help="The most net debt over all assets; or unlimited."
        ),
    ] = None,
    warn_at: WarnAt = None,
    haircut: Haircut = None,
) -> None:
    """Change a partner's limits, in place of the config's. What you do not name stays as it is."""
    if not credit and (net_limit, warn_at, haircut) == (None, None, None):
        raise HubError("give --credit, --net-limit, --warn-at or --haircut")
    now = _limits_of(session, partner)
    table, net = now["credit"], now["netLimit"]
    if credit:
        given = read_credit(credit)
        table = (table or {}) | given if given else given
    if net:
        net = {key: net[key] for key in ("currency", "amount", "warnAt", "haircut")}
    if net_limit is not None:
        given = read_net_limit(net_limit)
        net = (net or {}) | given if given else None
    for option, key, text in (("--warn-at", "warnAt", warn_at), ("--haircut", "haircut", haircut)):
        if text is not None:
            if net is None:
                raise HubError(f"{option} needs a net limit; give --net-limit CURRENCY=AMOUNT")
            net[key] = read_fraction(option, text)
    body = {"credit": table, "netLimit": net}
    _tell(session, session.rest.call("PUT", f"/accounts/{segment(partner)}/limits", body))


def reset_limits(session: Session, partner: Partner) -> None:
    """Go back to the limits that the config gives a partner."""
    _tell(session, session.rest.call("DELETE", f"/accounts/{segment(partner)}/limits"))


def block(session: Session, partner: Partner, others: Others) -> None:
    """Keep a partner from trading with others. They are not told."""
    _set_blocked(session, partner, {*_limits_of(session, partner)["blocked"], *others})


def unblock(session: Session, partner: Partner, others: Others) -> None:
    """Take others off the list of those that a partner will not trade with."""
    now = _limits_of(session, partner)
    for other in others:
        if other not in now["blocked"]:
            if other in now["blockedInConfig"]:
                raise HubError(f"the config has {partner} block {other}, so change it there")
            raise HubError(f"{now['account']} has not blocked {quoted(other)}")
    _set_blocked(session, partner, set(now["blocked"]).difference(others))


def _limits_of(session: Session, partner: str) -> Limits:
    found: Limits = session.rest.call("GET", "/limits", acting_for=partner)["items"][0]
    return found


def _set_blocked(session: Session, partner: str, others: set[str]) -> None:
    now = session.rest.call("PUT", "/blocked", {"partners": sorted(others)}, acting_for=partner)
    session.say(f"{now['account']} blocks {', '.join(_blocked(now)) or 'nobody'}.", now)


def _blocked(found: Limits) -> list[str]:
    return sorted({*found["blocked"], *found["blockedInConfig"]})


def _outline(found: Limits) -> dict[str, object]:
    table, net = found["credit"], found["netLimit"]
    credit = ",".join(f"{asset}={amount}" for asset, amount in (table or {}).items())
    return found | {
        "credit": "unlimited" if table is None else credit or "none",
        "netLimit": "{currency}={amount}".format_map(net) if net else "unlimited",
        "blocked": _blocked(found),
    }


def _tell(session: Session, now: Limits) -> None:
    table, net = now["credit"], now["netLimit"]
    session.say(f"{now['account']} has these limits, from the {now['source']}:", now)
    credit = "no limit in any one asset" if table is None else "none in any asset"
    if table:
        listed = ", ".join(f"{amount} {asset}" for asset, amount in table.items())
        credit = f"{listed}, and none in other assets"
    session.add(f"  Credit: {credit}")
    terms = "{amount} {currency}, warning at {warnAt}, haircut {haircut}"
    session.add(f"  Net limit: {terms.format_map(net) if net else 'no limit'}")


COMMANDS = (limits, set_limits, reset_limits, block, unblock)

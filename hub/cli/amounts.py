"""Options that give amounts by asset, such as `--credit USDT=10000`."""

import re
from typing import Annotated

import typer

from hub.amounts import ONE, format_amount, parse_amount
from hub.engine.markets.asset_names import asset_name
from hub.errors import HubError, quoted

WarnAt = Annotated[
    str | None,
    typer.Option(metavar="FRACTION", help="0.8 warns once 80% of the net limit is used."),
]
Haircut = Annotated[
    str | None,
    typer.Option(metavar="FRACTION", help="0.1 leaves 10% of its cover out of the net limit."),
]


def by_asset(option: str, given: list[str], example: str) -> dict[str, str]:
    amounts: dict[str, str] = {}
    # A comma parts two amounts only where another asset follows, so 1,000 is never read as 1.
    for pair in (part for each in given for part in re.split(r",(?=[^,=]*[^\d,=][^,=]*=)", each)):
        asset, _, amount = pair.partition("=")
        try:
            name, value = asset_name(asset.strip()), parse_amount(amount.strip())
        except ValueError:
            raise HubError(f"{option} must be like {example}, not {quoted(pair)}") from None
        if name in amounts:
            raise HubError(f"{option} gives {name} twice")
        amounts[name] = format_amount(value)
    return amounts


def read_credit(given: list[str]) -> dict[str, str] | None:
    """By asset, or None for no limit."""
    words = [each.strip().lower() for each in given]
    if words in ([], ["unlimited"], ["none"]):
        return {} if words == ["none"] else None
    return by_asset("--credit", given, "USDT=10000, or none, or unlimited")


def read_net_limit(given: str) -> dict[str, str] | None:
    """Its `currency` and `amount`, or None for no limit."""
    if given.strip().lower() == "unlimited":
        return None
    (currency, amount), *more = by_asset("--net-limit", [given], "USDT=10000, or unlimited").items()
    if more:
        raise HubError("--net-limit is one amount in one currency, such as USDT=10000")
    return {"currency": currency, "amount": amount}


def read_fraction(option: str, given: str) -> str:
    refusal = HubError(f"{option} must be from 0 to 1, such as 0.8 for 80%, not {quoted(given)}")
    try:
        value = parse_amount(given.strip())
    except ValueError:
        raise refusal from None
    if value > ONE:
        raise refusal
    return format_amount(value)

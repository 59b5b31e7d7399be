"""Accounts, their fees and their keys."""

from typing import Annotated

import typer

from hub.cli.operator.session import LIMIT, Account, Desk, Limit
from hub.engine.facts.money import AccountKind
from hub.errors import HubError
from hub.tools.rest.paths import segment

_COLUMNS = "id name suspended makerFee takerFee openOrders"


def accounts(
    desk: Desk,
    kind: Annotated[
        AccountKind | None, typer.Option(case_sensitive=False, help="Only this kind.")
    ] = None,
    limit: Limit = LIMIT,
) -> None:
    """List the accounts."""
    desk.show(desk.page("/accounts", limit, kind=kind and kind.value), _COLUMNS, "No accounts.")


def balances(desk: Desk, account: Account) -> None:
    """Show an account's balances, holds and credit."""
    found = desk.rest.call("GET", "/balances", acting_for=account)
    if not desk.as_json:
        found = [{k: "no limit" if v is None else v for k, v in each.items()} for each in found]
    desk.show(found, "asset total held credit available", f"{account} has no balances.")


def open_account(
    desk: Desk,
    account_id: Annotated[str, typer.Argument(metavar="ID", help="123 makes trader:123.")],
    name: Annotated[str | None, typer.Option(help="The holder's name.")] = None,
    paper: Annotated[bool, typer.Option("--paper", help="Make paper:ID instead.")] = False,
) -> None:
    """Open a trader's or a paper account, and print its key once."""
    kind = "paper" if paper else "trader"
    if not (account_id := account_id.strip().removeprefix(f"{kind}:")):
        raise HubError("the ID must not be empty")
    opened = desk.rest.call("POST", "/accounts", {"id": account_id, "kind": kind, "name": name})
    desk.say(f"Opened {opened['id']}. Its key, shown only this once: {opened['key']}", opened)


def suspend(desk: Desk, account: Account) -> None:
    """Stop an account trading and withdrawing. Cancels still pass."""
    changed = desk.rest.call("POST", f"/accounts/{segment(account)}/suspend")
    desk.say(f"{changed['id']} is suspended.", changed)


def reinstate(desk: Desk, account: Account) -> None:
    """End a suspension."""
    changed = desk.rest.call("POST", f"/accounts/{segment(account)}/reinstate")
    desk.say(f"{changed['id']} may trade.", changed)


def fees(
    desk: Desk,
    account: Account,
    maker: Annotated[str | None, typer.Option(metavar="RATE", help="0.001 is 0.1%.")] = None,
    taker: Annotated[str | None, typer.Option(metavar="RATE", help="Likewise.")] = None,
    reset: Annotated[bool, typer.Option("--reset", help="Go back to the config's.")] = False,
) -> None:
    """Show or set an account's fee rates."""
    path, rates = f"/accounts/{segment(account)}", {"maker": maker, "taker": taker}
    given = sum(rate is not None for rate in rates.values())
    if given == 1 or (given and reset):
        raise HubError("give both --maker and --taker, or --reset alone")
    if given:
        now = desk.rest.call("PUT", f"{path}/fees", rates)
    else:
        now = desk.rest.call("DELETE", f"{path}/fees") if reset else desk.rest.call("GET", path)
    desk.say(f"{now['id']} pays {now['makerFee']} as maker and {now['takerFee']} as taker.", now)


def keys(desk: Desk, account: Account) -> None:
    """List a trader's keys."""
    found = desk.rest.call("GET", "/keys", acting_for=account)
    desk.show(found, "id time label", f"{account} has no keys. A partner's are in the config.")


def new_key(
    desk: Desk, account: Account, label: Annotated[str, typer.Option(help="What it is for.")] = ""
) -> None:
    """Make a trader another key, and print it once."""
    made = desk.rest.call("POST", "/keys", {"label": label}, acting_for=account)
    desk.say(f"Key {made['id']} of {account}, shown only this once: {made['key']}", made)


def revoke_key(
    desk: Desk,
    account: Account,
    key_id: Annotated[str, typer.Argument(metavar="ID", help="As `keys` lists it.")],
) -> None:
    """Revoke one of a trader's keys."""
    desk.rest.call("DELETE", f"/keys/{segment(key_id)}", acting_for=account)
    desk.say(f"Key {key_id} is revoked.", {})


def erase(
    desk: Desk,
    account: Account,
    yes: Annotated[bool, typer.Option("--yes", help="It cannot be undone.")] = False,
) -> None:
    """Erase an account's personal data and keys. Its balances and trades stay."""
    if not yes:
        raise HubError("erasing cannot be undone; add --yes to go ahead")
    desk.rest.call("DELETE", f"/accounts/{segment(account)}/personal-data")
    desk.say(f"The personal data of {account} is erased.", {})


COMMANDS = (
    *(accounts, balances, open_account, suspend, reinstate, fees),
    *(keys, new_key, revoke_key, erase),
)

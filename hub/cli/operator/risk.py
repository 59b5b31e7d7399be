"""Markets' rules, halts, cancels, breaks and the audit log."""

from enum import StrEnum
from typing import Annotated, Any

import typer

from hub.cli.operator.session import LIMIT, Account, Limit, OneAccount, Session, counted
from hub.errors import HubError
from hub.tools.rest.paths import market_path, segment


class Action(StrEnum):
    BOOK = "book"
    DISMISS = "dismiss"


Symbol = Annotated[str, typer.Argument(metavar="SYMBOL", help="Such as BTC/USDT.")]
OneMarket = Annotated[
    str | None, typer.Option("--symbol", metavar="SYMBOL", help="Only in this market.")
]

_RULES = "symbol halted priceTick qtyStep minQty maxQty priceBand sellerFee"


def markets(session: Session) -> None:
    """List the markets, with their rules and prices."""
    found = session.rest.call("GET", "/markets")
    session.show(found, f"{_RULES} bestBid bestAsk lastPrice mark preferReliable", "No markets.")


def set_market(
    session: Session,
    symbol: Symbol,
    price_tick: Annotated[
        str | None, typer.Option(metavar="N", help="Prices are multiples of this.")
    ] = None,
    qty_step: Annotated[
        str | None, typer.Option(metavar="N", help="Quantities are multiples of this.")
    ] = None,
    min_qty: Annotated[str | None, typer.Option(metavar="N", help="The least order.")] = None,
    max_qty: Annotated[str | None, typer.Option(metavar="N", help="The greatest order.")] = None,
    price_band: Annotated[
        str | None, typer.Option(metavar="N", help="0.05 is 5% either side of the mark.")
    ] = None,
    seller_fee: Annotated[
        str | None, typer.Option(metavar="quote|base", help="What a seller pays fees in.")
    ] = None,
    prefer_reliable: Annotated[
        bool | None,
        typer.Option(
            "--prefer-reliable/--no-prefer-reliable",
            help="Whether makers that fill more go first at equal prices.",
        ),
    ] = None,
) -> None:
    """List a market, or change its rules. 0 removes a rule."""
    rules = {"priceTick": price_tick, "qtyStep": qty_step, "minQty": min_qty, "maxQty": max_qty}
    rules |= {"priceBand": price_band, "sellerFee": seller_fee}
    market = session.rest.call(
        "PATCH", market_path(symbol), rules | {"preferReliable": prefer_reliable}
    )
    session.show([market], f"{_RULES} preferReliable", "")


def delist(session: Session, symbol: Symbol) -> None:
    """Take a market with no open orders off the hub. `set-market` lists it again."""
    session.rest.call("DELETE", market_path(symbol))
    session.say(f"{symbol} is delisted.", {})


def halt(session: Session, symbol: Symbol) -> None:
    """Stop all trading in a market. Cancels still pass."""
    market = session.rest.call("POST", f"{market_path(symbol)}/halt")
    session.say(f"{market['symbol']} is halted.", market)


def resume(session: Session, symbol: Symbol) -> None:
    """End a halt."""
    market = session.rest.call("POST", f"{market_path(symbol)}/resume")
    session.say(f"{market['symbol']} is trading.", market)


def orders(
    session: Session,
    account: OneAccount = None,
    symbol: OneMarket = None,
    ended: Annotated[bool, typer.Option("--all", help="Ended ones too.")] = False,
    limit: Limit = LIMIT,
) -> None:
    """List open orders."""
    found = session.page("/orders", limit, acting_for=account, symbol=symbol, open=not ended)
    columns = "time account id symbol side type price quantity filledQuantity status"
    session.show(found, columns, "No orders." if ended else "No open orders.")


def cancel(
    session: Session, account: Account, order_id: Annotated[str, typer.Argument(metavar="ORDER")]
) -> None:
    """Cancel one order."""
    order = session.rest.call("DELETE", f"/orders/{segment(order_id)}", acting_for=account)
    state = "being cancelled" if order["open"] else order["status"].lower().replace("_", " ")
    filled = f"{order['filledQuantity']} of {order['quantity']} filled"
    session.say(f"Order {order['id']} is {state}, with {filled}.", order)


def cancel_all(
    session: Session,
    account: OneAccount = None,
    symbol: OneMarket = None,
    everything: Annotated[
        bool, typer.Option("--everything", help="Every order on the hub.")
    ] = False,
) -> None:
    """Cancel the open orders of an account, a market, or the whole hub."""
    if everything != (account is None and symbol is None):
        raise HubError("give --account, --symbol or both, or else --everything")
    done = session.rest.call("POST", "/cancel-all", account=account, symbol=symbol)
    session.say(f"Cancelled {counted(done['cancelled'], 'order')}.", done)


def breaks(
    session: Session,
    resolved: Annotated[bool, typer.Option("--all", help="Resolved ones too.")] = False,
    limit: Limit = LIMIT,
) -> None:
    """List open breaks: fills that a maker claims and no taker got."""
    columns = "id time maker legId symbol takerSide price quantity resolution reason"
    none = "No breaks." if resolved else "No open breaks."
    session.show(session.page("/breaks", limit, open=not resolved), columns, none)


def resolve(
    session: Session,
    break_id: Annotated[int, typer.Argument(metavar="ID", help="As `breaks` lists it.")],
    action: Annotated[Action, typer.Argument(metavar="book|dismiss", case_sensitive=False)],
) -> None:
    """Book a break to the house, or dismiss it."""
    resolved = session.rest.call("POST", f"/breaks/{break_id}/resolve", {"action": action})
    session.say(f"Break {resolved['id']} is {resolved['resolution']}.", resolved)


def audit(session: Session, limit: Limit = LIMIT) -> None:
    """Show the audit log, newest first."""
    entries = session.page("/audit", limit)
    if not session.as_json:
        entries = [entry | {"details": _details(entry)} for entry in entries]
    session.show(entries, "time actor action details", "The audit log is empty.")


def _details(entry: dict[str, Any]) -> str:
    details = entry["details"]
    if entry["action"] == "config changed":
        # Such an entry holds the whole config.
        details = {name: _change(details, name) for name in details["changed"].split(", ")}
    return " ".join(f"{name}={value}" for name, value in details.items())


def _change(details: dict[str, str], table: str) -> str:
    before, after = details.get(f"{table} before"), details.get(table, "removed")
    return after if before is None else f"{before} -> {after}"


COMMANDS = (
    *(markets, set_market, delist, halt, resume),
    *(orders, cancel, cancel_all, breaks, resolve, audit),
)

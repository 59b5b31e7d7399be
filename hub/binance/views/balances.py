"""What an account has. Binance knows no credit, so here credit counts as money to spend."""

from hub.binance import numbers
from hub.engine.facts.money import is_partner
from hub.service.queries.accounts import AssetBalance


def free(balance: AssetBalance) -> str:
    """With no limit there is no such figure, and a huge one would size a bot's orders."""
    unheld = balance.total - balance.held
    return numbers.value(unheld if balance.available is None else balance.available)


def locked(balance: AssetBalance) -> str:
    return numbers.value(balance.held)


def entry(account: str, balance: AssetBalance) -> dict[str, object]:
    view: dict[str, object] = {
        "asset": balance.asset,
        "free": free(balance),
        "locked": locked(balance),
    }
    if is_partner(account):
        view["balance"] = numbers.value(balance.total)
        view["credit"] = None if balance.credit is None else numbers.value(balance.credit)
    return view

"""The console's menu. A user is a trader's account, which the operator's key acts for."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from http import HTTPStatus
from uuid import uuid4

from hub.amounts import Amount, format_amount, format_value, parse_amount
from hub.config import PARTNER_NAME
from hub.errors import HubError
from hub.messages import fields
from hub.tools.console.questions import Abandoned, ask, one_of, positive, price_from_total
from hub.tools.rest.client import Record, Refused, Rest
from hub.tools.rest.paths import market_path, segment
from hub.tools.terminal.text import harmless, table

_USER = "trader:"
_MOST_ORDERS = 1_000


class Menu:
    def __init__(self, rest: Rest, market: Record) -> None:
        self._rest = rest
        self._symbol, self._base, self._quote = market["symbol"], market["base"], market["quote"]

    def run(self) -> None:
        items: dict[str, Callable[[], None]] = {
            "Add a user": self._add_user,
            "Deposit": self._deposit,
            "Buy": partial(self._order, "BUY"),
            "Sell": partial(self._order, "SELL"),
            "Open orders": self._open_orders,
            "Balances": self._balances,
            "Cancel an order": self._cancel,
        }
        actions = {str(number): action for number, action in enumerate(items.values(), 1)}
        choices = {**actions, **dict.fromkeys(("0", "q", "quit", "exit"))}
        choose = one_of(choices, f"Type a number from 0 to {len(items)}.")
        lines = [f"  {number}  {label}" for number, label in enumerate(items, 1)]
        print("An empty answer goes back to the menu.")
        while True:
            print("", *lines, "  0  Quit", sep="\n")
            try:
                with suppress(Abandoned):
                    if (action := ask("Choose", choose)) is None:
                        return
                    action()
            except HubError as error:
                print(f"Error: {error}")
            except (EOFError, KeyboardInterrupt):
                print()
                return

    def _add_user(self) -> None:
        def unused(answer: str) -> str:
            if self._find(answer):
                raise ValueError(f"The user ID {answer} is already in use.")
            return answer

        user, name = ask("New user ID", unused), ask("Name", _name)
        self._rest.call("POST", "/accounts", {"id": user, "name": name})
        print(harmless(f"Added {name} as user {user}."))

    def _deposit(self) -> None:
        account, either = self._ask_user(), f"{self._base} or {self._quote}"
        assets = {asset.lower(): asset for asset in (self._base, self._quote)}
        asset = ask(either, one_of(assets, f"Type {either}."))
        amount = format_amount(ask(f"Amount of {asset}", positive("amount")))
        body = {"account": account, "asset": asset, "amount": amount}
        self._rest.call("POST", "/deposits", body | {"reference": f"console-{uuid4().hex}"})
        print(f"Deposited {amount} {asset}.")

    def _order(self, side: str) -> None:
        account = self._ask_user()
        rules = self._rest.call("GET", market_path(self._symbol))
        tick, step = (parse_amount(rules[name] or "0") for name in ("priceTick", "qtyStep"))
        qty = ask(f"Quantity of {self._base}", positive("quantity", step))
        price = self._ask_price(qty, tick)
        body = {"symbol": self._symbol, "side": side, "type": "LIMIT"}
        body |= {"quantity": format_amount(qty), "price": format_amount(price)}
        order = self._rest.call("POST", "/orders", body, acting_for=account)
        for fill in order["fills"]:
            fee = f", with a fee of {fill['fee']} {fill['feeAsset']}" if fill["fee"] != "0" else ""
            traded = self._describe(parse_amount(fill["quantity"]), parse_amount(fill["price"]))
            print(f"{'Bought' if side == 'BUY' else 'Sold'} {traded}{fee}.")
        if order["open"]:
            print(f"Open: {side.lower()} {self._describe(_unfilled(order), price)}.")
        else:
            print(
                harmless(f"The rest has ended: {order['reason']}" if order["reason"] else "Filled.")
            )

    def _ask_price(self, qty: Amount, tick: Amount) -> Amount:
        ways = {"p": False, "price": False, "t": True, "total": True}
        if ask("Give a price or a total (p/t)", one_of(ways, "Type p or t.")):
            return ask(f"Total in {self._quote}", price_from_total(qty, tick))
        return ask(f"Price of one {self._base} in {self._quote}", positive("price", tick))

    def _open_orders(self) -> None:
        self._list_orders(None)

    def _cancel(self) -> None:
        account = self._ask_user()
        if orders := self._list_orders(account):
            numbered = {str(number): order for number, order in enumerate(orders, 1)}
            order = ask("Number", one_of(numbered, f"Type a number from 1 to {len(orders)}."))
            order = self._rest.call("DELETE", f"/orders/{segment(order['id'])}", acting_for=account)
            state = "Being cancelled" if order["open"] else order["status"].capitalize()
            print(f"{state.replace('_', ' ')}, with {order['filledQuantity']} {self._base} filled.")

    def _list_orders(self, account: str | None) -> list[Record]:
        """Oldest first."""
        query = {"symbol": self._symbol, "open": "true"}
        newest = list(self._rest.items("/orders", _MOST_ORDERS + 1, acting_for=account, **query))
        if len(newest) > _MOST_ORDERS:
            print(f"Only the newest {_MOST_ORDERS:,} open orders are looked at.")
        orders = [each for each in newest[:_MOST_ORDERS] if each["account"].startswith(_USER)][::-1]
        headings = ("#", "User", "Side", f"Open {self._base}", "Price", f"Total {self._quote}")
        rows = [_row(number, order) for number, order in enumerate(orders, 1)]
        print(table(headings, rows) if rows else "No open orders.")
        return orders

    def _balances(self) -> None:
        account = self._rest.call("GET", f"/accounts/{segment(self._ask_user())}")
        columns = ("total", "held", "available")
        rows = {asset: ["0"] * len(columns) for asset in (self._base, self._quote)}
        rows |= {each["asset"]: [each[name] for name in columns] for each in account["balances"]}
        print(harmless(account["name"] or account["id"]))
        headings = ("Asset", "Total", "Held", "Available")
        print(table(headings, ([asset, *amounts] for asset, amounts in rows.items())))

    def _ask_user(self) -> str:
        def known(answer: str) -> str:
            if not self._find(answer):
                raise ValueError(f"There is no user {answer}.")
            return _USER + answer

        return ask("User ID", known)

    def _find(self, user: str) -> bool:
        if not PARTNER_NAME.fullmatch(user):
            raise ValueError("A user ID is up to 64 letters, digits, dots, dashes or underscores.")
        try:
            self._rest.call("GET", f"/accounts/{segment(_USER + user)}")
        except Refused as refused:
            if refused.status != HTTPStatus.NOT_FOUND:
                raise
            return False
        return True

    def _describe(self, qty: Amount, price: Amount) -> str:
        total = f"{format_value(qty * price)} {self._quote}"
        return f"{format_amount(qty)} {self._base} at {format_amount(price)} for {total}"


def _name(answer: str) -> str:
    try:
        return fields.identifier(answer)
    except ValueError as error:
        raise ValueError(f"The name {error}.") from None


def _unfilled(order: Record) -> Amount:
    return parse_amount(order["quantity"]) - parse_amount(order["filledQuantity"])


def _row(number: int, order: Record) -> list[str]:
    qty, price = _unfilled(order), order["price"]
    total = format_value(qty * parse_amount(price)) if price else "-"
    side = order["side"] if order["type"] == "LIMIT" else f"{order['side']} {order['type']}"
    user = order["account"].removeprefix(_USER)
    return [str(number), user, side.lower(), format_amount(qty), price or "-", total]

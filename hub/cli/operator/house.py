"""Trading away what breaks, write-offs and seizures have left in `hub:house`."""

from enum import StrEnum
from typing import Annotated

import typer

from hub.cli.operator.session import Session
from hub.engine.facts.money import HOUSE
from hub.errors import HubError


class Side(StrEnum):
    BUY = "buy"
    SELL = "sell"


def house_order(
    session: Session,
    side: Annotated[Side, typer.Argument(metavar="buy|sell", case_sensitive=False)],
    quantity: Annotated[str, typer.Argument(metavar="QUANTITY", help="In the base asset.")],
    symbol: Annotated[str, typer.Argument(metavar="SYMBOL", help="Such as BTC/USDT.")],
    price: Annotated[
        str | None,
        typer.Option(metavar="N", help="A limit, at which the rest waits. By default the market."),
    ] = None,
    order_id: Annotated[
        str | None, typer.Option("--id", metavar="TEXT", help="Makes it safe to run again.")
    ] = None,
) -> None:
    """Place an order for hub:house. It may only close a position."""
    if price is not None and not price.strip():
        raise HubError("--price must not be empty")
    body = {"id": order_id, "symbol": symbol, "side": side.name, "quantity": quantity}
    body |= {"type": "MARKET"} if price is None else {"type": "LIMIT", "price": price}
    order = session.rest.call("POST", "/orders", body, acting_for=HOUSE)
    state = "open" if order["open"] else order["status"].lower().replace("_", " ")
    filled = f"{order['filledQuantity']} of {order['quantity']} filled"
    if order["averagePrice"]:
        filled += f" at {order['averagePrice']}"
    session.say(f"Order {order['id']} of {HOUSE} is {state}, with {filled}.", order)


COMMANDS = (house_order,)

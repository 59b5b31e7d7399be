"""The order that a request names, by the hub's number, by the client's ID, or by both."""

from typing import NamedTuple, Self

from sqlalchemy import Connection

from hub.binance.routing import Call
from hub.engine.facts.orders import Order
from hub.store import history


class Named(NamedTuple):
    account: str
    market: str
    number: int | None
    client_id: str | None

    @classmethod
    def read(cls, call: Call, number_name: str, id_name: str) -> Self:
        market, params = call.market(or_delisted=True), call.params
        params.require_either(id_name, number_name)
        return cls(call.account, market, params.whole(number_name), params.identifier(id_name))


def find(connection: Connection, named: Named) -> Order | None:
    if named.number is not None:
        found = history.orders_numbered(connection, [named.number])
    else:
        found = history.orders(connection, None, 1, owner=named.account, order_id=named.client_id)
    for order in found:
        terms = order.terms
        is_there = (terms.owner, terms.market) == (named.account, named.market)
        if is_there and named.client_id in (None, terms.order_id):
            return order
    return None

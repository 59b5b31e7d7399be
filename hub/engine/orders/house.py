"""The house has no limit, so its orders may only close the positions that it was left with."""

from hub.amounts import ONE, format_value
from hub.engine.facts.money import HOUSE
from hub.engine.facts.orders import BUY, Terms, assets
from hub.engine.state import State


def house_objection(state: State, terms: Terms) -> str | None:
    if terms.take_profit or terms.stop_loss:
        return f"{HOUSE} only closes positions, and an exit would open one"
    if terms.quote_qty:
        return f"{HOUSE} only closes positions, so give the quantity in the base asset"
    base = assets(terms.market)[0]
    if terms.side is BUY:
        buying = sum(
            order.terms.qty - order.filled
            for order in state.orders_of(HOUSE)
            if not order.ended and order.terms.side is BUY and assets(order.terms.market)[0] == base
        )
        most, way = -state.ledger.total(HOUSE, base) - buying * ONE, "buy"
    else:
        most, way = state.ledger.unheld(HOUSE, base), "sell"
    if terms.qty * ONE <= most:
        return None
    return f"{HOUSE} only closes positions, and has {format_value(max(0, most))} {base} to {way}"

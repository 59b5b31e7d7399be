"""Take-profit and stop-loss.

The two are one order, an exit. So they share one hold, and whatever one of them trades the
other cannot.
"""

import re

from msgspec.structs import replace

from hub.amounts import Amount
from hub.engine.facts.orders import Fees, Kind, Terms
from hub.engine.policy import Policy

# No order may take such an ID, or the hub could later make the same one.
EXIT_ID = re.compile(r"exit-[0-9]{15,}")


def exit_terms(
    policy: Policy, parent: Terms, number: int, qty: Amount, fees: Fees
) -> tuple[Terms, str | None]:
    """The exit for `qty` of the parent's fills, and why it cannot be placed if it cannot.

    It is cut to what the account can pay for: a fee in the base asset, or buying back at a loss,
    can take more than the fill brought in.
    """
    price = parent.take_profit or parent.stop_loss
    assert price is not None
    terms = Terms(
        owner=parent.owner,
        order_id=f"exit-{number:015}",
        market=parent.market,
        side=parent.side.opposite,
        kind=Kind.LIMIT if parent.take_profit else Kind.STOP,
        qty=qty,
        price=price,
        parent_id=parent.order_id,
        stop_price=parent.stop_loss if parent.take_profit else None,
    )
    if not policy.partner(terms.owner).taker:
        return terms, policy.why_no_taker(terms.owner)
    room = policy.room_for(terms)
    if funded := policy.affordable_qty(terms.market, fees, terms.side, price, qty, room):
        return replace(terms, qty=funded), None
    return terms, policy.shortfall(terms.owner)

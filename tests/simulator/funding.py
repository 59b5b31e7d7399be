"""Could the account pay for that? Each function is asked before the model is told of the event."""

from hub.amounts import ONE
from hub.engine.facts import events
from hub.engine.facts.orders import Kind
from tests.simulator.bookkeeper import HOUSE, cost_with_fee
from tests.simulator.checks import limit_of
from tests.simulator.legality import SHORT_OF_MONEY
from tests.simulator.model.credit import paying_asset
from tests.simulator.model.venue import BUY
from tests.simulator.promises import require

WITHIN = "no new hold takes an account past its limits"
ALLOWED = "what the limits allow is not refused"


def check_new_order(venue, event, tally):
    terms, reason = event.terms, getattr(event, "reason", "")
    rates = venue.money.rates(terms.owner, terms.market)
    if terms.owner == HOUSE:
        _check_house(venue, terms, reason, tally)
    if reason in SHORT_OF_MONEY or getattr(event, "unfunded", False):
        _check_shortfall(venue, terms, rates, tally)
    elif not reason:
        check_hold(venue, terms, rates, tally)


def check_hold(venue, terms, rates, tally):
    credit, hold, room = venue.credit, _hold(terms, rates), _room(venue, terms)
    require(not hold or hold <= room + credit.doubt(terms.owner), WITHIN, terms, hold, room)
    if hold and credit.net_limit(terms.owner):
        only_closes = hold > credit.room(terms.owner, terms.market, terms.side)
        tally["orders allowed only to close a position"] += only_closes


def check_piece(venue, sweep, event, tally):
    terms, credit, value = sweep.order.terms, venue.credit, event.qty * event.price
    if sweep.pays_as_it_goes:
        cost = cost_with_fee(venue.money.rates_of_order(event.order), BUY, event.qty, value)
        require(cost <= sweep.room(terms.owner, BUY) + credit.doubt(terms.owner), WITHIN, event)
    if isinstance(event, events.LegSent):
        maker, side = event.maker, terms.side.opposite
        cost = cost_with_fee(sweep.rates_of(maker), side, event.qty, value)
        # A leg of its own order is planned before that order holds anything, and moves no money.
        if not (maker == terms.owner and credit.net_limit(maker)):
            require(cost <= sweep.room(maker, side) + credit.doubt(maker), WITHIN, event)
        tally["legs to a maker with a net limit"] += bool(credit.net_limit(maker))


def _check_shortfall(venue, terms, rates, tally):
    if terms.parent_id is not None:
        # An exit is cut to what can be paid for, so is refused only if not one step can.
        step = venue.rule(terms.market, "qty_step") or ONE // 10**8
        qty = min(terms.qty, step)
        hold = cost_with_fee(rates, terms.side, qty, qty * terms.price)
    elif not (hold := _hold(terms, rates)):
        dearest = max(venue.prices(terms.market, terms.side.opposite), default=0)
        hold = cost_with_fee(rates, BUY, terms.qty, terms.quote_qty * ONE or terms.qty * dearest)
    room = _room(venue, terms)
    require(hold > room, ALLOWED, terms, hold, room)
    if limit := venue.credit.net_limit(terms.owner):
        asset = paying_asset(terms.market, terms.side)
        if hold <= venue.money.within_credit(terms.owner, asset):
            tally[f"orders stopped by a net limit, {_why(venue, terms, asset, limit)}"] += 1


def _why(venue, terms, asset, limit):
    if venue.credit.owes_unmarked(terms.owner):
        return "for a debt with no mark"
    if venue.credit.price(asset, limit.currency) is None:
        return "in an asset with no mark"
    return "with a haircut" if limit.haircut else "with no haircut"


def _check_house(venue, terms, reason, tally):
    base = terms.market.split("/")[0]
    most = venue.money.unheld(HOUSE, base)
    if terms.side is BUY:
        own = [each for each in venue.orders.values() if each.terms.owner == HOUSE]
        buys = [e for e in own if e.terms.side is BUY and e.terms.market == terms.market]
        most = -venue.money.totals[HOUSE, base] - ONE * sum(e.free + e.out for e in buys)
    closes = terms.qty * ONE <= most and not (
        terms.take_profit or terms.stop_loss or terms.quote_qty
    )
    require(closes or reason, "the house only closes positions", terms, most)
    require(not (closes and reason.startswith(HOUSE)), ALLOWED, terms, most)
    tally[f"orders of the house to {terms.side.name.lower()}"] += not reason


def _hold(terms, rates):
    """As it starts. That of a market buy comes piece by piece."""
    price = limit_of(terms) or (terms.price if terms.kind is Kind.STOP else 0)
    return cost_with_fee(rates, terms.side, terms.qty, terms.qty * price)


def _room(venue, terms):
    return venue.credit.room_of_terms(terms, limit_of(terms))

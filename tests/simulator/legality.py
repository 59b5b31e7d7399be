"""Was the hub allowed to do that? Each function is asked before the model is told of the event."""

from hub.engine.facts import events
from hub.engine.facts.orders import Kind
from tests.simulator.model.mark import near
from tests.simulator.model.routing import Sweep, is_within, least_leg, leg_step, priority_of
from tests.simulator.model.venue import BUY, Order
from tests.simulator.promises import require

SHORT_OF_MONEY = ("insufficient credit", "Insufficient Balance")
BLOCKED = "blocked partners never trade"
FOK_FILLS = "FOK fills if it can"
RELIABLE = "at one price the more reliable maker goes first"


def check_piece(venue, sweep, event):
    """A match or a leg, as the next piece of this sweep."""
    order, price, qty = sweep.order, event.price, event.qty
    objection = sweep.objection_to(price)
    require(not objection, objection, event, sweep, sweep.mark)
    require(not venue.is_overdue(order), "an order expires on time", event, order)
    require(sweep.least <= qty <= sweep.qty, "a piece fits its order", event, sweep)
    require(price * qty <= sweep.unspent, "an order spends no more than its amount", event, order)
    check = _check_match if isinstance(event, events.OrdersMatched) else _check_leg
    priority = check(venue, sweep, event)
    for first in sweep.offers()[:1]:
        require(priority[0] <= first.priority[0], "the best price goes first", event, first, order)
        require(priority[:3] <= first.priority[:3] or not priority[2], RELIABLE, event, first)
        require(priority <= first.priority, "at one price the oldest goes first", event, first)
        whole = priority < first.priority or qty >= first.qty
        cut_short = not whole and sweep.can_pay(price, first.qty)
        require(not cut_short, "a piece is as large as it can be", event, first)


def _check_match(venue, sweep, event):
    terms, other = sweep.order.terms, venue.orders[event.resting_order]
    rests = other in venue.resting(terms.market, terms.side.opposite)
    require(rests and other.rests_at == event.price, "a fill is at the resting price", event, other)
    least = min(other.terms.min_qty, other.free)
    require(least <= event.qty <= other.free, "a piece fits its order", event, other)
    require(not venue.is_overdue(other), "an order expires on time", event, other)
    require(not venue.is_own(terms.owner, other.terms.owner), "no self-trade", event)
    require(not venue.credit.is_blocked(terms.owner, other.terms.owner), BLOCKED, event)
    return priority_of(terms.side, event.price, rank=other.rank)


def _check_leg(venue, sweep, event):
    terms = sweep.order.terms
    book = venue.book(event.maker, terms.market)
    require(book.is_real, "paper and real never mix", event)
    quote = book.quotes[terms.side.opposite].get(event.price)
    require(quote and event.qty <= quote.left, "a leg is within what its quote has left", event)
    least, step = (each(venue, book, waived=sweep.waives_sizes) for each in (least_leg, leg_step))
    sized = event.qty >= least and not event.qty % step
    require(sized, "a leg keeps to the step and the least size", event, book)
    require(not venue.credit.is_blocked(terms.owner, event.maker), BLOCKED, event)
    require(sweep.may_go_to(event.maker), "no leg to a maker that is left out", event, sweep)
    require(event.widened == sweep.is_widened, "the deviation is only for arrival", event, sweep)
    grade = venue.grade(event.maker, terms.market)
    return priority_of(terms.side, event.price, since=quote.since, grade=grade)


def makers_passed_over(venue, terms, leg):
    """For the tally: why each that had quoted the leg's price for longer may have been."""
    books = venue.real_books(terms.market)
    quotes = {book.maker: book.quotes[terms.side.opposite].get(leg.price) for book in books}
    for maker, quote in quotes.items():
        if quote and quote.left and quote.since < quotes[leg.maker].since:
            if venue.credit.is_blocked(terms.owner, maker):
                yield "legs that passed over a blocked maker"
            elif venue.grade(maker, terms.market) > venue.grade(leg.maker, terms.market):
                yield "legs that passed over a less reliable maker"


def check_first_in_queue(venue, order, event):
    """A new book has reached this order, so it must be of no use to any that stands ahead."""
    side = order.terms.side

    def place(each):
        return priority_of(side.opposite, each.rests_at, rank=each.rank)

    for other in venue.resting(order.terms.market, side):
        if place(other) < place(order):
            offer = Sweep.at_rest(venue, other).next_offer(since_last_tried=True)
            passed = offer and offer.source == event.maker
            require(not passed, "a new book goes to resting orders in turn", event, other)


def check_verdict(venue, event):
    """On a new order, as far as the book and the mark decide it."""
    terms, reason = event.terms, getattr(event, "reason", "")
    sweep = Sweep.on_arrival(venue, Order(event.order, terms, event.order, False, terms.qty))
    if terms.kind is Kind.LIMIT and sweep.has_band and sweep.mark:
        inside = near(terms.price, sweep.mark, sweep.distance)
        right = not inside if "price band" in reason else inside or reason
        require(right, "a limit order is rejected just beyond the band", event, sweep.mark)
    if reason.startswith("no liquidity"):
        offers = [] if sweep.has_band and not sweep.mark else sweep.offers()
        require(not offers, "an order takes all that it can", event, offers)
    elif reason.startswith("FOK"):
        require(not sweep.surely_fills(), FOK_FILLS, event)
    elif reason.startswith("postOnly"):
        require(sweep.offers(), "postOnly is rejected only if it could trade", event)
    elif terms.post_only and not reason and not event.unfunded:
        require(not sweep.next_offer(), "postOnly does not trade on arrival", event)


def check_all_or_nothing(sweep, has_traded, tally):
    """As the sweep of a FOK order ends."""
    order = sweep.order
    require(not (has_traded and (order.free or order.out)), "FOK is all or nothing", order)
    require(has_traded or not sweep.surely_fills(), FOK_FILLS, order)
    tally["FOK orders that filled"] += has_traded


def check_ending(venue, order, event):
    terms = order.terms
    if event.ending == "expired":
        require(venue.is_overdue(order), "no order expires early", event, order)
    if event.ending != "rejected" or order.unfunded or event.reason.startswith("self-trade"):
        return
    require(not order.rests_at, "the rest of a limit order rests", event, order)
    pays_as_it_goes = terms.side is BUY and order.limit is None
    if order.may_wait_as_stop and not (pays_as_it_goes and event.reason in SHORT_OF_MONEY):
        other_side = terms.side.opposite
        shown = [(e.terms.owner, e.rests_at) for e in venue.resting(terms.market, other_side)]
        for book in venue.real_books(terms.market):
            quotes = book.quotes[other_side].items()
            shown += [(book.maker, price) for price, quote in quotes if quote.left]
        kept_from = venue.mark(terms.market).price and any(
            is_within(terms.side, price, order.limit) and not venue.is_own(terms.owner, account)
            for account, price in shown
        )
        require(not (order.must_wait_as_stop or kept_from), "a fired stop waits", event, order)


def check_fill_price(venue, leg, claim):
    side, distance = leg.order.terms.side, venue.distance(leg.market)
    plausible = is_within(side, claim.price, leg.price) and near(claim.price, leg.price, distance)
    require(plausible, "a fill is at the leg's price or plausibly better", leg, claim)


def check_move_of_mark(venue, leg, event):
    before, now = leg.mark, venue.mark(leg.market).price
    # A maker that sells loses by a rise.
    sign = 1 if leg.order.terms.side is BUY else -1
    against = sign * (now - before) > 0 if before and now else None
    require(event.moved_against is against, "a leg notes how the mark moved", event, before, now)

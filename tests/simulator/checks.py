"""What must hold. Apart from recovery, each check sees only what the actors sent and heard."""

from collections import Counter, defaultdict

from msgspec.structs import replace

from hub.amounts import ONE
from hub.engine.commands import AmendOrder, PlaceOrder
from hub.engine.facts.orders import Kind, Side
from hub.errors import Code, Refusal
from tests.simulator.actors import UNANSWERED
from tests.simulator.promises import require

# After each step


def streams_are_whole(world):
    for actor in world.actors:
        seqs = [message.seq for message in actor.stream]
        require(seqs == list(range(1, len(seqs) + 1)), "no gap in seq", actor.name, seqs)


def nothing_released_is_lost(world):
    promise, machine = "nothing released is lost", world.machine
    for taker in world.takers:
        require(len(taker.stream) == machine.report_seq[taker.name], promise, taker.name)
        for first, again in taker.replayed:
            require(first == again, promise, first, again)
    for maker in world.makers:
        require(len(maker.stream) <= machine.leg_seq[maker.name], promise, maker.name)
        for first, again in maker.replayed:
            require(_as_sent(first.leg) == _as_sent(again.leg), promise, first, again)
            require(first.leg.outcome in (None, again.leg.outcome), promise, first, again)


def orders_fill_as_asked(world):
    for taker in world.takers:
        # By order, the limits that it has had. A leg may be from before an amend.
        latest, limits = {}, defaultdict(set)
        for update in (report.update for report in taker.stream):
            terms, before = taker.orders[update.order_id], latest.get(update.order_id)
            if update.amends:
                prices = {"price": update.price, "limit_price": update.limit_price}
                terms = replace(terms, qty=update.qty, **prices)
            limits[update.order_id].add(limit_of(terms))
            latest[update.order_id] = update
            if before is None:
                require(not update.filled, "an order starts unfilled", update)
                continue
            require(before.open and before.number == update.number, "an order lives once", update)
            if terms.quote_qty:
                require(update.notional <= terms.quote_qty * ONE, "no overfill", terms, update)
            else:
                require(update.filled <= terms.qty, "no overfill", terms, update)
            added = (update.filled - before.filled, update.notional - before.notional)
            if (fill := update.last_fill) == before.last_fill:
                has_news = not update.open or update.amends == before.amends + 1
                require(added == (0, 0) and has_news, "totals add up", before, update)
            else:
                require(added == (fill.qty, fill.qty * fill.price), "totals add up", before, update)
                within = any(_no_worse(terms.side, fill.price, e) for e in limits[update.order_id])
                require(within, "no fill outside a limit", terms, fill)


def answers_match_reports(world):
    for taker in world.takers:
        history = defaultdict(list)
        for report in taker.stream:
            history[report.update.order_id].append(report)
        for sent in taker.sent:
            if sent.answer is not UNANSWERED:
                _check_answer(taker, sent, history)


def legs_follow_quotes(world):
    for maker in world.makers:
        for leg in maker.legs.values():
            quoted = maker.quoted.get((leg.market, leg.side, leg.price), 0)
            require(0 < leg.qty <= quoted, "a leg is within its maker's quote", leg)


def both_sides_agree(world):
    """Each fill has one counterpart: another order's fill, a firm leg, or a maker's report."""
    promise = "both sides of each fill agree"
    sides = _fills_heard(world)
    # Fills by (order, price, qty): those that makers know to have counted, and those that may have.
    counted, possible = Counter(), Counter()
    for maker in world.makers:
        for leg in maker.legs.values():
            if fill := leg.firm and leg.last_fill:
                taken = [(number, fill) for number, _, fill in sides.pop(fill.execution_id, ())]
                require(taken == [(leg.order, fill)], promise, leg, taken)
                require((fill.price, fill.qty) == (leg.price, leg.qty), promise, leg)
        accepted, in_doubt = _claims(maker)
        counted.update(accepted)
        possible.update(accepted + in_doubt)
    reported = Counter()
    for heard in sides.values():
        number, terms, fill = heard[0]
        if len(heard) == 1:
            reported[number, fill.price, fill.qty] += 1
        else:
            others = [(other.market, other.side.opposite, same) for _, other, same in heard[1:]]
            require(others == [(terms.market, terms.side, fill)], promise, heard)
    require(not counted - reported, promise, "the taker lacks", counted - reported)
    # A maker that is away has yet to hear of its last legs.
    if all(len(maker.stream) == world.machine.leg_seq[maker.name] for maker in world.makers):
        require(not reported - possible, promise, "no maker has", reported - possible)


def reports_mean_what_the_maker_said(world):
    books = world.bookkeeper
    for ticket in (ticket for maker in world.makers for ticket in maker.tickets.values()):
        said, filled = ticket.statements, books.filled[ticket.leg.leg_id]
        breaks = books.breaks_by_resolution(ticket.leg.leg_id)
        evidence = ticket.leg, said, filled, breaks
        least, most = _by_execution(said, max, "least"), _by_execution(said, max, "most")
        require(filled <= least, "no more is booked than the smallest figure", *evidence)
        bookable = filled + breaks[None] + breaks["booked"]
        require(bookable <= most, "no quantity can be booked twice", *evidence)
        if all(each.is_answered for each in said):
            covered = bookable + breaks["dismissed"] >= _by_execution(said, min, "most")
            require(covered, "no quantity is dropped in silence", *evidence)
        for each in said:
            code = getattr(each.sendings[0].answer, "code", None)
            taken = not each.is_sound or code in (None, Code.LATE_FILL)
            require(taken, "a sound report is booked", code, each, *evidence)


EACH_STEP = [
    streams_are_whole,
    nothing_released_is_lost,
    orders_fill_as_asked,
    answers_match_reports,
    legs_follow_quotes,
    reports_mean_what_the_maker_said,
    both_sides_agree,
]


# On a restart, real or rehearsed


def recovered_equals_live(recovered, live):
    for part in live:
        same = recovered[part] == live[part]
        require(same, "recovered state equals live state", part, recovered[part], live[part])


# Once every actor has wound up


def every_request_is_answered_once(world):
    for actor in world.actors:
        for sent in actor.sent:
            require(sent.answers == (0 if sent.lost else 1), "one answer to each request", sent)


def everything_has_ended(world):
    for taker in world.takers:
        ended = {report.update.order_id for report in taker.stream if not report.update.open}
        require(ended == set(taker.orders), "every order ends", set(taker.orders) - ended)
    for maker in world.makers:
        require(len(maker.stream) == world.machine.leg_seq[maker.name], "every leg arrives")
    state = world.machine.engine.state
    kept = [*state.orders, *state.legs, *state.breaks]
    require(not kept, "what has ended leaves memory", kept)
    require(len(state.transfers) == len(state.withdrawals), "what has ended leaves memory")
    require(state.runs == state.open_runs, "what has ended leaves memory", state.runs)


AT_THE_END = [*EACH_STEP, every_request_is_answered_once, everything_has_ended]


def limit_of(terms):
    """From the protocol, and not from `Terms.bound`, which is under test."""
    if terms.price is None or not (
        terms.kind is Kind.LIMIT or terms.limit_price or terms.deviation
    ):
        return None
    widening = terms.deviation if terms.side is Side.BUY else -terms.deviation
    return (terms.limit_price or terms.price) + widening


def _no_worse(side, price, limit):
    return limit is None or (price <= limit if side is Side.BUY else price >= limit)


def _as_sent(leg):
    changing = dict.fromkeys(
        ["expires_ms", "filled", "notional", "last_fill", "claims", "break_ids", "outcome"]
    )
    return leg if leg.firm else replace(leg, ended_ms=0, **changing)


def _check_answer(taker, sent, history):
    request, answer = sent.request, sent.answer
    order_id = request.terms.order_id if isinstance(request, PlaceOrder) else request.order_id
    earlier = [each.update for each in history[order_id] if each.seq <= sent.heard_before]
    by_then = [each.update for each in history[order_id] if each.seq <= sent.heard_by_answer]
    code = answer.code if isinstance(answer, Refusal) else None
    if isinstance(request, PlaceOrder):
        same = request.terms == taker.orders[order_id]
        require(code is (None if same else Code.DUPLICATE_ORDER), "an ID is one order", sent)
        require(by_then, "no answer before its commit", sent)
    elif isinstance(request, AmendOrder) and code not in (None, Code.UNKNOWN_ORDER):
        require(by_then, "no answer before its commit", sent)
    elif code:
        require(code is Code.UNKNOWN_ORDER and not earlier, "no order is forgotten", sent)
    else:
        since_sent = by_then[max(len(earlier) - 1, 0) :]
        states = [(update.filled, update.open) for update in since_sent]
        require((answer.filled, answer.open) in states, "no answer before its commit", sent)
        if isinstance(request, AmendOrder):
            is_reported = any(each.amends >= answer.amends for each in by_then)
            require(is_reported, "no answer before its commit", sent)
        elif request.cancel:
            require(answer.cancel_pending or not answer.open, "a cancel takes effect", sent)


def _fills_heard(world):
    """By execution ID, each (order number, terms, fill) that a real taker has been told of."""
    sides, latest = defaultdict(list), {}
    for taker in (each for each in world.takers if not each.name.startswith("paper:")):
        for update in (report.update for report in taker.stream):
            if (fill := update.last_fill) != latest.get(update.number):
                terms, latest[update.number] = taker.orders[update.order_id], fill
                sides[fill.execution_id].append((update.number, terms, fill))
    return sides


def _claims(maker):
    """The fills that the hub has accepted from a maker, and those that it has not answered."""
    accepted, in_doubt = [], []
    for ticket in maker.tickets.values():
        leg, fills = ticket.leg, ticket.accepted()
        require(sum(each.least for each in fills) <= leg.qty, "a maker's fills fit its leg", fills)
        names = {each.execution for each in fills}
        require(len(names) == len(fills), "an execution ID is one fill", fills)
        accepted += [(leg.order, each.price, each.least) for each in fills]
        # One that was refused for want of credit may pass when it is sent again.
        doubtful = (each for each in ticket.statements if each.is_in_doubt and each not in fills)
        in_doubt += [(leg.order, each.price, each.least) for each in doubtful]
    return accepted, in_doubt


def _by_execution(statements, pick, figure):
    """The sum over the fills, with `pick` choosing among the statements about each."""
    figures = defaultdict(list)
    for each in statements:
        if each.most:
            figures[each.execution].append(getattr(each, figure))
    return sum(map(pick, figures.values()))

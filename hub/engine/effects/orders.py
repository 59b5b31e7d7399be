"""What events do to orders, and the reports that their owners get."""

from msgspec.structs import replace

from hub.engine.effects.base import Changing, add_fill, changing_counters, effect
from hub.engine.effects.tallies import measure_fill
from hub.engine.effects.trades import book_trade, party
from hub.engine.facts import events
from hub.engine.facts.compact_terms import compact
from hub.engine.facts.money import PAPER_WORLD, Party
from hub.engine.facts.orders import STOP, Amended, Fill, Leg, Order, Report
from hub.engine.state import State


@effect
def _accepted(state: State, event: events.OrderAccepted) -> None:
    waits = event.unfunded or event.terms.kind is STOP
    order = Order(event.order, event.terms, 0 if waits else event.order, fees=event.fees)
    order.unfunded, order.connection = event.unfunded, event.connection
    _add_order(state, order, event.time_ms)


@effect
def _rejected(state: State, event: events.OrderRejected) -> None:
    order = Order(event.order, event.terms, reason=event.reason, ended=True, ended_ms=event.time_ms)
    _add_order(state, order, event.time_ms)


@effect
def _funded(state: State, event: events.OrderFunded) -> None:
    state.last_id = event.rank
    with Changing(state, order := state.orders[event.order]):
        order.unfunded = False
        order.rank = 0 if order.terms.kind is STOP else event.rank


@effect
def _amended(state: State, event: events.OrderAmended) -> None:
    with Changing(state, order := state.orders[event.order]):
        amend(order, event)
    if event.rank:
        state.last_id = event.rank
    add_report(state, order)


def amend(order: Order, event: events.OrderAmended) -> None:
    kept = order.amended or Amended(order.terms, 0, 0)
    if event.rank and not kept.moved_rank:
        kept = replace(kept, left_rank=order.rank, moved_rank=event.rank)
    order.amended = replace(
        kept, count=kept.count + 1, time_ms=event.time_ms, beyond_limit=event.beyond_limit
    )
    order.terms, order.fees, order.rank = compact(event.terms), event.fees, event.rank or order.rank


@effect
def _resized(state: State, event: events.OrderResized) -> None:
    with Changing(state, order := state.orders[event.order]):
        order.terms = replace(order.terms, qty=event.qty)
        if end_if_done(state, order, event.time_ms):
            add_report(state, order)


@effect
def _triggered(state: State, event: events.StopTriggered) -> None:
    with Changing(state, order := state.orders[event.order]):
        order.rank = state.last_id = event.rank
        if price := order.terms.stop_price:
            order.terms = replace(order.terms, kind=STOP, price=price, stop_price=None)
            # As a market order it would never go back to a maker that failed it while it rested.
            order.failures = None


@effect
def _armed(state: State, event: events.ExitArmed) -> None:
    with Changing(state, order := state.orders[event.order]):
        order.armed += event.qty


@effect
def _ending(state: State, event: events.OrderEnding) -> None:
    with Changing(state, order := state.orders[event.order]):
        order.ending, order.reason = event.ending, event.reason
        if end_if_done(state, order, event.time_ms):
            add_report(state, order)


@effect
def _matched(state: State, event: events.OrdersMatched) -> None:
    fill = Fill(event.execution_id, event.price, event.qty, event.time_ms)
    order, resting = state.orders[event.order], state.orders[event.resting_order]
    for each in (resting, order):
        with Changing(state, each):
            fill_order(state, each, fill, resting=each is resting)
    taker, maker = party(order, event.taker_fee), party(resting, event.maker_fee)
    book_trade(state, fill, order.terms.market, order.terms.side, taker, maker)


@effect
def _paper_filled(state: State, event: events.PaperFilled) -> None:
    fill = Fill(event.execution_id, event.price, event.qty, event.time_ms)
    with Changing(state, order := state.orders[event.order]):
        fill_order(state, order, fill)
    terms, taker = order.terms, party(order, event.fee)
    book_trade(state, fill, terms.market, terms.side, taker, Party(PAPER_WORLD), public=False)


def _add_order(state: State, order: Order, time_ms: int) -> None:
    order.accepted_ms = time_ms
    state.use_id(order.number, time_ms)
    state.recall_order(order)
    state.changes.orders[order.number] = order
    add_report(state, order)


def fill_order(
    state: State, order: Order, fill: Fill, *, resting: bool = False, leg: Leg | None = None
) -> None:
    if order.ended or not 0 < fill.qty <= order.free:
        raise AssertionError(f"order {order.number} cannot take {fill}")
    # A leg stands at its own price, whatever the order's limit has been amended to since.
    limit = leg.price if leg and order.amended else order.terms.bound
    if not order.terms.side.accepts(fill.price, limit):
        raise AssertionError(f"{fill} is outside the limit of order {order.number}")
    add_fill(order, fill)
    if order.benchmark and not resting and not (order.amended and _is_by_amend(order, leg)):
        measure_fill(state, order, fill)
    state.changes.fills.append((order.number, fill))
    if order.filled < order.terms.qty:
        # A report of its own even if the order now ends: a cancelled order's shows no fill.
        add_report(state, order)
    if end_if_done(state, order, fill.time_ms):
        add_report(state, order)


def _is_by_amend(order: Order, leg: Leg | None) -> bool:
    """Then its benchmark says nothing of the fill. An exit gets one only after its last amend."""
    moved = order.amended.moved_rank if order.amended and order.terms.parent_id is None else 0
    return bool(moved) and not (leg and leg.leg_id < moved)


def end_if_done(state: State, order: Order, time_ms: int) -> bool:
    if order.filled == order.terms.qty or (order.ending and not order.out):
        order.ended, order.ended_ms = True, time_ms
        state.count(order, -1)
    return order.ended


def add_report(state: State, order: Order) -> None:
    counters = changing_counters(state, order.terms.owner)
    counters.report_seq += 1
    state.changes.reports[counters.partner].append(Report(counters.report_seq, order.update()))

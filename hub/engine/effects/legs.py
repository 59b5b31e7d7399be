"""What events do to legs, and the messages that their makers get."""

from msgspec.structs import replace

from hub.engine.effects.base import Changing, add_fill, changing_counters, effect
from hub.engine.effects.orders import add_report, end_if_done, fill_order
from hub.engine.effects.tallies import tally_leg
from hub.engine.effects.trades import book_trade, party
from hub.engine.facts import events
from hub.engine.facts.money import Party
from hub.engine.facts.orders import BUY, Failure, Fill, Leg, LegMessage, Order, Outcome
from hub.engine.state import State


@effect
def _leg_sent(state: State, event: events.LegSent) -> None:
    order, firm = state.orders[event.order], event.execution_id is not None
    state.last_id = event.leg_id
    leg = state.changes.legs[event.leg_id] = Leg(
        leg_id=event.leg_id,
        order=order.number,
        maker=event.maker,
        seq=_next_leg_seq(state, event.maker, firm=firm),
        market=order.terms.market,
        spelling=event.spelling,
        side=order.terms.side,
        price=event.price,
        qty=event.qty,
        min_qty=event.min_qty,
        firm=firm,
        sent_ms=event.time_ms,
        expires_ms=event.expires_ms,
        fees=event.fees,
        widened=event.widened,
    )
    state.recall_leg(leg)
    with Changing(state, order):
        _move_out(order, leg, leg.qty)
    if event.execution_id is not None:
        _fill_leg(state, leg, Fill(event.execution_id, leg.price, leg.qty, event.time_ms), event)
    state.changes.leg_messages[leg.maker].append(LegMessage(leg.seq, replace(leg)))


@effect
def _leg_filled(state: State, event: events.LegFilled) -> None:
    leg, claim = state.legs[event.leg_id], event.claim
    leg.claims += (claim,)
    _fill_leg(state, leg, Fill(event.execution_id, claim.price, claim.qty, event.time_ms), event)


@effect
def _leg_ended(state: State, event: events.LegEnded) -> None:
    with Changing(state, leg := state.legs[event.leg_id]):
        _close_leg(state, leg, event.outcome, event.time_ms)
    tally_leg(state, leg, event.moved_against)
    if event.outcome is Outcome.EXPIRED:
        # A number of its own, or a maker resuming after the leg would never hear of this.
        seq = _next_leg_seq(state, leg.maker, firm=False)
        state.changes.leg_messages[leg.maker].append(LegMessage(seq, replace(leg)))
    with Changing(state, order := state.orders[leg.order]):
        _move_out(order, leg, leg.filled - leg.qty)
        failures = order.failures or {}
        count = failures[leg.maker].count + 1 if leg.maker in failures else 1
        order.failures = {**failures, leg.maker: Failure(count, event.time_ms)}
        if end_if_done(state, order, event.time_ms):
            add_report(state, order)


@effect
def _leg_extended(state: State, event: events.LegExtended) -> None:
    with Changing(state, leg := state.legs[event.leg_id]):
        leg.expires_ms = event.expires_ms


@effect
def _delivered(state: State, event: events.LegsDelivered) -> None:
    changing_counters(state, event.maker).delivered_seq = event.seq


@effect
def _reflected(state: State, event: events.LegsReflected) -> None:
    state.reflected[event.maker, event.market] = event.seq
    state.changes.reflections[event.maker, event.market] = event


def _fill_leg(state: State, leg: Leg, fill: Fill, event: events.LegSent | events.LegFilled) -> None:
    with Changing(state, leg):
        add_fill(leg, fill)
        if leg.filled == leg.qty:
            _close_leg(state, leg, Outcome.FILLED, fill.time_ms)
            tally_leg(
                state, leg, None if isinstance(event, events.LegSent) else event.moved_against
            )
    with Changing(state, order := state.orders[leg.order]):
        _move_out(order, leg, -fill.qty)
        fill_order(state, order, fill, leg=leg)
    in_base = leg.fees.in_base and leg.side is BUY
    maker = Party(leg.maker, str(leg.leg_id), event.maker_fee, in_base)
    book_trade(state, fill, leg.market, leg.side, party(order, event.taker_fee), maker)


def _close_leg(state: State, leg: Leg, outcome: Outcome, time_ms: int) -> None:
    leg.outcome, leg.ended_ms = outcome, time_ms
    state.open_legs -= 1


def _move_out(order: Order, leg: Leg, qty: int) -> None:
    order.out += qty
    order.out_notional += qty * leg.price
    if (amended := order.amended) and amended.beyond_limit:
        change = qty * max(0, leg.price - (order.terms.bound or leg.price))
        order.amended = replace(amended, beyond_limit=amended.beyond_limit + change)


def _next_leg_seq(state: State, maker: str, *, firm: bool) -> int:
    counters = changing_counters(state, maker)
    if not firm and counters.delivered_seq == counters.leg_seq:
        counters.delivered_seq += 1
    counters.leg_seq += 1
    return counters.leg_seq

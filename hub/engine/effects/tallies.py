"""What events add to the sums behind the reports."""

from hub.engine.effects.base import Changing, effect
from hub.engine.facts import events
from hub.engine.facts.benchmark import Measured, value_of
from hub.engine.facts.money import DAY_MS, Trade
from hub.engine.facts.orders import BUY, SIDES, Fill, Leg, Order, Outcome
from hub.engine.facts.tallies import MARKET_ITSELF, TRADERS, Sums, Tally
from hub.engine.state import State


@effect
def _benchmarked(state: State, event: events.OrderBenchmarked) -> None:
    with Changing(state, order := state.orders[event.order]):
        order.benchmark = event.benchmark
    sums = _sums(state, order.terms.owner, order.terms.market, event.time_ms)
    sums.orders += 1
    sums.asked += event.benchmark.asked


@effect
def _sampled(state: State, event: events.QuotesSampled) -> None:
    samples = event.samples
    _sums(state, MARKET_ITSELF, samples.market, event.time_ms).quoted += samples.looks
    for maker, looks in samples.quoted.items():
        sums = _sums(state, maker, samples.market, event.time_ms)
        sums.quoted += looks
        sums.at_best += samples.at_best.get(maker, 0)


def tally_trade(state: State, trade: Trade) -> None:
    value = trade.price * trade.qty
    for side in SIDES:
        party = trade.party(side)
        sums = _sums(state, party.account, trade.market, trade.time_ms)
        sums.fills += 1
        if side is trade.taker_side:
            sums.taken += value
        else:
            sums.made += value
        if party.fee_in_base:
            sums.base_fees += party.fee
        else:
            sums.quote_fees += party.fee


def measure_fill(state: State, order: Order, fill: Fill) -> None:
    """Of an order that has a benchmark."""
    benchmark, before = order.benchmark, order.measured or Measured()
    assert benchmark is not None
    # A fired stop may have had fills as a take-profit, so `order.filled` will not do.
    qty = min(fill.qty, benchmark.routed - before.qty)
    if not qty:
        return
    total, sign = before.qty + qty, 1 if order.terms.side is BUY else -1
    value = before.value + fill.price * qty
    after = order.measured = Measured(
        qty=total,
        value=value,
        improvement=sign * (value_of(benchmark.single or benchmark.route, total) - value),
        slippage=sign * (value - value_of(benchmark.route, total)),
    )
    sums = _sums(state, order.terms.owner, order.terms.market, fill.time_ms)
    sums.filled += qty
    sums.measured += after.value - before.value
    sums.improvement += after.improvement - before.improvement
    sums.slippage += after.slippage - before.slippage


def tally_leg(state: State, leg: Leg, moved_against: bool | None) -> None:
    """It has just ended."""
    sums, is_refused = _sums(state, leg.maker, leg.market, leg.ended_ms), leg.filled < leg.qty
    sums.legs += 1
    sums.routed += leg.qty
    sums.honoured += leg.filled
    if leg.outcome is Outcome.EXPIRED:
        sums.timed_out += 1
    elif not leg.firm:
        sums.answered += 1
        sums.answer_ms += max(0, leg.ended_ms - leg.sent_ms)
    if moved_against:
        sums.against += 1
        sums.refused_against += is_refused
    elif moved_against is not None:
        sums.otherwise += 1
        sums.refused_otherwise += is_refused


def _sums(state: State, account: str, market: str, time_ms: int) -> Sums:
    """About to be changed."""
    if (day := time_ms // DAY_MS) != state.tally_day:
        state.tallies, state.tally_day = {}, day
        state.tally_period += 1
    key = state.tally_period, TRADERS if account.startswith(TRADERS) else account, market
    if (tally := state.tallies.get(key)) is None:
        tally = state.tallies[key] = Tally(key[0], day, key[1], market, Sums())
    state.changes.tallies[key] = tally
    return tally.sums

"""How each event changes the state. Nothing else does, so the journal alone can rebuild it.

That includes partners' numbered reports. So what a released event does here must never change:
new behaviour needs a new event, or a new field whose default keeps the old.
"""

from collections.abc import Callable
from typing import Any, TypeVar, get_type_hints

from msgspec.structs import replace

from hub.amounts import ONE, Value
from hub.engine.facts import events
from hub.engine.facts.money import (
    CANDLE_SPANS_MS,
    HOUSE,
    PAPER_WORLD,
    Account,
    Break,
    Candle,
    Party,
    Resolution,
    Ticker,
    Trade,
    Transfer,
    TransferKind,
    TransferStatus,
)
from hub.engine.facts.orders import (
    BUY,
    SELL,
    STOP,
    Counters,
    Failure,
    Fill,
    Leg,
    LegMessage,
    Order,
    Outcome,
    Report,
    Side,
)
from hub.engine.state import State
from hub.limits import BREAKS_PER_LEG

F = TypeVar("F", bound=Callable[..., None])

_EFFECTS: dict[type, Callable[[State, Any], None]] = {}


def apply(state: State, event: events.Event) -> None:
    state.changes.events.append(event)
    _EFFECTS[type(event)](state, event)


def _effect(function: F) -> F:
    _EFFECTS[get_type_hints(function)["event"]] = function
    return function


class _Changing:
    """`with _Changing(state, record):` notes it for the store, and keeps its hold in step."""

    __slots__ = ("_held", "_record", "_state")

    def __init__(self, state: State, record: Order | Leg) -> None:
        self._state, self._record, self._held = state, record, record.hold
        if isinstance(record, Order):
            state.changes.orders[record.number] = record
        else:
            state.changes.legs[record.leg_id] = record

    def __enter__(self) -> None:
        pass

    def __exit__(self, *_: object) -> None:
        self._state.hold_for(self._record, self._record.hold - self._held)


# Orders


@_effect
def _accepted(state: State, event: events.OrderAccepted) -> None:
    waits = event.unfunded or event.terms.kind is STOP
    order = Order(event.order, event.terms, 0 if waits else event.order, fees=event.fees)
    order.unfunded, order.connection = event.unfunded, event.connection
    _add_order(state, order, event.time_ms)


@_effect
def _rejected(state: State, event: events.OrderRejected) -> None:
    order = Order(event.order, event.terms, reason=event.reason, ended=True, ended_ms=event.time_ms)
    _add_order(state, order, event.time_ms)


@_effect
def _funded(state: State, event: events.OrderFunded) -> None:
    state.last_id = event.rank
    with _Changing(state, order := state.orders[event.order]):
        order.unfunded = False
        order.rank = 0 if order.terms.kind is STOP else event.rank


@_effect
def _triggered(state: State, event: events.StopTriggered) -> None:
    with _Changing(state, order := state.orders[event.order]):
        order.rank = state.last_id = event.rank
        if price := order.terms.stop_price:
            order.terms = replace(order.terms, kind=STOP, price=price, stop_price=None)
            # As a market order it would never go back to a maker that failed it while it rested.
            order.failures = None


@_effect
def _armed(state: State, event: events.ExitArmed) -> None:
    with _Changing(state, order := state.orders[event.order]):
        order.armed += event.qty


@_effect
def _ending(state: State, event: events.OrderEnding) -> None:
    with _Changing(state, order := state.orders[event.order]):
        order.ending, order.reason = event.ending, event.reason
        if _end_if_done(state, order, event.time_ms):
            _report(state, order)


@_effect
def _matched(state: State, event: events.OrdersMatched) -> None:
    fill = Fill(event.execution_id, event.price, event.qty, event.time_ms)
    order, resting = state.orders[event.order], state.orders[event.resting_order]
    for each in (resting, order):
        with _Changing(state, each):
            _fill_order(state, each, fill)
    taker, maker = _party(order, event.taker_fee), _party(resting, event.maker_fee)
    _trade(state, fill, order.terms.market, order.terms.side, taker, maker)


@_effect
def _paper_filled(state: State, event: events.PaperFilled) -> None:
    fill = Fill(event.execution_id, event.price, event.qty, event.time_ms)
    with _Changing(state, order := state.orders[event.order]):
        _fill_order(state, order, fill)
    terms, taker = order.terms, _party(order, event.fee)
    _trade(state, fill, terms.market, terms.side, taker, Party(PAPER_WORLD), public=False)


def _add_order(state: State, order: Order, time_ms: int) -> None:
    state.last_id, order.accepted_ms = order.number, time_ms
    state.recall_order(order)
    state.changes.orders[order.number] = order
    _report(state, order)


def _fill_order(state: State, order: Order, fill: Fill) -> None:
    if order.ended or not 0 < fill.qty <= order.free:
        raise AssertionError(f"order {order.number} cannot take {fill}")
    if not order.terms.side.accepts(fill.price, order.terms.bound):
        raise AssertionError(f"{fill} is outside the limit of order {order.number}")
    _add_fill(order, fill)
    state.changes.fills.append((order.number, fill))
    if order.filled < order.terms.qty:
        # A report of its own even if the order now ends: a cancelled order's shows no fill.
        _report(state, order)
    if _end_if_done(state, order, fill.time_ms):
        _report(state, order)


def _add_fill(record: Order | Leg, fill: Fill) -> None:
    record.filled += fill.qty
    record.notional += fill.price * fill.qty
    record.last_fill = fill


def _end_if_done(state: State, order: Order, time_ms: int) -> bool:
    if order.filled == order.terms.qty or (order.ending and not order.out):
        order.ended, order.ended_ms = True, time_ms
        state.count(order, -1)
    return order.ended


def _report(state: State, order: Order) -> None:
    counters = _counters(state, order.terms.owner)
    counters.report_seq += 1
    state.changes.reports[counters.partner].append(Report(counters.report_seq, order.update()))


def _counters(state: State, partner: str) -> Counters:
    counters = state.counters_of(partner)
    state.counters[partner] = state.changes.counters[partner] = counters
    return counters


# Legs


@_effect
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
    with _Changing(state, order):
        _move_out(order, leg, leg.qty)
    if event.execution_id is not None:
        _fill_leg(state, leg, Fill(event.execution_id, leg.price, leg.qty, event.time_ms), event)
    state.changes.leg_messages[leg.maker].append(LegMessage(leg.seq, replace(leg)))


@_effect
def _leg_filled(state: State, event: events.LegFilled) -> None:
    leg, claim = state.legs[event.leg_id], event.claim
    leg.claims += (claim,)
    _fill_leg(state, leg, Fill(event.execution_id, claim.price, claim.qty, event.time_ms), event)


@_effect
def _leg_ended(state: State, event: events.LegEnded) -> None:
    with _Changing(state, leg := state.legs[event.leg_id]):
        _close_leg(state, leg, event.outcome, event.time_ms)
    if event.outcome is Outcome.EXPIRED:
        # A number of its own, or a maker resuming after the leg would never hear of this.
        seq = _next_leg_seq(state, leg.maker, firm=False)
        state.changes.leg_messages[leg.maker].append(LegMessage(seq, replace(leg)))
    with _Changing(state, order := state.orders[leg.order]):
        _move_out(order, leg, leg.filled - leg.qty)
        failures = order.failures or {}
        count = failures[leg.maker].count + 1 if leg.maker in failures else 1
        order.failures = {**failures, leg.maker: Failure(count, event.time_ms)}
        if _end_if_done(state, order, event.time_ms):
            _report(state, order)


@_effect
def _leg_extended(state: State, event: events.LegExtended) -> None:
    with _Changing(state, leg := state.legs[event.leg_id]):
        leg.expires_ms = event.expires_ms


@_effect
def _delivered(state: State, event: events.LegsDelivered) -> None:
    _counters(state, event.maker).delivered_seq = event.seq


@_effect
def _reflected(state: State, event: events.LegsReflected) -> None:
    state.reflected[event.maker, event.market] = event.seq
    state.changes.reflections[event.maker, event.market] = event


def _fill_leg(state: State, leg: Leg, fill: Fill, event: events.LegSent | events.LegFilled) -> None:
    with _Changing(state, leg):
        _add_fill(leg, fill)
        if leg.filled == leg.qty:
            _close_leg(state, leg, Outcome.FILLED, fill.time_ms)
    with _Changing(state, order := state.orders[leg.order]):
        _move_out(order, leg, -fill.qty)
        _fill_order(state, order, fill)
    in_base = leg.fees.in_base and leg.side is BUY
    maker = Party(leg.maker, str(leg.leg_id), event.maker_fee, in_base)
    _trade(state, fill, leg.market, leg.side, _party(order, event.taker_fee), maker)


def _close_leg(state: State, leg: Leg, outcome: Outcome, time_ms: int) -> None:
    leg.outcome, leg.ended_ms = outcome, time_ms
    state.open_legs -= 1


def _move_out(order: Order, leg: Leg, qty: int) -> None:
    order.out += qty
    order.out_notional += qty * leg.price


def _next_leg_seq(state: State, maker: str, *, firm: bool) -> int:
    counters = _counters(state, maker)
    if not firm and counters.delivered_seq == counters.leg_seq:
        counters.delivered_seq += 1
    counters.leg_seq += 1
    return counters.leg_seq


# Trades


def _party(order: Order, fee: Value) -> Party:
    terms = order.terms
    return Party(terms.owner, terms.order_id, fee, order.fees.in_base and terms.side is SELL)


def _trade(
    state: State,
    fill: Fill,
    market: str,
    taker_side: Side,
    taker: Party,
    maker: Party,
    *,
    public: bool = True,
) -> None:
    buyer, seller = (taker, maker) if taker_side is BUY else (maker, taker)
    state.last_id = fill.execution_id
    trade = Trade(
        fill.execution_id, fill.time_ms, market, fill.price, fill.qty, taker_side, buyer, seller
    )
    trade = trade if public else replace(trade, public=False)
    state.ledger.book_trade(trade)
    state.changes.trades.append(trade)
    if public:
        _chart(state, trade)


def _chart(state: State, trade: Trade) -> None:
    ticker, price, candles = state.tickers.get(trade.market), trade.price, []
    for index, span_ms in enumerate(CANDLE_SPANS_MS):
        candle = Candle(trade.time_ms // span_ms * span_ms, price, price, price, price, trade.qty)
        # If the clock has been set back, the trade goes into the newest candle.
        if ticker and ticker.candles[index].start_ms >= candle.start_ms:
            candle = ticker.candles[index].joined(candle)
        candles.append(candle)
        state.changes.candles[trade.market, span_ms, candle.start_ms] = candle
    ticker = Ticker(trade.market, tuple(candles))
    state.tickers[trade.market] = state.changes.tickers[trade.market] = ticker


# Breaks, transfers and settings


@_effect
def _break_recorded(state: State, event: events.BreakRecorded) -> None:
    state.last_id = event.break_id
    with _Changing(state, leg := state.legs[event.leg_id]):
        leg.break_ids = (*leg.break_ids, event.break_id)[:BREAKS_PER_LEG]
    state.breaks[event.break_id] = state.changes.breaks[event.break_id] = Break(
        break_id=event.break_id,
        time_ms=event.time_ms,
        leg_id=leg.leg_id,
        maker=leg.maker,
        market=leg.market,
        side=leg.side,
        claim=event.claim,
        code=event.code,
        reason=event.reason,
    )


@_effect
def _break_resolved(state: State, event: events.BreakResolved) -> None:
    found = replace(state.breaks[event.break_id], resolution=event.resolution)
    state.breaks[event.break_id] = state.changes.breaks[event.break_id] = found
    if event.resolution is Resolution.BOOKED:
        fill = Fill(event.execution_id, found.claim.price, found.claim.qty, event.time_ms)
        house, maker = Party(HOUSE, str(found.break_id)), Party(found.maker, str(found.leg_id))
        _trade(state, fill, found.market, found.side, house, maker, public=False)


@_effect
def _transfer_recorded(state: State, event: events.TransferRecorded) -> None:
    state.last_id, payment = event.transfer_id, event.payment
    waits = payment.kind is TransferKind.WITHDRAWAL
    status = TransferStatus.PENDING if waits else TransferStatus.DONE
    transfer = Transfer(event.transfer_id, payment, status, event.time_ms, event.time_ms)
    state.recall(transfer)
    state.changes.transfers[payment.key] = transfer
    if not waits:
        state.ledger.book_payment(payment)


@_effect
def _withdrawal_decided(state: State, event: events.WithdrawalDecided) -> None:
    status = TransferStatus.DONE if event.approved else TransferStatus.REFUSED
    transfer = replace(
        state.withdrawals.pop(event.transfer_id), status=status, time_ms=event.time_ms
    )
    payment = transfer.payment
    state.transfers[payment.key] = state.changes.transfers[payment.key] = transfer
    state.pending_withdrawals[payment.account] -= 1
    state.ledger.hold(payment.account, payment.asset, -payment.amount * ONE)
    if event.approved:
        state.ledger.book_payment(payment)


@_effect
def _account_set(state: State, event: events.AccountSet) -> None:
    earlier = state.accounts.get(event.account)
    opened_ms = earlier.opened_ms if earlier else event.time_ms
    account = Account(event.account, opened_ms, event.suspended, event.fees)
    state.accounts[account.name] = state.changes.accounts[account.name] = account


@_effect
def _market_opened(state: State, event: events.MarketOpened) -> None:
    state.markets[event.market] = event.opened_by


@_effect
def _market_set(state: State, event: events.MarketSet) -> None:
    state.market_rules[event.market] = event.rules


@_effect
def _mark_moved(state: State, event: events.MarkMoved) -> None:
    state.marks[event.market] = event.price
    state.changes.marks[event.market] = event


@_effect
def _operator_acted(state: State, event: events.OperatorActed) -> None:
    state.last_id = event.entry_id


@_effect
def _history_cleared(state: State, event: events.HistoryCleared) -> None:
    state.cleared_id = state.last_id
    for order in list(state.orders.values()):
        state.forget(order)
    state.tickers.clear()
    state.marks.clear()
    state.changes.clear_history()

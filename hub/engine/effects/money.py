"""What events do to breaks, transfers and accounts."""

from msgspec.structs import replace

from hub.amounts import ONE
from hub.engine.effects import arrears
from hub.engine.effects.base import Changing, effect
from hub.engine.effects.trades import book_trade
from hub.engine.facts import events
from hub.engine.facts.money import (
    HOUSE,
    Account,
    Break,
    Party,
    Payment,
    Resolution,
    Transfer,
    TransferKind,
    TransferStatus,
    is_partner,
)
from hub.engine.facts.orders import Fill
from hub.engine.state import State
from hub.limits import BREAKS_PER_LEG


@effect
def _break_recorded(state: State, event: events.BreakRecorded) -> None:
    state.last_id = event.break_id
    with Changing(state, leg := state.legs[event.leg_id]):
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


@effect
def _break_resolved(state: State, event: events.BreakResolved) -> None:
    found = replace(state.breaks[event.break_id], resolution=event.resolution)
    state.breaks[event.break_id] = state.changes.breaks[event.break_id] = found
    if event.resolution is Resolution.BOOKED:
        fill = Fill(event.execution_id, found.claim.price, found.claim.qty, event.time_ms)
        house, maker = Party(HOUSE, str(found.break_id)), Party(found.maker, str(found.leg_id))
        book_trade(state, fill, found.market, found.side, house, maker, public=False)


@effect
def _transfer_recorded(state: State, event: events.TransferRecorded) -> None:
    state.last_id = event.transfer_id
    record_transfer(state, event.transfer_id, event.payment, event.time_ms)


@effect
def _withdrawal_decided(state: State, event: events.WithdrawalDecided) -> None:
    transfer = replace(state.withdrawals.pop(event.transfer_id), time_ms=event.time_ms)
    payment, refused = transfer.payment, replace(transfer, status=TransferStatus.REFUSED)
    transfer = _booked(state, transfer) if event.approved else refused
    state.transfers[payment.key] = state.changes.transfers[payment.key] = transfer
    state.pending_withdrawals[payment.account] -= 1
    state.ledger.hold(payment.account, payment.asset, -payment.amount * ONE)


@effect
def _account_set(state: State, event: events.AccountSet) -> None:
    earlier = state.accounts.get(event.account)
    opened_ms = earlier.opened_ms if earlier else event.time_ms
    settings = event.suspended, event.fees, event.closed, event.limits, event.blocked
    account = Account(event.account, opened_ms, *settings)
    state.accounts[account.name] = state.changes.accounts[account.name] = account


def record_transfer(state: State, transfer_id: int, payment: Payment, time_ms: int) -> None:
    transfer = Transfer(transfer_id, payment, TransferStatus.PENDING, time_ms, time_ms)
    if payment.kind is not TransferKind.WITHDRAWAL:
        transfer = _booked(state, transfer)
    state.recall(transfer)
    state.changes.transfers[payment.key] = transfer


def _booked(state: State, transfer: Transfer) -> Transfer:
    payment, ledger = transfer.payment, state.ledger
    deposited = ledger.book_payment(transfer.transfer_id, payment, transfer.time_ms)
    if is_partner(payment.account) and not payment.in_run:
        arrears.transfer_booked(state, payment, payment.change - deposited)
    balance = ledger.total(payment.account, payment.asset)
    return replace(transfer, status=TransferStatus.DONE, balance=balance, deposited=deposited)

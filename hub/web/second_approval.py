"""With `second_approval` on, large movements of money need two people.

The first one's request is kept and refused, so that no program takes it for done. It runs when a
second person makes the same request, or approves it from the list.
"""

import asyncio
from collections.abc import Callable, Mapping
from contextlib import suppress
from weakref import WeakValueDictionary

from fastapi import Request

from hub import auth
from hub.amounts import ONE, Amount, Value, format_value
from hub.config import Config
from hub.engine.answers import Answer
from hub.engine.commands import ConfirmPayment, DecideWithdrawal, RecordTransfer, ResolveBreak
from hub.engine.facts.money import Payment, Resolution, TransferKind, is_paper
from hub.engine.facts.orders import assets
from hub.engine.facts.settlement import OPERATOR
from hub.errors import Code, Refusal
from hub.service.clock import now_ms
from hub.store import history, proposals
from hub.store.proposals import Proposable, Proposal
from hub.web import staff
from hub.web.caller import Caller
from hub.web.staff import Duty

# Whose money would move, and how much of each asset.
_Stake = tuple[str, dict[str, Value]]


class Approvals:
    def __init__(self, config: Callable[[], Config]) -> None:
        self._config = config
        # So that a request is not both approved and refused.
        self._deciding = asyncio.Lock()
        # So that a small sum cannot take the reference of a large one that is being kept.
        self._asking: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()

    async def act(
        self, caller: Caller, action: str, operation: Proposable, **details: object
    ) -> Answer:
        """`Caller.act`, if one person is enough or the caller is the second."""
        limits = self._config().operator.second_approval
        if limits is None or caller.actor is None:
            return await _run(caller, action, operation, details)
        async with self._asking.setdefault(proposals.subject_of(operation), asyncio.Lock()):
            stake = await _stake(caller, operation)
            is_large = stake is not None and _is_above(stake[1], limits)
            if not is_large and not await caller.service.read(proposals.about, operation):
                return await _run(caller, action, operation, details)
            async with self._deciding:
                earlier = await caller.service.read(proposals.about, operation)
                return await self._run_if_second(caller, earlier, action, operation, details)

    async def approve(self, caller: Caller, number: int) -> tuple[Proposal, Answer]:
        async with self._deciding:
            proposal = await caller.service.read(proposals.find, number)
            operation, details = proposal.operation, dict[str, object](proposal.details)
            answer = await self._run_if_second(
                caller, proposal, proposal.action, operation, details
            )
            return proposal, answer

    async def refuse(self, caller: Caller, number: int) -> Proposal:
        async with self._deciding:
            proposal = await caller.service.read(proposals.find, number)
            await caller.write(proposals.remove, proposal.operation)
        details = proposal.details | {"request": proposal.action, "askedBy": proposal.asked_by}
        await caller.note("second approval refused", **details)
        return proposal

    async def _run_if_second(
        self,
        caller: Caller,
        earlier: Proposal | None,
        action: str,
        operation: Proposable,
        details: dict[str, object],
    ) -> Answer:
        if stake := await _stake(caller, operation):
            if not (earlier and self._still_counts(earlier)):
                number = await _propose(caller, action, operation, stake, details)
                gone = (
                    f"{earlier.asked_by} no longer counts, so you are the first" if earlier else ""
                )
                raise _waits(number, gone)
            if earlier.operation != operation:
                reason = f"request {earlier.id} waits with this reference and other figures"
                raise Refusal(Code.CONFLICT, f"{reason}; refuse that one first")
            person = caller.person
            if not (person and person.is_named):
                raise _waits(earlier.id, "this key names nobody")
            if person.name == earlier.asked_by:
                raise _waits(earlier.id, "you are the first")
            details = details | {"askedBy": earlier.asked_by}
        answer = await _run(caller, action, operation, details)
        # Repeating a part that is confirmed leaves a request for the rest as it is.
        if stake or earlier is None or not isinstance(operation, ConfirmPayment):
            await _forget(caller, operation)
        return answer

    def _still_counts(self, proposal: Proposal) -> bool:
        """Not if the key that asked has been removed since, as a stolen one would be."""
        config, digest = self._config(), proposal.key_digest
        person = staff.holder(config, digest)
        if person is None:
            return auth.matches(digest, config.payments.key_sha256)
        return person.may(Duty.MOVE_MONEY) and person.name == proposal.asked_by


def approvals_of(request: Request) -> Approvals:
    approvals: Approvals = request.app.state.approvals
    return approvals


async def _propose(
    caller: Caller, action: str, operation: Proposable, stake: _Stake, details: dict[str, object]
) -> int:
    assert caller.actor is not None
    account, sums = stake
    moves = " for ".join(f"{format_value(value)} {asset}" for asset, value in sums.items())
    texts = {key: str(value) for key, value in details.items() if value is not None}
    texts |= {"account": account, "moves": moves}
    asked = Proposal(0, now_ms(), caller.actor, caller.key_digest, operation, action, texts)
    number = await caller.write(proposals.put, asked)
    await caller.note("second approval asked", request=action, **texts)
    return number


def _waits(number: int, why: str) -> Refusal:
    reason = f"request {number} waits for a second person, with a staff key of their own"
    reason += f" ({why})" if why else ""
    return Refusal(Code.AWAITING_APPROVAL, f"nothing has moved yet: {reason}")


async def _run(
    caller: Caller, action: str, operation: Proposable, details: dict[str, object]
) -> Answer:
    if isinstance(operation, DecideWithdrawal) and operation.approved:
        pending = caller.service.accounts.pending_withdrawal(operation.transfer_id)
        if pending:
            await caller.admission.check_kyc(pending.payment.account)
    return await caller.act(action, operation, **details)


async def _forget(caller: Caller, operation: Proposable) -> None:
    # The money has moved, and the caller must hear so even if the hub is stopping.
    with suppress(Refusal):
        await caller.service.write(proposals.remove, operation)


async def _stake(caller: Caller, operation: Proposable) -> _Stake | None:
    """None if no real money would move. What is sure to be refused is refused here."""
    service = caller.service
    match operation:
        case RecordTransfer(payment=payment):
            # A withdrawal moves nothing until it is approved, and a repeat nothing at all.
            if payment.kind is TransferKind.WITHDRAWAL or is_paper(payment.account):
                return None
            if await service.read(history.transfer, payment):
                return None
            service.accounts.check_payment(payment)
            return _of_payment(payment)
        case DecideWithdrawal(transfer_id=number, approved=True):
            if pending := service.accounts.pending_withdrawal(number):
                return _of_payment(pending.payment)
            raise Refusal(Code.NOT_FOUND, f"no withdrawal {number} is pending")
        case ResolveBreak(break_id=number, resolution=Resolution.BOOKED):
            found = await service.read(history.break_, number)
            if found is None:
                raise Refusal(Code.NOT_FOUND, f"there is no break {number}")
            if found.resolution or not found.claim.qty:
                return None
            (base, quote), claim = assets(found.market), found.claim
            return found.maker, {base: claim.qty * ONE, quote: claim.qty * claim.price}
        case ConfirmPayment():
            return await _of_confirmation(caller, operation)
    return None


async def _of_confirmation(caller: Caller, operation: ConfirmPayment) -> _Stake | None:
    """The total counts, or one person could confirm a large payment in small parts."""
    run = await caller.service.run_numbered(operation.run_id)
    payment = run.payment(operation.payment_id)
    assert payment is not None
    if not caller.service.settlement.check_confirmation(run, payment, operation):
        return None
    account = payment.payee if payment.payer == OPERATOR else payment.payer
    return account, {payment.asset: (operation.total or payment.amount) * ONE}


def _of_payment(payment: Payment) -> _Stake:
    return payment.account, {payment.asset: payment.amount * ONE}


def _is_above(sums: dict[str, Value], limits: Mapping[str, Amount]) -> bool:
    return any(value > limits.get(asset, 0) * ONE for asset, value in sums.items())

"""Money coming in and going out. The hub only keeps the record: it moves no coins."""

from datetime import date
from typing import Annotated, Literal

from fastapi import Query, Request, Response

from hub.amounts import format_amount
from hub.engine.commands import DecideWithdrawal, RecordTransfer
from hub.engine.facts.money import Payment, Transfer, TransferKind, is_paper
from hub.errors import Code, Refusal, quoted
from hub.service.clock import now_ms
from hub.store import history
from hub.store.people import directory
from hub.web import bodies, statements, views
from hub.web.api.routing import api_router
from hub.web.bodies import Before, HubId, Limit
from hub.web.caller import Caller
from hub.web.days import Days
from hub.web.needs import Depositing, Reading, Treasury, Withdrawing
from hub.web.portal import proofs
from hub.web.portal.site import site_of
from hub.web.second_approval import approvals_of

router = api_router("/api", "transfers")
operator_router = api_router("/api", "operator")


async def _record(caller: Caller, request: Request, payment: Payment) -> Transfer:
    transfer = await approvals_of(request).act(
        caller,
        f"{payment.kind.replace('_', ' ')} recorded",
        RecordTransfer(payment),
        account=payment.account,
        asset=payment.asset,
        amount=format_amount(payment.amount),
        reference=payment.reference,
    )
    assert isinstance(transfer, Transfer)
    return transfer


async def record_transfer(caller: Caller, request: Request, payment: Payment) -> views.Transfer:
    """A repeat says so if its transfer has been reversed since."""
    began_ms = now_ms()
    transfer = await _record(caller, request, payment)
    if transfer.time_ms >= began_ms:
        return views.transfer(transfer)
    undone = await caller.service.read(history.reversals, [transfer.transfer_id])
    return views.transfer(transfer, reversed_by=undone.get(transfer.transfer_id))


@router.get("/transfers")
async def list_transfers(
    caller: Reading, pending: bool = False, before: Before = None, limit: Limit = 100
) -> views.Page[views.Transfer]:
    """The operator, naming no account, gets everyone's."""
    account, read = caller.account if caller.operator else caller.owner, caller.service.read
    found = await read(history.transfers, before, limit + 1, account=account, only_open=pending)
    where = await read(directory.destinations_of, [each.payment.key for each in found])
    undone = await read(history.reversals, [each.transfer_id for each in found])

    def view(each: Transfer) -> views.Transfer:
        return views.transfer(
            each,
            where.get(each.payment.key),
            reversed_by=undone.get(each.transfer_id),
            for_staff=caller.operator,
        )

    return views.page(found, limit, view, lambda each: each.transfer_id)


@router.post("/deposits", status_code=201, openapi_extra=bodies.documented(bodies.Deposit))
async def record_deposit(caller: Depositing, request: Request) -> views.Transfer:
    """For the operator and the payment system. A paper account may also fund itself."""
    refusal = Refusal(Code.FORBIDDEN, "this needs the operator's or the payment system's key")
    if caller.actor is None and not is_paper(caller.owner):
        raise refusal
    sent = await bodies.read(request, bodies.Deposit)
    if caller.actor is None and sent.account != caller.account:
        raise refusal
    return await record_transfer(caller, request, sent.payment(TransferKind.DEPOSIT))


@router.post("/withdrawals", status_code=201, openapi_extra=bodies.documented(bodies.Withdrawal))
async def request_withdrawal(caller: Withdrawing, request: Request) -> views.Transfer:
    """The amount is held until the operator approves or refuses."""
    sent, owner = await bodies.read(request, bodies.Withdrawal), caller.owner
    await caller.check_kyc()
    payment = Payment(TransferKind.WITHDRAWAL, owner, sent.asset, sent.amount, sent.reference)
    if not await caller.service.read(directory.destinations_of, [payment.key]):
        # Asked first, so that a refused request stores nothing and leaves its reference free.
        try:
            caller.service.accounts.check_payment(payment)
        finally:
            await caller.service.committed()
    await proofs.check_caller(caller, request, sent.password, sent.code)
    is_new = not await caller.service.read(history.transfer, payment)
    # Stored first, so that no crash can leave a withdrawal with nowhere to go.
    claim = directory.claim_destination
    if await caller.write(claim, payment.key, owner, sent.destination) != sent.destination:
        reason = f"reference {quoted(sent.reference)} was first sent with another destination"
        raise Refusal(Code.CONFLICT, reason)
    view = views.transfer(await _record(caller, request, payment), sent.destination)
    if is_new:
        site_of(request).tell(owner, "withdrawal", transfer=view, by=caller.as_mailed(request))
    return view


@router.get(
    "/statements/{day}",
    response_model=statements.Statement,
    responses={200: {"content": {"text/csv": {}}}},
)
async def get_statement(
    caller: Reading,
    day: date,
    last: Annotated[date | None, Query(alias="to", description="The last day of a range.")] = None,
    form: Annotated[Literal["json", "csv"], Query(alias="format")] = "json",
) -> Response:
    """The fills, fees and transfers of one UTC day or of several, and the balances around them."""
    days = Days.checked(day, last or day)
    return await statements.respond(caller.service, caller.owner, days, as_csv=form == "csv")


@operator_router.post(
    "/settlements", status_code=201, openapi_extra=bodies.documented(bodies.Settlement)
)
async def record_settlement(caller: Treasury, request: Request) -> views.Transfer:
    """A partner's payment to the hub restores that much of its credit."""
    sent = await bodies.read(request, bodies.Settlement)
    return await record_transfer(caller, request, sent.payment(sent.kind))


@operator_router.post("/withdrawals/{transfer_id}/{decision}")
async def decide_withdrawal(
    caller: Treasury, transfer_id: HubId, decision: Literal["approve", "refuse"], request: Request
) -> views.Transfer:
    command = DecideWithdrawal(transfer_id, approved=decision == "approve")
    action = f"withdrawal {decision}d"
    transfer = await approvals_of(request).act(caller, action, command, withdrawal=transfer_id)
    assert isinstance(transfer, Transfer)
    return await withdrawal_decided(caller, request, transfer)


async def withdrawal_decided(
    caller: Caller, request: Request, transfer: Transfer
) -> views.Transfer:
    where = await caller.service.read(directory.destinations_of, [transfer.payment.key])
    view = views.transfer(transfer, where.get(transfer.payment.key))
    site_of(request).tell(
        view["account"], "withdrawal", transfer=view, by=caller.as_mailed(request)
    )
    return view

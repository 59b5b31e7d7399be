"""Catching a slip before it is recorded, undoing one afterwards, and a partner's default."""

from fastapi import Request
from typing_extensions import TypedDict

from hub.amounts import format_amount, format_value
from hub.engine.commands import RecordTransfer
from hub.engine.facts.money import Payment, Transfer, TransferKind
from hub.errors import Code, Refusal
from hub.store import history
from hub.web import bodies, clearing_bodies, views
from hub.web.api.routing import api_router
from hub.web.api.transfers import record_transfer
from hub.web.bodies import HubId
from hub.web.needs import Treasury, Viewer
from hub.web.second_approval import approvals_of

router = api_router("/api", "operator")


class TransferPreview(TypedDict):
    """The balance `before` and after. `doubts` are sentences on what looks like a slip."""

    asset: str
    before: str
    balance: str
    doubts: list[str]


@router.post(
    "/transfers/preview", openapi_extra=bodies.documented(clearing_bodies.PossibleTransfer)
)
async def preview_transfer(caller: Viewer, request: Request) -> TransferPreview:
    """What a new transfer would leave, or be refused with. Nothing changes."""
    sent = await bodies.read(request, clearing_bodies.PossibleTransfer)
    try:
        preview = caller.service.accounts.preview_payment(
            Payment(sent.kind, sent.account, sent.asset, sent.amount, "")
        )
    finally:
        await caller.service.committed()
    before, after = format_value(preview.before), format_value(preview.after)
    return {"asset": sent.asset, "before": before, "balance": after, "doubts": preview.doubts}


@router.post(
    "/transfers/{transfer_id}/reverse",
    status_code=201,
    openapi_extra=bodies.documented(clearing_bodies.Reversal),
)
async def reverse_transfer(
    caller: Treasury, transfer_id: HubId, request: Request
) -> views.Transfer:
    """Undoes it once, by a new entry. For a run's payment, it undoes both parties' entries."""
    reason = (await bodies.read(request, clearing_bodies.Reversal)).reason
    undone = await caller.service.read(history.transfer_numbered, transfer_id)
    if undone.payment.kind is TransferKind.WITHDRAWAL:
        way = "refuse one that is pending, and record one that came back as a deposit"
        raise Refusal(Code.CONFLICT, f"a withdrawal cannot be reversed; {way}")
    if undone.payment.reversal:
        raise Refusal(Code.CONFLICT, "a reversal cannot be reversed; record the transfer anew")
    payment = undone.reversal(reason)
    if earlier := await caller.service.read(history.transfer, payment):
        return views.transfer(payment.repeat_of(earlier), for_staff=True)
    reversal = await approvals_of(request).act(
        caller,
        "reversal recorded",
        RecordTransfer(payment),
        transfer=transfer_id,
        account=payment.account,
        asset=payment.asset,
        amount=format_amount(payment.amount),
        reference=payment.reference,
        reason=reason,
    )
    assert isinstance(reversal, Transfer)
    return views.transfer(reversal, for_staff=True)


@router.post("/write-offs", status_code=201, openapi_extra=bodies.documented(bodies.Deposit))
async def record_write_off(caller: Treasury, request: Request) -> views.Transfer:
    """`hub:house` takes over a debt of a partner that is suspended, or has left."""
    sent = await bodies.read(request, bodies.Deposit)
    return await record_transfer(caller, request, sent.payment(TransferKind.WRITE_OFF))


@router.post("/seizures", status_code=201, openapi_extra=bodies.documented(bodies.Deposit))
async def record_seizure(caller: Treasury, request: Request) -> views.Transfer:
    """`hub:house` takes money of such a partner's against its debts, its deposit first."""
    sent = await bodies.read(request, bodies.Deposit)
    return await record_transfer(caller, request, sent.payment(TransferKind.SEIZURE))

"""Settlement runs, and their payments."""

from functools import partial
from typing import Annotated, Literal

from fastapi import Query, Request, Response
from typing_extensions import TypedDict

from hub.amounts import format_amount
from hub.engine.answers import Answer
from hub.engine.commands import CloseRun, ConfirmPayment, MakeRun, MarkSent
from hub.engine.facts.settlement import Run, RunPayment
from hub.errors import Code, Refusal
from hub.service.clock import now_ms
from hub.service.shares import in_slices, take_next_turn
from hub.store import history
from hub.web import bodies, clearing_bodies, spreadsheets, views
from hub.web.api.routing import api_router
from hub.web.bodies import Before, HubId, Limit
from hub.web.caller import Caller
from hub.web.needs import Paying, Reading, Treasury, Viewer
from hub.web.second_approval import approvals_of
from hub.web.views import settlement

router = api_router("/api", "settlement")

_RUNS = "/settlement-runs"
_PAYMENT = _RUNS + "/{run_id}/payments/{payment_id}"
_COLUMNS = (
    *("run", "id", "from", "to", "asset", "amount", "sent", "paid", "remaining"),
    *("status", "due", "reference"),
)


class Positions(TypedDict):
    items: list[settlement.Position]


class Payments(TypedDict):
    items: list[settlement.Payment]


def _viewer(caller: Caller, run: Run) -> settlement.RunViewer:
    return settlement.RunViewer(
        run, caller.service.settlement.sendable(run), caller.partner, now_ms()
    )


async def _view(caller: Caller, run: Answer) -> settlement.Run:
    assert isinstance(run, Run)
    viewer = _viewer(caller, run)
    view = viewer.run(await in_slices(viewer.payment, viewer.visible()))
    await caller.service.committed()
    return view


async def _payment(caller: Caller, run: Answer, payment_id: int) -> settlement.Payment:
    assert isinstance(run, Run)
    payment = run.payment(payment_id)
    assert payment is not None
    view = _viewer(caller, run).payment(payment)
    await caller.service.committed()
    return view


async def _find(caller: Caller, run_id: int, payment_id: int) -> RunPayment:
    payment = (await caller.service.run_numbered(run_id)).payment(payment_id)
    if payment is None or caller.partner not in (None, payment.payer, payment.payee):
        raise Refusal(Code.NOT_FOUND, f"run {run_id} has no payment {payment_id}")
    return payment


def _details(run_id: int, payment: RunPayment) -> dict[str, object]:
    """For the audit log."""
    parties = {"from": payment.payer, "to": payment.payee}
    sum_ = {"asset": payment.asset, "amount": format_amount(payment.amount)}
    return {"run": run_id, "payment": payment.payment_id, **parties, **sum_}


@router.get("/positions")
async def list_positions(caller: Reading) -> Positions:
    """What a partner has still to settle. Staff, naming no account, get everyone's."""
    items = await in_slices(
        settlement.position, caller.service.settlement.standings(caller.partner)
    )
    await caller.service.committed()
    return {"items": items}


@router.post(_RUNS, status_code=201, openapi_extra=bodies.documented(clearing_bodies.NewRun))
async def make_run(caller: Treasury, request: Request) -> settlement.Run:
    """Fixes a cut-off now, and nets what each partner has traded. No balance changes yet."""
    terms = (await bodies.read(request, clearing_bodies.NewRun)).terms()
    operation = MakeRun(terms)
    made = await caller.act(
        "settlement run made", operation, reference=terms.reference, mode=terms.mode
    )
    return await _view(caller, made)


@router.post(
    _RUNS + "/preview", openapi_extra=bodies.documented(clearing_bodies.RunOptions, required=False)
)
async def preview_run(caller: Viewer, request: Request) -> settlement.Run:
    """The run that would be made now. Nothing changes, and its IDs mean nothing."""
    terms = (await bodies.read(request, clearing_bodies.RunOptions, required=False)).terms()
    return await _view(caller, caller.service.settlement.plan(terms))


@router.get(_RUNS)
async def list_runs(
    caller: Reading,
    only_open: Annotated[bool, Query(alias="open")] = False,
    before: Before = None,
    limit: Limit = 20,
) -> views.Page[settlement.Run]:
    """A partner is shown only its own payments and positions."""
    partner = caller.partner
    ids = await caller.service.read(history.run_ids, before, limit + 1, only_open=only_open)
    page, items = views.page(ids, limit, int, int), []
    # One at a time, since a run may have many thousands of payments.
    for run_id in page["items"]:
        items.append(await get_run(caller, run_id))
        await take_next_turn()
    if partner and only_open:
        items = [each for each in items if each["status"] == "open"]
    return {"items": items, "next": page["next"]}


@router.get(_RUNS + "/{run_id}")
async def get_run(caller: Reading, run_id: HubId) -> settlement.Run:
    return await _view(caller, await caller.service.run_numbered(run_id))


@router.get(
    _RUNS + "/{run_id}/instructions",
    response_model=settlement.Run,
    responses={200: {"content": {"text/csv": {}}}},
)
async def get_instructions(
    caller: Reading,
    run_id: HubId,
    form: Annotated[Literal["json", "csv"], Query(alias="format")] = "json",
) -> Response | settlement.Run:
    """What a partner is to pay and to be paid. Staff, naming no account, get everyone's."""
    run = await get_run(caller, run_id)
    if form == "json":
        return run
    rows = (
        {
            **each,
            "run": spreadsheets.as_text(run["reference"]),
            "id": spreadsheets.as_text(each["id"]),
            "due": f"{views.date_time(each['dueTime'])}Z",
            "reference": spreadsheets.as_text(each["reference"]) if each["reference"] else "",
        }
        for each in run["payments"]
    )
    content = await spreadsheets.heading(_COLUMNS) + await spreadsheets.lines(_COLUMNS, rows)
    headers = spreadsheets.download(f"{caller.partner or 'all'}-run-{run_id}")
    return Response(content, media_type="text/csv", headers=headers)


@router.post(_RUNS + "/{run_id}/close")
async def close_run(caller: Treasury, run_id: HubId) -> settlement.Run:
    """What is unpaid is cancelled here, stays owed, and is netted in the next run."""
    return await _view(
        caller, await caller.act("settlement run closed", CloseRun(run_id), run=run_id)
    )


@router.get("/payments")
async def list_unpaid_payments(caller: Reading) -> Payments:
    """Those of all open runs, oldest first. Staff, naming no account, get everyone's."""
    partner, items = caller.partner, list[settlement.Payment]()
    for run in caller.service.settlement.open_runs():
        own = (each for each in run.unpaid if partner in (None, each.payer, each.payee))
        items += await in_slices(_viewer(caller, run).payment, own)
    await caller.service.committed()
    return {"items": items}


@router.post(
    _PAYMENT + "/sent", openapi_extra=bodies.documented(clearing_bodies.Sent, required=False)
)
async def mark_payment_sent(
    caller: Paying, run_id: HubId, payment_id: HubId, request: Request
) -> settlement.Payment:
    """For its payer or the operator. The ledger does not move."""
    sent = await bodies.read(request, clearing_bodies.Sent, required=False)
    details = _details(run_id, await _find(caller, run_id, payment_id))
    details |= {"total": views.optional(sent.total), "reference": sent.reference or None}
    operation = MarkSent(
        run_id, payment_id, sent.total, sent.reference, caller.partner, sent.sent_before
    )
    run = await caller.act_on_record("payment marked as sent", operation, **details)
    return await _payment(caller, run, payment_id)


@router.delete(_PAYMENT + "/sent")
async def unmark_payment(caller: Paying, run_id: HubId, payment_id: HubId) -> settlement.Payment:
    """Takes the mark off whatever is not confirmed, for money that never left or came back."""
    details = _details(run_id, await _find(caller, run_id, payment_id))
    operation = MarkSent(run_id, payment_id, 0, by=caller.partner)
    run = await caller.act_on_record("payment marked as not sent", operation, **details)
    return await _payment(caller, run, payment_id)


@router.post(
    _PAYMENT + "/confirm", openapi_extra=bodies.documented(clearing_bodies.Arrived, required=False)
)
async def confirm_payment(
    caller: Paying, run_id: HubId, payment_id: HubId, request: Request
) -> settlement.Payment:
    """For its payee or the operator. The ledger moves once, however often this is sent."""
    total = (await bodies.read(request, clearing_bodies.Arrived, required=False)).total
    details = _details(run_id, payment := await _find(caller, run_id, payment_id))
    # Always stated, so that two people who mean the whole make the same request.
    details["total"] = format_amount(total := total or payment.amount)
    operation = ConfirmPayment(run_id, payment_id, total, caller.partner, payment.moves)
    act = partial(approvals_of(request).act, caller) if caller.operator else caller.act_on_record
    return await _payment(caller, await act("payment confirmed", operation, **details), payment_id)

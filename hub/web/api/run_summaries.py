"""Settlement runs in brief, for a list of runs that may each have thousands of payments."""

from typing import Literal

from typing_extensions import TypedDict

from hub.engine.facts.settlement import Mode, Run
from hub.service.clock import now_ms
from hub.service.shares import take_next_turn
from hub.store import history
from hub.web import views
from hub.web.api.routing import api_router
from hub.web.bodies import Before, Limit
from hub.web.needs import Reading

router = api_router("/api", "settlement")


class RunSummary(TypedDict):
    """`payments`, `paid` and `overdue` count payments: for a partner, only its own."""

    id: str
    reference: str
    mode: Mode
    status: Literal["open", "settled", "closed"]
    cutOff: int
    dueTime: int
    payments: int
    paid: int
    overdue: int


def _summary(run: Run, partner: str | None, time_ms: int) -> RunSummary:
    own = [each for each in run.payments if partner in (None, each.payer, each.payee)]
    unpaid = [each for each in own if each.remaining]
    return {
        "id": str(run.run_id),
        "reference": run.terms.reference,
        "mode": run.mode,
        "status": "settled" if not unpaid else "closed" if run.closed_ms else "open",
        "cutOff": run.cut_off_ms,
        "dueTime": run.due_ms,
        "payments": len(own),
        "paid": len(own) - len(unpaid),
        "overdue": sum(run.is_overdue(each, time_ms) for each in unpaid),
    }


@router.get("/run-summaries")
async def list_run_summaries(
    caller: Reading, before: Before = None, limit: Limit = 20
) -> views.Page[RunSummary]:
    """The runs without their payments and positions."""
    partner, time_ms = caller.partner, now_ms()
    ids = await caller.service.read(history.run_ids, before, limit + 1, only_open=False)
    page, items = views.page(ids, limit, int, int), []
    for run_id in page["items"]:
        items.append(_summary(await caller.service.run_numbered(run_id), partner, time_ms))
        await take_next_turn()
    await caller.service.committed()
    return {"items": items, "next": page["next"]}

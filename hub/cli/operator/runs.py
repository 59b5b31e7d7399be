"""Settlement runs: making one, looking at it, and ending it."""

from typing import Annotated, Any

import typer

from hub.cli.amounts import by_asset
from hub.cli.operator.saving import Folder, save_each
from hub.cli.operator.session import (
    LIMIT,
    Limit,
    OneAccount,
    Session,
    counted,
    percent,
    utc_time,
)
from hub.engine.facts.settlement import Mode

RunId = Annotated[int, typer.Argument(metavar="RUN", help="Its ID, as `runs` lists it.")]
RunMode = Annotated[
    Mode | None,
    typer.Option(
        "--mode",
        case_sensitive=False,
        help="Through the operator, or between members. By default the config's.",
    ),
]
Units = Annotated[
    list[str] | None,
    typer.Option(
        "--unit",
        metavar="ASSET=AMOUNT",
        help="Payments are multiples of this. Once for each asset; by default the config's.",
    ),
]
Due = Annotated[
    str | None,
    typer.Option(
        "--due",
        metavar="TIME",
        help="Such as 2030-01-31T17:00Z. By default as long after the cut-off as the config says.",
    ),
]

_ROUTES = {Mode.OPERATOR: "through the operator", Mode.DIRECT: "directly between members"}


def positions(session: Session, account: OneAccount = None) -> None:
    """Show the parts of partners' balances: deposited, in open runs, and not yet settled."""
    found = session.rest.call("GET", "/positions", acting_for=account)["items"]
    columns = "account asset balance deposited toPay toReceive unsettled"
    session.show(found, columns, "No positions.")


def preview_run(
    session: Session, mode: RunMode = None, units: Units = None, due: Due = None
) -> None:
    """Show the settlement run that would be made now. Nothing changes."""
    found = session.rest.call("POST", "/settlement-runs/preview", _terms(mode, units, due))
    session.say(f"A run now would have {_outline(found)}. Nothing has changed.", found)
    _show_parts(session, found, "from to amount asset")


def make_run(
    session: Session,
    reference: Annotated[
        str, typer.Option(metavar="TEXT", help="Such as the day. Each makes only one run.")
    ],
    mode: RunMode = None,
    units: Units = None,
    due: Due = None,
) -> None:
    """Fix a cut-off now, and work out who pays whom. Trading goes on."""
    terms = _terms(mode, units, due) | {"reference": reference}
    _show(session, session.rest.call("POST", "/settlement-runs", terms))


def runs(
    session: Session,
    only_open: Annotated[bool, typer.Option("--open", help="Only those not yet paid.")] = False,
    limit: Limit = LIMIT,
) -> None:
    """List the settlement runs, newest first."""
    found = session.page("/settlement-runs", limit, open=only_open)
    if not session.as_json:
        found = [each | _counts(each["payments"]) for each in found]
    columns = "id cutOff reference mode status payments paid overdue dueTime"
    session.show(found, columns, "No open runs." if only_open else "No runs.")


def show_run(session: Session, run: RunId) -> None:
    """Show a run's payments, what it carried forward, and what netting saved."""
    _show(session, session.rest.call("GET", f"/settlement-runs/{run}"))


def instructions(session: Session, run: RunId, folder: Folder, account: OneAccount = None) -> None:
    """Save what each partner is to pay and to be paid in a run, as JSON and as CSV."""
    path = f"/settlement-runs/{run}"
    partners = sorted({each["account"] for each in session.rest.call("GET", path)["positions"]})
    accounts = partners if account is None else [account]
    written = save_each(session, accounts, f"{path}/instructions", folder, f"run-{run}")
    session.show(written, "account file", f"No partner has a part in run {run}.")


def close_run(session: Session, run: RunId) -> None:
    """End a run early. What is unpaid stays owed, and goes into the next run."""
    found = session.rest.call("POST", f"/settlement-runs/{run}/close")
    cancelled = sum(each["status"] == "cancelled" for each in found["payments"])
    left = counted(cancelled, "unpaid payment")
    session.say(f"Run {found['id']} is {found['status']}, and leaves {left} to the next.", found)


def _terms(mode: Mode | None, units: list[str] | None, due: str | None) -> dict[str, object]:
    return {"mode": mode, "units": by_asset("--unit", units or [], "USDT=0.01"), "dueTime": due}


def _counts(payments: list[dict[str, Any]]) -> dict[str, int]:
    return {
        "payments": len(payments),
        "paid": sum(each["status"] == "paid" for each in payments),
        "overdue": sum(each["overdue"] for each in payments),
    }


def _outline(run: dict[str, Any]) -> str:
    if not run["payments"]:
        return "no payments"
    payments = counted(len(run["payments"]), "payment")
    return f"{payments} {_ROUTES[run['mode']]}, due by {utc_time(run['dueTime'])} UTC"


def _show(session: Session, run: dict[str, Any]) -> None:
    cut_off = utc_time(run["cutOff"])
    session.say(
        f"Run {run['id']} ({run['reference']}) is {run['status']}. Its cut-off is {cut_off} UTC.",
        run,
    )
    session.add(f"It has {_outline(run)}.")
    _show_parts(session, run, "id from to amount asset paid status overdue reference transfers")


def _show_parts(session: Session, run: dict[str, Any], payment_columns: str) -> None:
    session.part(run["payments"], payment_columns)
    carried = [each for each in run["positions"] if each["carried"] != "0"]
    session.part(carried, "account asset net carried", title="Carried forward:")
    netting = [each | {"savedShare": percent(each["savedShare"])} for each in run["netting"]]
    columns = "asset gross grossPayments net payments saved savedShare"
    session.part(netting, columns, title="What netting saved:")


COMMANDS = (positions, preview_run, make_run, runs, show_run, instructions, close_run)

"""The payments of settlement runs, each named by its ID alone."""

from collections.abc import Callable
from http import HTTPStatus
from typing import Annotated, Any

import typer

from hub.cli.operator.session import OneAccount, Session, counted, warn
from hub.engine.facts.settlement import OPERATOR
from hub.errors import HubError

Payment = dict[str, Any]
PaymentIds = Annotated[
    list[int], typer.Argument(metavar="ID...", help="One or more, as `payments` lists them.")
]
Total = Annotated[
    str | None,
    typer.Option(metavar="AMOUNT", help="For a part payment: all so far, earlier parts included."),
]


def payments(session: Session, account: OneAccount = None) -> None:
    """List the unpaid payments of all open runs."""
    found = session.rest.call("GET", "/payments", acting_for=account)["items"]
    columns = "id runId from to amount asset sent paid sendable status overdue dueTime reference"
    session.show(found, columns, "No payment is unpaid.")


def mark_sent(
    session: Session,
    ids: PaymentIds,
    total: Total = None,
    reference: Annotated[
        str | None,
        typer.Option(metavar="TEXT", help="Such as a transaction's hash, for the payee."),
    ] = None,
) -> None:
    """Mark payments as sent. No balance changes."""
    _check_total(ids, total)

    def mark_one(before: Payment) -> Payment:
        from hub.tools.rest.client import Refused

        body = {"total": total, "reference": reference, "sentBefore": before["sent"]}
        after: Payment = session.rest.call("POST", f"{_path(before)}/sent", body)
        if after["sent"] == before["sent"]:
            marked = f"payment {after['id']} was marked as sent already; do not pay it again"
            if after["reference"] == before["reference"]:
                raise Refused(HTTPStatus.CONFLICT, marked)
            warn(f"The reference is added, but {marked}.")
        return after

    _for_each(session, ids, mark_one)


def unmark(session: Session, ids: PaymentIds) -> None:
    """Take the mark off payments whose money never left, or came back."""
    _for_each(session, ids, lambda each: session.rest.call("DELETE", f"{_path(each)}/sent"))


def confirm(session: Session, ids: PaymentIds, total: Total = None) -> None:
    """Confirm that payments have arrived. Each moves the balances once, however often it is run."""
    _check_total(ids, total)

    def confirm_one(before: Payment) -> Payment:
        after: Payment = session.rest.call("POST", f"{_path(before)}/confirm", {"total": total})
        if after["paid"] == before["paid"]:
            warn(f"Payment {after['id']} was confirmed that far already, so nothing moved.")
        elif total is None and before["sent"] not in (before["paid"], before["amount"]):
            marked = "Only {sent} {asset} of payment {id} was marked as sent.".format_map(before)
            undo = session.command("reverse", after["transfers"][-1], "--reason", "a slip")
            warn(f"{marked} If the rest has not arrived, this undoes the confirmation: {undo}")
        return after

    _for_each(session, ids, confirm_one)


def _check_total(ids: list[int], total: str | None) -> None:
    if total is not None and len(set(ids)) > 1:
        raise HubError("--total is for one payment at a time")


def _for_each(session: Session, ids: list[int], act: Callable[[Payment], Payment]) -> None:
    """A wrong ID changes nothing. One that the hub refuses does not hold up the others."""
    from hub.tools.rest.client import Refused

    # The operator's own come last, since it pays out only what has come in.
    found = sorted(_find(session, ids), key=lambda each: each["from"] == OPERATOR)
    done, refused = [], []
    try:
        for payment in found:
            try:
                done.append(act(payment))
                session.add(_state(done[-1]))
            except Refused as refusal:
                if len(found) == 1:
                    raise
                warn(f"Payment {payment['id']} was refused: {refusal}")
                refused.append(payment["id"])
    finally:
        if session.as_json and done:
            session.say("", done)
    if refused:
        some = f"{len(refused)} of {counted(len(found), 'payment')}"
        raise HubError(f"the hub refused {some}: {' '.join(refused)}")


def _find(session: Session, ids: list[int]) -> list[Payment]:
    """A run's payments are numbered on from its own ID, so each is in the last run before it."""
    known: dict[str, Payment] = {}
    wanted = list(dict.fromkeys(map(str, ids)))
    for number in wanted:
        if number not in known and 0 < int(number) < 2**63:
            for run in session.rest.call("GET", "/settlement-runs", before=number, limit=1)[
                "items"
            ]:
                known |= {each["id"]: each for each in run["payments"]}
        if number not in known:
            raise HubError(f"there is no payment {number}; `hub operator payments` lists them")
    return [known[number] for number in wanted]


def _path(payment: Payment) -> str:
    return "/settlement-runs/{runId}/payments/{id}".format_map(payment)


def _state(payment: Payment) -> str:
    status = payment["status"].replace("_", " ")
    sentence = "Payment {id} is {status}: {amount} {asset} from {from} to {to}."
    if payment["sent"] not in ("0", payment["amount"]) or status == "part paid":
        sentence += " So far {sent} is sent, and {paid} is confirmed."
    return sentence.format_map(payment | {"status": status})


COMMANDS = (payments, mark_sent, unmark, confirm)

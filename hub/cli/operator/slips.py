"""Recording a transfer only after a look at what it would do, in case it was mistyped."""

import sys
from http import HTTPStatus
from typing import Annotated, Any, NamedTuple

import typer

from hub.cli.operator.session import Session, warn
from hub.engine.facts.money import TransferKind
from hub.errors import HubError

Yes = Annotated[bool, typer.Option("--yes", help="Do not ask, even if it looks like a slip.")]
Careful = Annotated[
    bool, typer.Option("--careful", help="Refuse what looks like a slip. For scripts.")
]

_ROUTES: dict[TransferKind, tuple[str, dict[str, str]]] = {
    TransferKind.DEPOSIT: ("/deposits", {}),
    TransferKind.SETTLEMENT_IN: ("/settlements", {"direction": "in"}),
    TransferKind.SETTLEMENT_OUT: ("/settlements", {"direction": "out"}),
    TransferKind.WRITE_OFF: ("/write-offs", {}),
    TransferKind.SEIZURE: ("/seizures", {}),
}


class Entry(NamedTuple):
    """As it was typed."""

    kind: TransferKind
    account: str
    amount: str
    asset: str
    reference: str

    @property
    def figures(self) -> dict[str, str]:
        return {"account": self.account, "amount": self.amount, "asset": self.asset}


def record(
    session: Session, entry: Entry, *, yes: bool = False, careful: bool = False
) -> dict[str, Any]:
    """With nobody to ask it goes ahead, since scripts that predate the question must still run."""
    if yes and careful:
        raise HubError("give either --yes or --careful")
    doubts = _doubts(session, entry, careful=careful)
    if doubts and careful:
        raise HubError(f"nothing was recorded: {' '.join(doubts)}")
    for doubt in doubts:
        warn(doubt)
    if doubts and not yes and _has_terminal() and not _agrees():
        raise HubError("nothing was recorded")
    path, more = _ROUTES[entry.kind]
    body = entry.figures | more | {"reference": entry.reference}
    transfer: dict[str, Any] = session.rest.call("POST", path, body)
    if doubts:
        undo = session.command("reverse", transfer["id"], "--reason", "a slip")
        warn(f"If that was a slip, this undoes it: {undo}")
    return transfer


def _doubts(session: Session, entry: Entry, *, careful: bool) -> list[str]:
    """A preview knows no references, so it takes a repeat for a second transfer."""
    from hub.tools.rest.client import Refused

    try:
        preview = session.rest.call(
            "POST", "/transfers/preview", entry.figures | {"kind": entry.kind}
        )
    except Refused as refusal:
        # Otherwise the transfer's own answer decides: it may be a repeat, or the payment system's.
        if not careful or _is_recorded(session, entry):
            return []
        if refusal.status == HTTPStatus.FORBIDDEN:
            raise HubError(f"--careful needs a preview, which was refused: {refusal}") from None
        raise
    if not preview["doubts"] or _is_recorded(session, entry):
        return []
    change = "from {before} to {balance} {asset}".format_map(preview)
    return [*preview["doubts"], f"This takes the balance of {entry.account} {change}."]


def _is_recorded(session: Session, entry: Entry) -> bool:
    """Then the hub either answers with the first transfer, or refuses the other figures."""
    from hub.tools.rest.client import Refused

    try:
        return any(
            (each["kind"], each["reference"]) == (entry.kind, entry.reference)
            and "runId" not in each
            for each in session.rest.items("/transfers", acting_for=entry.account)
        )
    except Refused as refusal:
        if refusal.status in (HTTPStatus.FORBIDDEN, HTTPStatus.NOT_FOUND):
            return False
        raise


def _has_terminal() -> bool:
    """A question that nobody can see would hang the command."""
    return all(stream is not None and stream.isatty() for stream in (sys.stdin, sys.stderr))


def _agrees() -> bool:
    print("Record it all the same? [y/N] ", end="", file=sys.stderr, flush=True)
    return sys.stdin.readline().strip().lower() in ("y", "yes")

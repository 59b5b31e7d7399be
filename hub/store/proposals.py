"""Requests that wait for a second person. Nothing of them is in the ledger yet."""

from collections.abc import Collection, Iterator
from itertools import islice
from typing import Any, NamedTuple, TypeAlias

from msgspec import json
from sqlalchemy import Connection, Row, select

from hub.engine.commands import ConfirmPayment, DecideWithdrawal, RecordTransfer, ResolveBreak
from hub.errors import Code, Refusal
from hub.limits import PROPOSALS
from hub.store import history
from hub.store.people import inbox
from hub.store.schema import breaks, proposals, transfers

Proposable: TypeAlias = RecordTransfer | DecideWithdrawal | ResolveBreak | ConfirmPayment

# By the first word of a subject.
_KINDS: dict[str, type[Proposable]] = {
    "transfer": RecordTransfer,
    "withdrawal": DecideWithdrawal,
    "break": ResolveBreak,
    "payment": ConfirmPayment,
}


class Proposal(NamedTuple):
    id: int
    time_ms: int
    asked_by: str
    key_digest: str
    operation: Proposable
    # For the audit log.
    action: str
    details: dict[str, str]


def subject_of(operation: Proposable) -> str:
    """Only one request about each may wait."""
    if isinstance(operation, RecordTransfer):
        return f"transfer {operation.payment.key}"
    if isinstance(operation, DecideWithdrawal):
        return f"withdrawal {operation.transfer_id}"
    if isinstance(operation, ConfirmPayment):
        return f"payment {operation.payment_id}"
    return f"break {operation.break_id}"


def put(connection: Connection, proposal: Proposal) -> int:
    """It replaces any about the same subject. Returns the ID that it is given."""
    number = inbox.next_id(connection, proposals, proposal.time_ms)
    remove(connection, proposal.operation)
    if _is_full(connection):
        for each in _stored(connection):
            if is_settled(connection, each.operation):
                remove(connection, each.operation)
    if _is_full(connection):
        raise Refusal(Code.LIMIT_EXCEEDED, f"{PROPOSALS} requests wait for a second person already")
    values = proposal._asdict() | {"id": number, "subject": subject_of(proposal.operation)}
    values |= {name: json.encode(values[name]).decode() for name in ("operation", "details")}
    connection.execute(proposals.insert().values(values))
    return number


def about(connection: Connection, operation: Proposable) -> Proposal | None:
    """Not one for a payment of which a part has been confirmed or reversed since."""
    query = select(proposals).where(proposals.c.subject == subject_of(operation))
    found = _proposal(row) if (row := connection.execute(query).first()) else None
    is_part = found and isinstance(found.operation, ConfirmPayment)
    return None if found and is_part and is_settled(connection, found.operation) else found


def find(connection: Connection, number: int) -> Proposal:
    row = connection.execute(select(proposals).where(proposals.c.id == number)).first()
    if row is None:
        raise Refusal(Code.NOT_FOUND, f"no request {number} waits for a second person")
    if is_settled(connection, (proposal := _proposal(row)).operation):
        reason = f"request {number} has been carried out or decided already; see the audit log"
        raise Refusal(Code.CONFLICT, reason)
    return proposal


def waiting(connection: Connection, before: int | None, limit: int) -> list[Proposal]:
    unsettled = (p for p in _stored(connection, before) if not is_settled(connection, p.operation))
    return list(islice(unsettled, limit))


def any_waits_for(connection: Connection, accounts: Collection[str]) -> bool:
    theirs = (each for each in _stored(connection) if each.details["account"] in accounts)
    return any(not is_settled(connection, each.operation) for each in theirs)


def is_settled(connection: Connection, operation: Proposable) -> bool:
    """A request is removed after the ledger has changed, so a crash in between leaves it here."""
    if isinstance(operation, RecordTransfer):
        return history.transfer(connection, operation.payment) is not None
    if isinstance(operation, ConfirmPayment):
        payment = (run := history.run(connection, operation.run_id)).payment(operation.payment_id)
        assert payment is not None
        return bool(run.closed_ms) or payment.moves > operation.seen
    if isinstance(operation, DecideWithdrawal):
        query = select(transfers.c.is_open).where(transfers.c.transfer_id == operation.transfer_id)
    else:
        query = select(breaks.c.is_open).where(breaks.c.break_id == operation.break_id)
    return not connection.scalar(query)


def remove(connection: Connection, operation: Proposable) -> None:
    connection.execute(proposals.delete().where(proposals.c.subject == subject_of(operation)))


def _is_full(connection: Connection) -> bool:
    return inbox.count(connection, proposals) >= PROPOSALS


def _stored(connection: Connection, before: int | None = None) -> Iterator[Proposal]:
    query = inbox.paged(select(proposals), proposals, before, PROPOSALS)
    return map(_proposal, connection.execute(query).all())


def _proposal(row: Row[Any]) -> Proposal:
    operation = json.decode(row.operation, type=_KINDS[row.subject.partition(" ")[0]])
    details = json.decode(row.details, type=dict[str, str])
    return Proposal(
        row.id, row.time_ms, row.asked_by, row.key_digest, operation, row.action, details
    )

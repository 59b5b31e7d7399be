"""Deposits, withdrawals, settlements by hand, and undoing them."""

from typing import Annotated, Any

import typer

from hub.cli.operator.session import LIMIT, Account, Limit, OneAccount, Partner, Session, warn
from hub.cli.operator.slips import Careful, Entry, Yes, record
from hub.engine.facts.money import TransferKind
from hub.errors import HubError

Amount = Annotated[str, typer.Argument(metavar="AMOUNT", help="Such as 1000.50.")]
Asset = Annotated[str, typer.Argument(metavar="ASSET", help="Such as USDT.")]
Reference = Annotated[
    str, typer.Option(metavar="TEXT", help="The payment's own ID. Each counts only once.")
]
WithdrawalId = Annotated[int, typer.Argument(metavar="ID", help="As `withdrawals` lists it.")]


def deposit(
    session: Session,
    account: Account,
    amount: Amount,
    asset: Asset,
    reference: Reference,
    yes: Yes = False,
    careful: Careful = False,
) -> None:
    """Record money that has arrived for an account."""
    entry = Entry(TransferKind.DEPOSIT, account, amount, asset, reference)
    _tell_recorded(session, record(session, entry, yes=yes, careful=careful))


def withdraw(
    session: Session,
    account: Account,
    amount: Amount,
    asset: Asset,
    destination: Annotated[str, typer.Option(metavar="TEXT", help="Where it is to be paid.")],
    reference: Reference,
) -> None:
    """Request a withdrawal for an account. It is held until approved or refused."""
    if not reference.strip():
        raise HubError("--reference must not be empty")
    body = {"amount": amount, "asset": asset, "destination": destination, "reference": reference}
    _tell(session, session.rest.call("POST", "/withdrawals", body, acting_for=account))


def withdrawals(session: Session, account: OneAccount = None, limit: Limit = LIMIT) -> None:
    """List the withdrawals that wait for a decision."""
    found = session.page("/transfers", limit, acting_for=account, pending=True)
    session.show(found, "id time account amount asset reference destination", "None is waiting.")


def approve(session: Session, withdrawal: WithdrawalId) -> None:
    """Approve a withdrawal. Paying it is up to you."""
    _tell(session, session.rest.call("POST", f"/withdrawals/{withdrawal}/approve"))


def refuse(session: Session, withdrawal: WithdrawalId) -> None:
    """Refuse a withdrawal, which frees its hold."""
    _tell(session, session.rest.call("POST", f"/withdrawals/{withdrawal}/refuse"))


def transfers(session: Session, account: OneAccount = None, limit: Limit = LIMIT) -> None:
    """List deposits, withdrawals, settlements and reversals, with the balances that they left."""
    found = session.page("/transfers", limit, acting_for=account)
    if not session.as_json:
        found = [each | {"note": _note(each)} for each in found]
    columns = "id time kind account amount asset status reference balance note"
    session.show(found, columns, "No transfers.")


def settle(
    session: Session,
    partner: Annotated[
        str, typer.Argument(metavar="PARTNER", help="A partner's name, hub:fees or hub:house.")
    ],
    amount: Amount,
    asset: Asset,
    reference: Reference,
    out: Annotated[bool, typer.Option("--out", help="The hub paid the partner.")] = False,
    yes: Yes = False,
    careful: Careful = False,
) -> None:
    """Record a partner's payment to the hub outside any run, which restores that much credit."""
    kind = TransferKind.SETTLEMENT_OUT if out else TransferKind.SETTLEMENT_IN
    entry = Entry(kind, partner, amount, asset, reference)
    _tell_recorded(session, record(session, entry, yes=yes, careful=careful))


def reverse(
    session: Session,
    transfer: Annotated[int, typer.Argument(metavar="ID", help="As `transfers` lists it.")],
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why. Only staff see it.")],
) -> None:
    """Undo a deposit, a settlement, a confirmation, a write-off or a seizure, by a new entry."""
    done = session.rest.call("POST", f"/transfers/{transfer}/reverse", {"reason": reason})
    session.say(
        "Reversal {id} undoes transfer {reverses}: {amount} {asset} for {account}.".format_map(
            done
        ),
        done,
    )
    session.add(_balance(done))
    if "paymentId" in done:
        session.add(f"That much of payment {done['paymentId']} is unpaid again, for both parties.")


def write_off(
    session: Session, partner: Partner, amount: Amount, asset: Asset, reference: Reference
) -> None:
    """Move a debt of a partner that is suspended, or has left, to hub:house."""
    entry = Entry(TransferKind.WRITE_OFF, partner, amount, asset, reference)
    _tell_recorded(session, record(session, entry))


def seize(
    session: Session, partner: Partner, amount: Amount, asset: Asset, reference: Reference
) -> None:
    """Move money of a partner that is suspended, or has left, to hub:house."""
    entry = Entry(TransferKind.SEIZURE, partner, amount, asset, reference)
    _tell_recorded(session, record(session, entry))


def _tell(session: Session, transfer: dict[str, Any]) -> None:
    where = f", to {transfer['destination']}" if "destination" in transfer else ""
    sentence = "{kind} {id} is {status}: {amount} {asset} for {account}{where}."
    session.say(sentence.format_map(transfer | {"kind": _kind(transfer), "where": where}), transfer)


def _tell_recorded(session: Session, transfer: dict[str, Any]) -> None:
    if "reversedBy" not in transfer:
        _tell(session, transfer)
        session.add(_balance(transfer))
        return
    sentence = (
        "Nothing was recorded. {kind} {id} has this reference, and was reversed by transfer "
        "{reversedBy}. To record the money, give a new reference."
    ).format_map(transfer | {"kind": _kind(transfer)})
    session.say(sentence, transfer)
    if session.as_json:
        warn(sentence)


def _kind(transfer: dict[str, Any]) -> str:
    kind: str = transfer["kind"]
    return kind.replace("_", "-" if kind == TransferKind.WRITE_OFF else " ").capitalize()


def _balance(transfer: dict[str, Any]) -> str:
    """In the past tense, since a repeat is answered with the balance of the first time."""
    return "It left {account} with a balance of {balance} {asset}.".format_map(transfer)


def _note(transfer: dict[str, Any]) -> str | None:
    notes = {
        "paymentId": "payment {paymentId}",
        "reverses": "undoes {reverses}: {reason}",
        "reversedBy": "reversed by {reversedBy}",
    }
    return ", ".join(n.format_map(transfer) for key, n in notes.items() if key in transfer) or None


COMMANDS = (
    *(deposit, withdraw, withdrawals, approve, refuse, transfers),
    *(settle, reverse, write_off, seize),
)

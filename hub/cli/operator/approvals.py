"""The requests that wait for a second person."""

from typing import Annotated, Any

import typer

from hub.cli.operator.session import LIMIT, Limit, Session

# The audit log words an action as if it were done, and these ones not as `KIND recorded`.
_KINDS = {"payment confirmed": "confirmation", "write off recorded": "write-off"}


def approvals(session: Session, limit: Limit = LIMIT) -> None:
    """List the requests that wait for a second person."""
    found = session.page("/approvals", limit)
    if not session.as_json:
        found = [
            each["details"] | each | {"kind": _kind(each), "about": _about(each["details"])}
            for each in found
        ]
    columns = "id time askedBy kind account moves reference destination about"
    session.show(found, columns, "None is waiting.")


def second(
    session: Session,
    request: Annotated[int, typer.Argument(metavar="ID", help="As `approvals` lists it.")],
    refuse: Annotated[bool, typer.Option("--refuse", help="Drop the request instead.")] = False,
) -> None:
    """Approve a colleague's request, as the second person."""
    found = session.rest.call("POST", f"/approvals/{request}/{'refuse' if refuse else 'approve'}")
    what = "{moves} for {account}".format_map(found["details"])
    if about := _about(found["details"]):
        what += f" ({about})"
    done = found["action"].replace("write off", "write-off").capitalize()
    session.say(f"{'Dropped the request' if refuse else done}: {what}.", found)


def _kind(request: dict[str, Any]) -> str:
    action: str = request["action"]
    return _KINDS.get(action) or action.rpartition(" ")[0]


def _about(details: dict[str, str]) -> str | None:
    if "transfer" in details:
        return "undoes transfer {transfer}: {reason}".format_map(details)
    if "payment" in details:
        return "payment {payment} of {amount} {asset}, from {from} to {to}".format_map(details)
    return None


COMMANDS = (approvals, second)

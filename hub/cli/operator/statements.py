"""Statements, on the screen and as files."""

from typing import Annotated

import typer

from hub.cli.operator.days import period, read_day
from hub.cli.operator.saving import Folder, save_each
from hub.cli.operator.session import Account, OneAccount, Session

Day = Annotated[
    str, typer.Option("--day", "--from", metavar="DAY", help="YYYY-MM-DD, today or yesterday.")
]
LastDay = Annotated[
    str | None, typer.Option("--to", metavar="DAY", help="The last day, for more than one.")
]

_FIGURES = "traded fees net transferred opening closing"


def statement(session: Session, account: Account, day: Day = "today", to: LastDay = None) -> None:
    """Show the fills, transfers and balances of one UTC day, or of several."""
    first, last = _days(day, to)
    found = session.rest.call("GET", f"/statements/{first}", acting_for=account, to=last)
    session.say(f"{found['account']} {period(found['day'], found['lastDay'])}", found)
    columns = "id time symbol side role price quantity total fee feeAsset orderId"
    session.part(found["fills"], columns, "No fills.")
    columns = "id time kind account amount asset status reference"
    session.part(found["transfers"], columns, "No transfers.")
    by_asset: dict[str, dict[str, str]] = {}
    for each in (*found["totals"], *found["balances"]):
        by_asset.setdefault(each["asset"], dict.fromkeys(_FIGURES.split(), "0")).update(each)
    session.part([by_asset[asset] for asset in sorted(by_asset)], f"asset {_FIGURES}", "No totals.")


def statements(
    session: Session,
    folder: Folder,
    day: Day = "yesterday",
    to: LastDay = None,
    account: OneAccount = None,
) -> None:
    """Save each partner's statement for one UTC day or several, as JSON and as CSV."""
    first, last = _days(day, to)
    partners = (each["id"] for each in session.rest.items("/accounts", kind="partner"))
    accounts = partners if account is None else [account]
    ending = first if first == last else f"{first}-to-{last}"
    written = save_each(session, accounts, f"/statements/{first}", folder, ending, to=last)
    session.show(written, "account file", "There are no partners.")


def _days(day: str, to: str | None) -> tuple[str, str]:
    first = read_day("--day", day)
    return str(first), str(first if to is None else read_day("--to", to))


COMMANDS = (statement, statements)

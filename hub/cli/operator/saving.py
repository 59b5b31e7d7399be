"""Saving what the hub has for each account, as JSON and as CSV."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

from hub.cli.operator.session import Session
from hub.errors import HubError, quoted
from hub.tools.rest.paths import segment

Folder = Annotated[Path, typer.Argument(metavar="FOLDER", help="Made if need be.")]


def save_each(
    session: Session, accounts: Iterable[str], path: str, folder: Path, ending: str, **query: str
) -> list[dict[str, str]]:
    """The files are named ACCOUNT-ENDING, and replace any of those names."""
    written = []
    for account in accounts:
        for form in ("json", "csv"):
            answer = session.rest.send("GET", path, None, account, {"format": form, **query})
            # No partner's name has a plus, so trader:1 cannot overwrite a partner's file.
            name = segment(account).replace("%2E", ".").replace("%3A", "+")
            file = folder / f"{name}-{ending}.{form}"
            try:
                folder.mkdir(parents=True, exist_ok=True)
                file.write_bytes(answer.content)
            except OSError as error:
                raise HubError(f"cannot write {quoted(str(file))}: {error.strerror}") from None
            written.append({"account": account, "file": str(file)})
    return written

"""`hub verify` and `hub backup`."""

from pathlib import Path
from typing import Annotated

import typer

from hub import config
from hub.cli.common import DEFAULT_CONFIG, ConfigPath

DataDir = Annotated[
    Path | None, typer.Option(metavar="FOLDER", help="A data folder, in place of the config's.")
]


def verify(path: ConfigPath = DEFAULT_CONFIG, data_dir: DataDir = None) -> None:
    """Rebuild the state from the journal, and check it against what is stored."""
    from hub.store import audit

    totals = audit.verify(data_dir or config.load(path).server.data_dir)
    counts = ", ".join(f"{name.replace('_', ' ')} {n:,}" for name, n in vars(totals).items())
    print(f"OK: the stored data matches the journal ({counts})")


def backup(
    target: Annotated[Path, typer.Argument(metavar="FOLDER", help="A new folder for the copy.")],
    path: ConfigPath = DEFAULT_CONFIG,
    data_dir: DataDir = None,
) -> None:
    """Copy the hub's data, safely even while it runs."""
    from hub.store import audit

    audit.backup(data_dir or config.load(path).server.data_dir, target)
    print(f"Copied the data to {target}. To restore it, point server.data_dir at that folder.")

"""`hub verify` and `hub backup`."""

from pathlib import Path
from typing import Annotated

import typer

from hub import config
from hub.cli.common import ConfigPath
from hub.config import DEFAULT_CONFIG
from hub.config.finding import server_of

DataDir = Annotated[
    Path | None, typer.Option(metavar="FOLDER", help="A data folder, in place of the config's.")
]


def verify(path: ConfigPath = DEFAULT_CONFIG, data_dir: DataDir = None) -> None:
    """Rebuild the state from the journal, and check it against what is stored."""
    from hub.store.postgres import config_backup, import_export
    from hub.store.verify import verify_folder

    server = config.Server(data_dir=data_dir) if data_dir else server_of(path)
    if server.store_url:
        totals = import_export.verify_database(server.store_url)
    else:
        totals = verify_folder(server.data_dir)
        config_backup.read(server.data_dir)
    report_verified(totals)


def report_verified(totals: object) -> None:
    print(f"OK: the stored data matches the journal ({summary(totals)})")


def summary(totals: object) -> str:
    return ", ".join(f"{name.replace('_', ' ')} {n:,}" for name, n in vars(totals).items())


def backup(
    target: Annotated[Path, typer.Argument(metavar="FOLDER", help="A new folder for the copy.")],
    path: ConfigPath = DEFAULT_CONFIG,
    data_dir: DataDir = None,
) -> None:
    """Copy the hub's data, safely even while it runs."""
    from hub.store.postgres import config_backup, import_export
    from hub.store.sqlite.backup import copy_folder

    server = config.Server(data_dir=data_dir) if data_dir else server_of(path)
    how = "run `hub cluster import --data-dir` on a copy of it, with an empty database"
    if server.store_url:
        import_export.export_folder(server.store_url, target)
    else:
        # The folder may itself be a cluster's backup.
        saved = config_backup.read(server.data_dir)
        copy_folder(server.data_dir, target)
        if saved:
            config_backup.write(target, saved)
        else:
            how = "stop the hub, and copy its hub.db into a new, empty data folder"
    print(f"Copied the data to {target}. To restore it, {how}.")
    if not data_dir and server.secrets_key.exists():
        print(f"It does not hold {server.secrets_key}. Keep a copy of that in another place.")

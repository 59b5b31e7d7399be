"""Copying a hub's data between SQLite and PostgreSQL, and checking the copy."""

from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Event, Thread

from sqlalchemy import Connection, func, inspect, select

from hub.errors import HubError
from hub.store import schema
from hub.store.postgres import config_backup
from hub.store.postgres.connection import NAME, connect, explained
from hub.store.postgres.coordination import Coordination, put_config, stored_config
from hub.store.postgres.store import PostgresStore
from hub.store.sqlite import database
from hub.store.sqlite.backup import copy_folder
from hub.store.sqlite.store import Store
from hub.store.verify import Totals, compare, verify_tables

_ROWS_PER_STATEMENT = 1_000
# Short, since an import that is killed keeps everyone out for this long.
_IMPORT_LEASE_MS = 30_000
_RENEWAL_SECONDS = 2.0


def import_folder(folder: Path, url: str) -> Totals:
    """All of it or none, with the shared config if the folder is a cluster's backup.

    The folder is locked meanwhile, so its hub must have been stopped.
    """
    database.existing(folder)
    saved = config_backup.read(folder)
    with Store(folder) as source, _leased(url) as epoch:
        source.resume()
        with PostgresStore(url, epoch) as target, source.database.connect() as reader:
            return target.write(_fill, reader, saved)


@contextmanager
def _leased(url: str) -> Iterator[int]:
    with closing(Coordination(url)) as coordination:
        epoch = coordination.acquire("hub cluster import", _IMPORT_LEASE_MS)
        if epoch is None:
            raise HubError(f"{NAME} is in use by {coordination.standing().holder}")
        done = Event()

        def renew() -> None:
            while not done.wait(_RENEWAL_SECONDS):
                with suppress(HubError):
                    coordination.renew(epoch, _IMPORT_LEASE_MS)

        (renewing := Thread(target=renew)).start()
        try:
            yield epoch
        finally:
            done.set()
            renewing.join()
            coordination.release(epoch)


def export_folder(url: str, folder: Path) -> None:
    """A backup of a running cluster, as a data folder that a single hub or an import can use."""
    with PostgresStore(url) as source, TemporaryDirectory() as scratch:
        with Store(Path(scratch), sync=False) as draft:
            source.read(lambda reader: draft.write(_copy, reader))
        shared = source.read(stored_config)
        copy_folder(Path(scratch), folder)
    if shared:
        config_backup.write(folder, config_backup.SavedConfig(*shared))


def verify_database(url: str) -> Totals:
    with PostgresStore(url) as store:
        return store.read(verify_tables)


def check_not_left_behind(folder: Path, url: str) -> None:
    """An empty store beside a full folder would start a hub that has forgotten everything."""
    if not (folder / database.FILE_NAME).exists():
        return
    server = connect(url)
    try:
        with explained(), server.connect() as connection:
            used = inspect(connection).has_table("journal") and _has_data(connection)
    finally:
        server.dispose()
    if not used:
        raise HubError(
            f"{NAME} is empty, but {folder} holds a hub's data; move that across with "
            "`hub cluster import`, or move the folder away"
        )


def _has_data(connection: Connection) -> bool:
    return connection.scalar(select(func.max(schema.journal.c.position))) is not None


def _fill(
    target: Connection, source: Connection, saved: config_backup.SavedConfig | None
) -> Totals:
    if _has_data(target):
        raise HubError(f"{NAME} already holds a hub's data; name an empty database")
    if saved:
        # Its version goes on, so that `set-config` still refuses an older copy.
        put_config(target, saved.version, saved.text)
    _copy(target, source)
    for table in schema.metadata.sorted_tables:
        compare(table, target, source)
    return verify_tables(target)


def _copy(target: Connection, source: Connection) -> None:
    for table in schema.metadata.sorted_tables:
        target.execute(table.delete())
        rows = source.execute(select(table).execution_options(yield_per=_ROWS_PER_STATEMENT))
        for page in rows.mappings().partitions():
            target.execute(table.insert(), [dict(row) for row in page])

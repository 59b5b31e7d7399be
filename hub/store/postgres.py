"""The store on PostgreSQL: the same tables, with every write fenced by the leader's lease."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, Concatenate, ParamSpec, TypeVar

from msgspec import DecodeError
from sqlalchemy import Connection, Engine, create_engine, exc, inspect, text
from sqlalchemy.pool import QueuePool

from hub.errors import Code, HubError, Refusal
from hub.store import database, tables
from hub.store.base import BaseStore
from hub.store.commits import Commit, rows_after
from hub.store.records import Damaged
from hub.store.schema import FORMAT_VERSION

T = TypeVar("T")
P = ParamSpec("P")

NAME = "the PostgreSQL store"

_BAD_URL = (
    "server.store_url is not a valid postgresql:// URL; "
    "in a password, write @ as %40, / as %2F and % as %25"
)
# What the URL does not say for itself. A server that has vanished must become an error soon.
_DEFAULTS = {
    "connect_timeout": 3,
    "tcp_user_timeout": 10_000,
    "keepalives_idle": 5,
    "keepalives_interval": 1,
    "keepalives_count": 5,
}
# The lock lets the lease be renewed, but not taken, until this transaction has ended.
_FENCE = text(
    "SELECT 1 FROM lease WHERE epoch = :epoch AND expires_at > clock_timestamp() FOR KEY SHARE"
)


class Unavailable(HubError):
    """Trouble that may pass: the server is out of reach, or the lease has gone to another node."""


@contextmanager
def explained() -> Iterator[None]:
    try:
        yield
    except (Damaged, DecodeError) as error:
        raise HubError(f"{NAME} is damaged ({error}); restore a backup") from error
    except exc.DBAPIError as error:
        cause = " ".join(str(error.orig).partition("\n")[0].split())
        passing = isinstance(error, exc.OperationalError | exc.InterfaceError | exc.InternalError)
        raise (Unavailable if passing else HubError)(f"cannot use {NAME}: {cause}") from error


def connect(url: str, name: str = "hub", *, options: str = "") -> Engine:
    """The URL goes to libpq as it is, so all of its options work: TLS, several hosts."""
    try:
        import psycopg
        from psycopg.conninfo import conninfo_to_dict
    except ImportError:
        raise HubError(
            "server.store_url needs the cluster extra: pip install '.[cluster]'"
        ) from None
    try:
        settings: dict[str, Any] = _DEFAULTS | conninfo_to_dict(url) | {"application_name": name}
    except psycopg.Error:
        # Its own message would repeat the URL, password and all.
        raise HubError(_BAD_URL) from None
    # A bare @ or / ends a password early, and errors would then quote its rest as one of these.
    if any("@" in settings.get(part, "") for part in ("host", "port", "dbname")):
        raise HubError(_BAD_URL)

    def open_connection() -> Any:
        connection = psycopg.connect(**settings, autocommit=True)
        connection.execute(
            "SELECT set_config('synchronous_commit', 'on', false) "
            "WHERE current_setting('synchronous_commit') = 'off'"
        )
        if options:
            connection.execute(options.encode())
        connection.autocommit = False
        return connection

    return create_engine("postgresql+psycopg://", creator=open_connection, poolclass=QueuePool)


def writer_name(epoch: int) -> str:
    return f"hub leader {epoch}"


class PostgresStore(BaseStore):
    """Under an `epoch` of the lease it can be written to; without one it is only read."""

    def __init__(self, url: str, epoch: int | None = None) -> None:
        super().__init__()
        self._epoch = epoch
        with explained(), ExitStack() as opened:
            self.database = connect(url, "hub reader" if epoch is None else writer_name(epoch))
            opened.callback(self.database.dispose)
            version = self.format_version()
            if version < FORMAT_VERSION and epoch is not None:
                self.write(database.upgrade)
            elif version < FORMAT_VERSION:
                raise Unavailable(f"{NAME} is empty or has an older format; start the hub first")
            self._opened = opened.pop_all()

    def format_version(self) -> int:
        exists = inspect(self.database).has_table("alembic_version")
        return database.format_version(self.database, NAME) if exists else 0

    def close(self) -> None:
        self._opened.close()

    def commit(self, commit: Commit) -> None:
        """Unlike SQLite's, this leaves no rows for later, since gateways read them."""
        self._known.note(commit.changes)
        (rows,) = rows_after([], commit)
        with explained(), self._fenced() as connection:
            tables.write(connection, rows)

    def write(
        self, change: Callable[Concatenate[Connection, P], T], *args: P.args, **kwargs: P.kwargs
    ) -> T:
        with explained(), _plain_text(), self._fenced() as connection:
            return change(connection, *args, **kwargs)

    def read(
        self, query: Callable[Concatenate[Connection, P], T], *args: P.args, **kwargs: P.kwargs
    ) -> T:
        with explained(), _plain_text(), self.database.connect() as connection:
            snapshot = connection.execution_options(isolation_level="REPEATABLE READ")
            return query(snapshot, *args, **kwargs)

    @contextmanager
    def _connected(self) -> Iterator[Connection]:
        with explained(), self.database.connect() as connection:
            yield connection

    @contextmanager
    def _fenced(self) -> Iterator[Connection]:
        with self.database.begin() as connection:
            if connection.scalar(_FENCE, {"epoch": self._epoch}) is None:
                raise Unavailable("this node no longer holds the lease")
            yield connection


@contextmanager
def _plain_text() -> Iterator[None]:
    """PostgreSQL has no NUL in text. Someone who sends one must not halt the hub."""
    try:
        yield
    except exc.DataError:
        raise Refusal(Code.INVALID_FIELD, "a value holds a NUL, or is out of range") from None

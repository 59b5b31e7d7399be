"""Connecting to PostgreSQL, and putting its errors into words."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from msgspec import DecodeError
from sqlalchemy import Engine, create_engine, exc
from sqlalchemy.pool import QueuePool

from hub.errors import HubError
from hub.store.records import Damaged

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

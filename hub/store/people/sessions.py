"""Who is logged in. Only the digest of a session's token is kept."""

from collections.abc import Iterable

from sqlalchemy import Connection, func, select

from hub.limits import SESSIONS_PER_LOGIN
from hub.store.schema import sessions
from hub.store.tables import in_pieces, lines


def add(
    connection: Connection, digest: str, role: str, subject: str, now_ms: int, expires_ms: int
) -> None:
    table = sessions.c
    own = select(table.digest).where(table.subject == subject).order_by(table.expires_ms.desc())
    oldest = list(connection.scalars(own))[SESSIONS_PER_LOGIN - 1 :]
    connection.execute(
        sessions.delete().where((table.expires_ms <= now_ms) | table.digest.in_(oldest))
    )
    values = {"digest": digest, "role": role, "subject": subject, "expires_ms": expires_ms}
    connection.execute(sessions.insert().values(values))


def subject_of(connection: Connection, digest: str, role: str, now_ms: int) -> str | None:
    table = sessions.c
    query = select(table.subject).where(
        table.digest == digest, table.role == role, table.expires_ms > now_ms
    )
    subject = connection.scalar(query)
    return str(subject) if subject else None


def exists(connection: Connection, digest: str) -> bool:
    return bool(connection.scalar(select(sessions.c.digest).where(sessions.c.digest == digest)))


def lasting(connection: Connection, digests: Iterable[str], now_ms: int) -> set[str]:
    """Those of them that have not ended."""
    query = select(sessions.c.digest).where(sessions.c.expires_ms > now_ms)
    queries = (query.where(sessions.c.digest.in_(piece)) for piece in in_pieces(digests))
    return {digest for each in queries for digest in lines(connection, each)}


def count(connection: Connection, subject: str, now_ms: int) -> int:
    table = sessions.c
    query = select(func.count()).where(table.subject == subject, table.expires_ms > now_ms)
    return connection.scalar(query) or 0


def remove(connection: Connection, digest: str) -> None:
    connection.execute(sessions.delete().where(sessions.c.digest == digest))


def remove_all(connection: Connection, subject: str, but: str = "") -> None:
    table = sessions.c
    connection.execute(sessions.delete().where(table.subject == subject, table.digest != but))

"""Tokens that work once and expire, kept as digests; and the secret that the portal signs with."""

from enum import StrEnum

from sqlalchemy import Connection, select

from hub.store.schema import portal_secrets, tokens


class Purpose(StrEnum):
    RESET = "reset"
    # Between a right password and its one-time code.
    SECOND_STEP = "second step"
    # The other way round: a captcha is good until its row is here.
    SPENT_CAPTCHA = "spent captcha"


def add(
    connection: Connection,
    digest: str,
    purpose: Purpose,
    user_id: str,
    now_ms: int,
    expires_ms: int,
) -> bool:
    """False if it is there already."""
    connection.execute(tokens.delete().where(tokens.c.expires_ms <= now_ms))
    if connection.scalar(select(tokens.c.digest).where(tokens.c.digest == digest)):
        return False
    values = {"purpose": purpose.value, "user_id": user_id, "expires_ms": expires_ms}
    connection.execute(tokens.insert().values(digest=digest, **values))
    return True


def holder(connection: Connection, digest: str, purpose: Purpose, now_ms: int) -> str | None:
    table = tokens.c
    query = select(table.user_id).where(
        table.digest == digest, table.purpose == purpose.value, table.expires_ms > now_ms
    )
    user_id = connection.scalar(query)
    return str(user_id) if user_id else None


def spend(connection: Connection, digest: str, purpose: Purpose, now_ms: int) -> str | None:
    """Whose it was, if it was still good."""
    if user_id := holder(connection, digest, purpose, now_ms):
        connection.execute(tokens.delete().where(tokens.c.digest == digest))
    return user_id


def remove_all(connection: Connection, user_id: str) -> None:
    connection.execute(tokens.delete().where(tokens.c.user_id == user_id))


def secret(connection: Connection, name: str) -> str | None:
    found = connection.scalar(select(portal_secrets.c.secret).where(portal_secrets.c.name == name))
    return str(found) if found else None


def claim_secret(connection: Connection, name: str, proposed: str) -> str:
    """The first one proposed stays."""
    if earlier := secret(connection, name):
        return earlier
    connection.execute(portal_secrets.insert().values(name=name, secret=proposed))
    return proposed

"""Names, API keys and withdrawal destinations: ordinary rows, which can be erased."""

from collections.abc import Collection
from typing import NamedTuple

from sqlalchemy import Connection, select

from hub.store.schema import api_keys, destinations, names

# A key's ID is the start of its digest.
KEY_ID_CHARS = 16


class ApiKey(NamedTuple):
    key_id: str
    label: str
    created_ms: int


def set_name(connection: Connection, account: str, name: str) -> None:
    connection.execute(names.delete().where(names.c.account == account))
    connection.execute(names.insert().values(account=account, name=name))


def names_of(connection: Connection, accounts: Collection[str]) -> dict[str, str]:
    rows = connection.execute(select(names).where(names.c.account.in_(accounts)))
    return {row.account: row.name for row in rows}


def add_key(connection: Connection, account: str, digest: str, label: str, now_ms: int) -> None:
    values = {"digest": digest, "account": account, "label": label, "created_ms": now_ms}
    connection.execute(api_keys.insert().values(values))


def keys_of(connection: Connection, account: str) -> list[ApiKey]:
    query = select(api_keys).where(api_keys.c.account == account).order_by(api_keys.c.created_ms)
    rows = connection.execute(query)
    return [ApiKey(row.digest[:KEY_ID_CHARS], row.label, row.created_ms) for row in rows]


def key_holder(connection: Connection, digest: str) -> str | None:
    holder = connection.scalar(select(api_keys.c.account).where(api_keys.c.digest == digest))
    return str(holder) if holder else None


def revoke_key(connection: Connection, account: str, key_id: str) -> bool:
    matching = api_keys.c.digest.startswith(key_id, autoescape=True)
    query = api_keys.delete().where(api_keys.c.account == account, matching)
    return len(key_id) == KEY_ID_CHARS and connection.execute(query).rowcount > 0


def claim_destination(connection: Connection, key: str, account: str, destination: str) -> str:
    """The destination that this withdrawal has. The first one given can never be changed."""
    if earlier := destinations_of(connection, [key]):
        return earlier[key]
    values = {"key": key, "account": account, "destination": destination}
    connection.execute(destinations.insert().values(values))
    return destination


def destinations_of(connection: Connection, keys: Collection[str]) -> dict[str, str]:
    rows = connection.execute(select(destinations).where(destinations.c.key.in_(keys)))
    return {row.key: row.destination for row in rows}


def erase(connection: Connection, account: str) -> None:
    for table in (names, api_keys, destinations):
        connection.execute(table.delete().where(table.c.account == account))

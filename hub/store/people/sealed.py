"""Every encrypted value in the store, for moving them all to a new key."""

from collections.abc import Collection
from typing import Any, NamedTuple

from sqlalchemy import Column, Connection, LargeBinary, select

from hub.store.people.key_ring import Sealed
from hub.store.schema import api_keys, kyc, staff_totp, users


class Place(NamedTuple):
    """A column of such values. Its table has their `key_id`."""

    column: Column[Any]
    rows_per_write: int

    @property
    def is_text(self) -> bool:
        return not isinstance(self.column.type, LargeBinary)

    @property
    def row_id(self) -> Column[Any]:
        (column,) = self.column.table.primary_key.columns
        return column


PLACES = (
    Place(users.c.totp_secret, 200),
    Place(staff_totp.c.totp_secret, 200),
    Place(api_keys.c.secret, 200),
    Place(kyc.c.content, 1),
)


def key_ids(connection: Connection) -> set[str]:
    """Of the keys that something is encrypted with."""
    queries = (select(place.column.table.c.key_id).distinct() for place in PLACES)
    return {key_id for query in queries for key_id in connection.scalars(query) if key_id}


def rows_under(connection: Connection, place: Place, keys: Collection[str]) -> list[Any]:
    """The IDs of the rows whose values have one of these key IDs."""
    query = select(place.row_id).where(place.column.table.c.key_id.in_(keys))
    return list(connection.scalars(query.where(place.column != "") if place.is_text else query))


def values(connection: Connection, place: Place, row_ids: Collection[Any]) -> dict[Any, Sealed]:
    query = select(place.row_id, place.column.table.c.key_id, place.column)
    return {
        row_id: Sealed(key_id, data.encode() if place.is_text else bytes(data))
        for row_id, key_id, data in connection.execute(query.where(place.row_id.in_(row_ids)))
    }


def replace(
    connection: Connection, place: Place, changes: dict[Any, tuple[Sealed, Sealed]]
) -> None:
    """Each row's old value and its new one. A row that has changed meanwhile is left alone."""
    present = values(connection, place, list(changes))
    for row_id, (old, new) in changes.items():
        if present.get(row_id) == old:
            data = new.data.decode() if place.is_text else new.data
            query = place.column.table.update().where(place.row_id == row_id)
            connection.execute(query.values({place.column.name: data, "key_id": new.key_id}))

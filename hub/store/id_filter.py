"""Which IDs the store may hold, so that a new one needs no look-up.

A Bloom filter: it never denies an ID that it was given, and wrongly owns to about one in 700 after
a million. Such a mistake costs only the look-up. The speed is bought with 16 MiB, and with reading
history's IDs in the background after each start; until that is done, every ID is looked up.
"""

from collections.abc import Iterable
from itertools import combinations, cycle, islice
from threading import Lock

from sqlalchemy import Connection, Text, cast, literal, select

from hub.engine.facts.changes import Changes, Key, OrderKey, TransferKey
from hub.limits import FILTERED_IDS, MIB
from hub.store import schema, tables

_BYTES = 16 * MIB
# An ID sets three bits of one byte.
_MASKS = bytes(islice(cycle(map(sum, combinations([1 << bit for bit in range(8)], 3))), 256))
_IDS_PER_PAGE = 500

_orders, _transfers = schema.orders.c, schema.transfers.c
# Open orders are in memory, and are noted here as they end.
_SOURCES = (
    (_orders.number, _orders.owner + "/" + _orders.order_id, ~_orders.is_open),
    (_transfers.transfer_id, _transfers.key, literal(True)),
)


class IdFilter:
    def __init__(self) -> None:
        # Written through now, or each of the first orders would wait for a page of it.
        self._bits = bytearray(_BYTES)
        self._adding = Lock()
        self.start_again()

    def start_again(self) -> None:
        # For each source that is still to be read, the last row that has been.
        self._read_through = dict.fromkeys(range(len(_SOURCES)), 0)
        self._learnt = 0

    def may_hold(self, key: Key) -> bool:
        if self._read_through:
            return True
        if type(key) is OrderKey:
            code = hash(f"{key.owner}/{key.order_id}")
        elif type(key) is TransferKey:
            code = hash(key.key)
        else:
            return True
        mask = _MASKS[code >> 32 & 255]
        return self._bits[code % _BYTES] & mask == mask

    def note(self, changes: Changes) -> None:
        """Call this before the records can leave memory."""
        ended = [order.terms for order in changes.orders.values() if order.ended]
        if ended or changes.transfers:
            self._add([f"{terms.owner}/{terms.order_id}" for terms in ended] + [*changes.transfers])

    def learn(self, connection: Connection) -> bool:
        """Read one more page of each source. Returns whether to go on."""
        for source, after in list(self._read_through.items()):
            number, name, wanted = _SOURCES[source]
            query = select(cast(number, Text) + " " + name).where(number > after, wanted)
            page = tables.lines(connection, query.order_by(number).limit(_IDS_PER_PAGE))
            found = [line.partition(" ") for line in page]
            self._add(name for _, _, name in found)
            self._learnt += len(found)
            if len(found) < _IDS_PER_PAGE:
                del self._read_through[source]
            else:
                self._read_through[source] = max(int(number) for number, _, _ in found)
        return bool(self._read_through) and self._learnt < FILTERED_IDS

    def _add(self, names: Iterable[str]) -> None:
        bits = self._bits
        with self._adding:
            for code in map(hash, names):
                bits[code % _BYTES] |= _MASKS[code >> 32 & 255]

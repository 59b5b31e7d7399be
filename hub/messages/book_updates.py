"""A merged book as its subscribers are sent it: whole, or as the changes since an earlier one."""

from functools import lru_cache
from itertools import count
from zlib import crc32

import orjson

from hub.aggregator.levels import Levels, added_up
from hub.net.frames import Openings

CHECKED_LEVELS = 10

_AS_NUMBERS = (b'{"price":', b',"qty":', b"}")
_AS_STRINGS = (b'{"price":"', b'","qty":"', b'"}')
# An `outbound.BookUpdate` as far as its `seq`, which is all that differs between its readers.
_MESSAGE = b'{"responseType":1,"err":null,"book":{"symbol":%b,"asks":[%b],"bids":[%b],%b"seq":'

# Numbers the moments at which books are taken, so that none is sent after a later one.
next_serial = count(1).__next__


class BookUpdate:
    """It is encoded once, for all who read it in one form."""

    __slots__ = ("_asks", "_bids", "_checksum", "_deltas", "_level", "_symbol", "serial", "whole")

    def __init__(
        self, serial: int, asks: Levels, bids: Levels, spelling: str, strings: bool, deltas: bool
    ) -> None:
        self.serial, self._asks, self._bids = serial, asks, bids
        self._symbol, self._level = _quoted(spelling), _AS_STRINGS if strings else _AS_NUMBERS
        self._checksum = b'"checksum":%d,' % checksum(asks, bids) if deltas else b""
        self._deltas: dict[int, Openings] = {}
        self.whole = self._message(asks, bids, b'"delta":false,' if deltas else b"")

    def since(self, earlier: "BookUpdate") -> Openings:
        if (delta := self._deltas.get(earlier.serial)) is None:
            asks = self._asks.changes_from(earlier._asks)
            bids = self._bids.changes_from(earlier._bids)
            delta = self._deltas[earlier.serial] = self._message(asks, bids, b'"delta":true,')
        return delta

    def _message(self, asks: Levels, bids: Levels, kind: bytes) -> Openings:
        sides = asks.written(*self._level), bids.written(*self._level)
        return Openings(_MESSAGE % (self._symbol, *sides, kind + self._checksum))


def checksum(asks: Levels, bids: Levels) -> int:
    tops = (added_up([side], CHECKED_LEVELS, descending=side.descending) for side in (asks, bids))
    return crc32(b"|".join(top.written(b"", b":", b"") for top in tops))


@lru_cache(maxsize=4_096)
def _quoted(spelling: str) -> bytes:
    return orjson.dumps(spelling)

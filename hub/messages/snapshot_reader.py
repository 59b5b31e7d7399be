"""Reading a maker's books, parsing only the levels whose text was not in its last one.

The speed is bought with memory, and with knowing only the usual ways to write a book. Anything
else, and so every refusal, is left to the plain reader, `inbound.Book`. What is remembered says
only what a text means, never what the engine holds: each command has the whole book, so it is
right whatever has been refused, withdrawn or published in between.
"""

import re
from collections import OrderedDict

from msgspec import Raw

from hub.amounts import PLACES, WHOLE_DIGITS, Amount, parse_amount, parse_digits
from hub.engine.commands import PublishBook
from hub.limits import (
    BOOK_BYTES,
    KEYS_PER_OBJECT,
    LEVELS_PER_SIDE,
    SNAPSHOT_MEMORY_BYTES,
    SYMBOL_CHARS,
)
from hub.messages.decode import check_size, is_simple, outline
from hub.messages.inbound import Book, wire_names

_NAMES = wire_names(Book)
_SYMBOL = re.compile(rb'"([!-~]{1,%d})"' % SYMBOL_CHARS)
_SEQ = re.compile(rb"\d{1,18}")
# Either plain digits that are within the limits, or any other number; bare, or in quotes.
_NUMBER = rb"(?:(\d{1,%d}+(?:\.\d{1,%d}+)?+)|([\d.eE+-]++))" % (WHOLE_DIGITS, PLACES)
_AMOUNTS = (rb'\s*+("?+)%b\1\s*+' % _NUMBER, rb'\s*+("?+)%b\4\s*+' % _NUMBER)
# From just after a level's opening bracket up to the next level's.
_LEVELS = {
    b"{": re.compile(rb'\s*+"price"\s*+:%b,\s*+"qty"\s*+:%b\}\s*+,\s*+' % _AMOUNTS, re.I),
    b"[": re.compile(rb"%b,%b\]\s*+,\s*+" % _AMOUNTS),
}
_FIRST_LEVEL = re.compile(rb"\[\s*+(?:([\[{])|\]\Z)")
# Roughly what Python needs to remember a level, and a side, beyond their text.
_LEVEL_BYTES = 300
_SIDE_BYTES = 600


class _Side:
    """One side of the last book. After a ValueError it is half changed, and must be dropped."""

    __slots__ = ("_by_text", "_levels", "_text", "size_bytes")

    def __init__(self) -> None:
        self._text = b"[]"
        self._by_text: dict[bytes, tuple[Amount, Amount]] = {}
        self._levels: dict[Amount, Amount] = {}
        self.size_bytes = _SIDE_BYTES

    def read(self, text: bytes) -> dict[Amount, Amount]:
        if text == self._text:
            return self._levels
        first = _FIRST_LEVEL.match(text)
        if first is None:
            raise ValueError("not a list of levels")
        bracket = first[1] or b"["
        texts = text.split(bracket, LEVELS_PER_SIDE + 2)[2 if bracket == b"[" else 1 :]
        if texts:
            # As if another followed, so that a level's text is the same wherever it stands.
            texts[-1] = texts[-1][:-1] + b","
        changed = set(texts)
        if not len(changed) == len(texts) <= LEVELS_PER_SIDE:
            raise ValueError("too many levels, or one of them twice")
        by_text, match = self._by_text, _LEVELS[bracket].fullmatch
        changed.symmetric_difference_update(by_text)
        if anew := len(changed) >= len(texts):
            # So much has changed that it is less work to forget the last book.
            by_text.clear()
        # Never the same dict, since the engine keeps the last.
        levels = {} if anew else self._levels.copy()
        for level in texts if anew else changed:
            if gone := by_text.pop(level, None):
                price, change = gone[0], -gone[1]
            else:
                price, change = by_text[level] = _level(match(level))
            if qty := levels.get(price, 0) + change:
                levels[price] = qty
            else:
                levels.pop(price, None)
        self._text, self._levels = text, levels
        self.size_bytes = _SIDE_BYTES + 2 * len(text) + _LEVEL_BYTES * len(texts)
        return levels


class SnapshotReader:
    """One maker's last book for each symbol."""

    def __init__(self) -> None:
        self._sides: OrderedDict[str, tuple[_Side, _Side]] = OrderedDict()
        self.size_bytes = 0

    def command(self, data: bytes, maker: str, connection: int) -> PublishBook | None:
        """What the plain reader would make of the message, or None if it has to be asked."""
        check_size(data, BOOK_BYTES)
        try:
            symbol, asks_text, bids_text, last_leg_seq, min_qty, qty_step = _members(data)
            asks, bids = sides = self._take(symbol)
            levels = asks.read(asks_text), bids.read(bids_text)
        except (ValueError, RecursionError):
            return None
        self._sides[symbol] = sides
        self.size_bytes += asks.size_bytes + bids.size_bytes
        while self.size_bytes > SNAPSHOT_MEMORY_BYTES:
            self._take(next(iter(self._sides)))
        return PublishBook(maker, symbol, *levels, connection, last_leg_seq, min_qty, qty_step)

    def _take(self, symbol: str) -> tuple[_Side, _Side]:
        sides = self._sides.pop(symbol, None)
        if sides is None:
            return _Side(), _Side()
        self.size_bytes -= sides[0].size_bytes + sides[1].size_bytes
        return sides


def _members(data: bytes) -> tuple[str, bytes, bytes, int | None, Amount, Amount]:
    """The symbol, the text of each side, `lastLegSeq`, `minQty` and `qtyStep`."""
    # The outline does not check what a string holds.
    if not is_simple(data):
        raise ValueError("escapes, or more than ASCII")
    members = outline(data)
    if len(members) > KEYS_PER_OBJECT:
        raise ValueError("too many keys")
    symbol, seq = members.pop("symbol", None), members.pop("lastLegSeq", None)
    asks, bids = members.pop("asks", None), members.pop("bids", None)
    min_qty = qty_step = 0
    if members:
        known = {"symbol": symbol, "asks": asks, "bids": bids, "lastLegSeq": seq}
        known |= {"minQty": None, "qtyStep": None}
        symbol, asks, bids, seq, least, step = _with_other_keys(known, members).values()
        min_qty, qty_step = _size(least), _size(step)
    found = symbol and _SYMBOL.fullmatch(symbol)
    if not found or not (asks or bids) or (seq and not _SEQ.fullmatch(seq)):
        raise ValueError("a member is missing or unusual")
    last_leg_seq = int(bytes(seq)) if seq else None
    asks_text, bids_text = bytes(asks or b"[]"), bytes(bids or b"[]")
    return str(found[1], "ascii"), asks_text, bids_text, last_leg_seq, min_qty, qty_step


def _size(written: Raw | None) -> Amount:
    if written is None or bytes(written) in (b"null", b'""'):
        return 0
    return parse_amount(str(written, "ascii").strip('"'))


def _with_other_keys(known: dict[str, Raw | None], others: dict[str, Raw]) -> dict[str, Raw | None]:
    """Take in the rarer keys and those spelled differently, and pass over the unknown ones."""
    for key, raw in others.items():
        if (name := _NAMES.get(key.strip().lower())) is None:
            if memoryview(raw)[0] in b"[{":
                raise ValueError("something that may be nested too deep")
        elif known[name]:
            raise ValueError("a key twice")
        else:
            known[name] = raw
    return known


def _level(match: re.Match[bytes] | None) -> tuple[Amount, Amount]:
    if match is None:
        raise ValueError("an unusual level")
    _, price_digits, other_price, _, qty_digits, other_qty = match.groups()
    price = parse_digits(price_digits) if price_digits else parse_amount(other_price.decode())
    if not price:
        raise ValueError("a price of zero")
    return price, parse_digits(qty_digits) if qty_digits else parse_amount(other_qty.decode())

"""Reading what a maker publishes: a whole book, or the changes to one."""

from itertools import islice
from typing import Any

from msgspec import Struct

from hub.aggregator.levels import as_asks, as_bids, read_book
from hub.engine.commands import PublishBook
from hub.limits import BOOK_BYTES, KEYS_PER_OBJECT, SYMBOL_CHARS, VALUES_PER_MESSAGE
from hub.messages import fields
from hub.messages.decode import check_size
from hub.messages.inbound import Book, BookDelta, missing

_OPTIONS = frozenset({"delta", "seq", "lastlegseq", "minqty", "qtystep"})


class Publication(Struct, gc=False):
    """In a delta, the command's sides hold only what has changed."""

    command: PublishBook
    seq: int | None = None
    is_delta: bool = False


def read_plainly(members: dict[str, Any], maker: str, connection: int) -> Publication:
    # Makers may have keys of these two names with other meanings, and those are passed over.
    is_delta = any(_says_true(members[key]) for key in _keys(members, "delta"))
    if not is_delta and len(seqs := _keys(members, "seq")) > 1:
        members = {key: value for key, value in members.items() if key not in seqs}
    book = BookDelta.read(members) if is_delta else Book.read(members)
    if book.asks is None and book.bids is None and not is_delta:
        raise missing("asks")
    command = PublishBook(
        maker,
        book.symbol,
        as_asks(book.asks or {}),
        as_bids(book.bids or {}),
        connection,
        book.last_leg_seq,
        min_qty=book.min_qty or 0,
        qty_step=book.qty_step or 0,
    )
    return Publication(command, book.seq, is_delta)


def read_quickly(data: bytes, maker: str, connection: int) -> Publication | None:
    """What `read_plainly` would give, or None if it has to be asked, as it has for any fault."""
    if len(data) > VALUES_PER_MESSAGE:
        check_size(data, BOOK_BYTES)
    if (members := read_book(data)) is None:
        return None
    get = members.get
    symbol, asks, bids = get("symbol"), get("asks"), get("bids")
    if type(symbol) is not str or len(symbol) > SYMBOL_CHARS:
        return None
    if asks is not None and bids is not None and _OPTIONS.isdisjoint(members):
        return Publication(PublishBook(maker, symbol, asks, bids, connection))
    is_delta = get("delta") is True
    seq, reflected, least, step = get("seq"), get("lastlegseq"), get("minqty"), get("qtystep")
    if (seq is None) if is_delta else (asks is None and bids is None):
        return None
    try:
        if not (seq is None or type(seq) is int):
            seq = fields.serial(_as_decoded(seq))
        if not (reflected is None or type(reflected) is int):
            reflected = fields.whole(_as_decoded(reflected))
        command = PublishBook(
            maker,
            symbol,
            as_asks({}) if asks is None else asks,
            as_bids({}) if bids is None else bids,
            connection,
            reflected,
            0 if least is None else fields.amount(_as_decoded(least)),
            0 if step is None else fields.amount(_as_decoded(step)),
        )
        return Publication(command, seq, is_delta)
    except ValueError:
        return None


def _keys(members: dict[str, Any], name: str) -> set[str]:
    return {key for key in islice(members, KEYS_PER_OBJECT + 1) if key.strip().lower() == name}


def _says_true(member: object) -> bool:
    return member is True or (isinstance(member, str) and member.strip().lower() == "true")


def _as_decoded(member: object) -> object:
    return member.decode() if isinstance(member, bytes) else member

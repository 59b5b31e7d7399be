"""Levels on their way between nodes, of which some may be compiled and others not."""

from hub.aggregator.levels import Levels, read_book
from hub.amounts import parse_digits


def to_text(levels: Levels) -> str:
    """Such as `asks[101,2],[101.5,3]`."""
    return ("bids" if levels.descending else "asks") + levels.written(b"[", b",", b"]").decode()


def from_text(_kind: type, text: str) -> Levels:
    side, written = text[:4], text[4:].encode()
    if book := read_book(b'{"%b":[%b]}' % (side.encode(), written)):
        levels: Levels = book[side]
        return levels
    # Sums may have more digits, and merged books more levels, than that reader takes.
    amounts = map(parse_digits, written.translate(None, b"[]").split(b",") if written else ())
    return Levels(dict(zip(amounts, amounts, strict=True)), descending=side == "bids")

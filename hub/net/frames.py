"""The usual WebSocket frames (RFC 6455, 5.2), without the cost of a Frame object for each."""

from collections.abc import Iterable
from struct import Struct

# From there, since it is compiled only where `websockets` could be.
from websockets.frames import apply_mask  # type: ignore[attr-defined]

from hub.limits import BOOK_BYTES

# The first byte of a frame that is a whole message, and uses no extension.
_TEXT, _BINARY = 0x81, 0x82
_MASKED = 0x80
_MASK_BYTES = 4
_SHORT, _MEDIUM, _LONG = Struct("!BB"), Struct("!BBH"), Struct("!BBQ")


def header(size: int) -> bytes:
    """Of an unmasked, uncompressed text message."""
    if size < 126:
        return _SHORT.pack(_TEXT, size)
    if size < 65536:
        return _MEDIUM.pack(_TEXT, 126, size)
    return _LONG.pack(_TEXT, 127, size)


def framed(messages: Iterable[bytes]) -> bytes:
    return b"".join([header(len(message)) + message for message in messages])


class Openings(dict[int, bytes]):
    """Frames as far as a shared text goes, by the length of the ending that each adds to it."""

    __slots__ = ("text",)

    def __init__(self, text: bytes) -> None:
        self.text = text

    def __missing__(self, ending_bytes: int) -> bytes:
        opening = self[ending_bytes] = header(len(self.text) + ending_bytes) + self.text
        return opening


def payload_span(data: bytearray) -> tuple[int, int] | None:
    """Where the first frame's payload starts and ends, once enough has come to tell."""
    if len(data) < 2:
        return None
    start, size = 2, data[1] & 0x7F
    if size >= 126:
        longer = _MEDIUM if size == 126 else _LONG
        if len(data) < (start := longer.size):
            return None
        size = longer.unpack_from(data)[2]
    if data[1] & _MASKED:
        start += _MASK_BYTES
    return start, start + size


def whole_message(data: bytearray, start: int, end: int) -> bytes | None:
    """The first frame's payload, if that is a valid message, all of which has come."""
    valid = data[0] in (_TEXT, _BINARY) and data[1] & _MASKED and end - start <= BOOK_BYTES
    if not valid or end > len(data):
        return None
    return apply_mask(data[start:end], data[start - _MASK_BYTES : start])

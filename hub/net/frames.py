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


def take_whole_messages(data: bytearray, most: int, enough_bytes: int) -> list[bytes]:
    """Remove frames from the front, for as long as each is a valid message that has all come."""
    messages: list[bytes] = []
    end, size = 0, len(data)
    while end + _SHORT.size + _MASK_BYTES <= size and end < enough_bytes and len(messages) < most:
        if data[end] not in (_TEXT, _BINARY) or (length := data[end + 1] - _MASKED) < 0:
            break
        start = end + _SHORT.size + _MASK_BYTES
        if length == 126:
            start, length = start + 2, data[end + 2] << 8 | data[end + 3]
        elif length == 127:
            start, length = start + 8, int.from_bytes(data[end + 2 : end + 10])
        if start + length > size or length > BOOK_BYTES:
            break
        end = start + length
        messages.append(apply_mask(data[start:end], data[start - _MASK_BYTES : start]))
    del data[:end]
    return messages

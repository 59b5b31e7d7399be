"""The web port's WebSockets: which paths have one, and how much a client may send on each.

Uvicorn's protocol by itself would parse, keep and answer whatever frames it is sent.
"""

import asyncio
import re
from typing import Any

from uvicorn.protocols.utils import ClientDisconnected
from uvicorn.protocols.websockets.websockets_sansio_impl import WebSocketsSansIOProtocol
from websockets.frames import CloseCode, Frame

from hub.limits import (
    PAGE_BURST_BYTES,
    PAGE_BYTES_PER_SECOND,
    PAGE_MESSAGE_BYTES,
    STREAM_BURST_SECONDS,
    STREAM_BYTES_PER_SECOND,
    STREAM_FRAMES_PER_SECOND,
    STREAM_MESSAGE_BYTES,
    STREAM_PATIENCE_SECONDS,
)
from hub.net.allowances import Allowance
from hub.web import push

_BYTES_PER_TOKEN = 64
# Parsed at a time, so that a flood of tiny frames is found out early.
_PIECE_BYTES = 1024
# Those of the Binance-style door. deploy/nginx.conf has them too.
_STREAM_URL = re.compile(rb"(/paper)?/(ws|ws-api|stream)([/?]|$)")


class _Socket(WebSocketsSansIOProtocol):
    message_bytes: int
    bytes_per_second: int
    burst_bytes: int

    _bytes: Allowance | None = None

    def data_received(self, data: bytes) -> None:
        if self._bytes is None:
            # This is the handshake, which has been measured as a request.
            self._bytes, self.conn.max_message_size = Allowance(), self.message_bytes
            super().data_received(data)
            return
        pace = self.bytes_per_second / _BYTES_PER_TOKEN, self.burst_bytes / _BYTES_PER_TOKEN
        if not all(self._bytes.take(*pace) for _ in range(0, len(data), _BYTES_PER_TOKEN)):
            self._end_flood()
        for start in range(0, len(data), _PIECE_BYTES):
            if not self.transport.is_closing():
                super().data_received(data[start : start + _PIECE_BYTES])

    def handle_cont(self, event: Frame) -> None:
        # Empty pieces would never come to the largest size of a message.
        if event.data or event.fin:
            super().handle_cont(event)

    async def send(self, message: Any) -> None:
        await self.writable.wait()
        # Uvicorn would blame the application, which cannot know yet.
        if self.transport.is_closing():
            raise ClientDisconnected
        await super().send(message)

    def _end_flood(self) -> None:
        self.transport.abort()


class PageSocket(_Socket):
    message_bytes = PAGE_MESSAGE_BYTES
    bytes_per_second = PAGE_BYTES_PER_SECOND
    burst_bytes = PAGE_BURST_BYTES


class StreamSocket(_Socket):
    message_bytes = STREAM_MESSAGE_BYTES
    bytes_per_second = STREAM_BYTES_PER_SECOND
    burst_bytes = STREAM_BYTES_PER_SECOND * STREAM_BURST_SECONDS

    _stalled: asyncio.TimerHandle | None = None

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        self._frames, self.ping_timeout = Allowance(), STREAM_PATIENCE_SECONDS

    def connection_lost(self, exc: Exception | None) -> None:
        self.resume_writing()
        super().connection_lost(exc)

    def handle_events(self) -> None:
        pace = STREAM_FRAMES_PER_SECOND, STREAM_FRAMES_PER_SECOND * STREAM_BURST_SECONDS
        if all(self._frames.take(*pace) for _ in self.conn.events):
            super().handle_events()
        else:
            self._end_flood()

    def pause_writing(self) -> None:
        # Closing would wait for ever for what is unsent to be taken.
        self._stalled = self.loop.call_later(STREAM_PATIENCE_SECONDS, self.transport.abort)
        super().pause_writing()

    def resume_writing(self) -> None:
        if self._stalled:
            self._stalled.cancel()
        super().resume_writing()

    def _end_flood(self) -> None:
        if self.handshake_complete:
            self.conn.fail(CloseCode.POLICY_VIOLATION, "too many messages")
            self.transport.write(b"".join(self.conn.data_to_send()))
        super()._end_flood()


def socket_for(url: bytes) -> type[asyncio.Protocol] | None:
    if url == push.PATH.encode():
        return PageSocket
    return StreamSocket if _STREAM_URL.match(url) else None

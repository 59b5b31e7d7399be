"""One WebSocket connection, on the I/O-free protocol of `websockets`.

That library's own server parses whatever arrives at once, so a burst of tiny frames from one
partner would hold up all the others. Here bytes wait, and are parsed in their partner's turn.
"""

import asyncio
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from http import HTTPStatus
from typing import cast

from websockets.frames import CloseCode, Frame, Opcode
from websockets.http11 import Request, Response
from websockets.protocol import State
from websockets.server import ServerProtocol

from hub.limits import (
    BOOK_BYTES,
    HANDSHAKE_BYTES,
    UNREAD_BYTES,
    WRITE_BUFFER_BYTES,
    WRITE_PAUSE_BYTES,
)
from hub.net.allowances import Buffers
from hub.net.frames import framed, payload_span, take_whole_messages
from hub.net.sockets import waiting_bytes
from hub.net.turns import Turn

# In one go, at most: bytes for the slow parser of `websockets`, and bytes of whole messages.
_PARSE_BYTES = 4096
_UNMASK_BYTES = 32 * 1024
# A socket that held this much may have been full, and so have kept its peer from sending. The link
# is then drained only after a smaller read, or after this much silence.
_FLOOD_BYTES = 60 * 1024
_SILENCE_SECONDS = 0.003
# Handed over between two looks at whether the partner's turn is over.
_MESSAGES_AT_ONCE = 16
# How long a peer has to read why it was closed.
_LINGER_SECONDS = 30


class Link(asyncio.Protocol):
    def __init__(self, address: str, turn: Turn) -> None:
        self.protocol = ServerProtocol(max_size=BOOK_BYTES)
        self._loop = asyncio.get_running_loop()
        self._turn = turn
        self._buffers = Buffers()
        self._held_bytes = 0
        self._message_bytes = 0
        self.address = address
        # Why the hub closed the connection, if it did.
        self.farewell: str | None = None
        # Whether a close that the peer begins is left unanswered until `answer_close` is called.
        self.holds_close_answer = False
        self.received_bytes = 0
        self.pongs = 0
        self.on_data: Callable[[], None] = lambda: None
        self.on_pong: Callable[[bytes], None] = lambda payload: None
        self.on_writable: Callable[[], None] = lambda: None
        self.writable = asyncio.Event()
        self.writable.set()
        # These two repeat the transport and the protocol, since every book sent asks them.
        self.stalled = False
        self._is_open = False
        self._unread = bytearray()
        # Whether what is unread can be parsed without waiting for more.
        self._parsable = False
        self._arrival: asyncio.Future[None] | None = None
        # What `protocol` still lacks of the frame that it has begun.
        self._frame_rest_bytes = 0
        self._parsed_bytes = 0
        self._reading = True
        self._handled_bytes = 0
        # For each message that was handed over and `put_off`: what had been handled before it.
        self.unfinished: deque[int] = deque()
        self._lost = self._is_half_closed = False
        self._request: Request | None = None
        self._fragments = bytearray()
        self._messages: deque[bytes] = deque()
        self._consumer: Callable[[bytes], bool] | None = None
        self._on_drained: Callable[[], None] | None = None
        self._is_flooded = False

    @property
    def open(self) -> bool:
        return self._is_open and not self._transport.is_closing()

    @property
    def unsent_bytes(self) -> int:
        return 0 if self._lost else self._transport.get_write_buffer_size()

    @property
    def handled_bytes(self) -> int:
        """Every whole message within this many of the received bytes has been dealt with."""
        if self.unfinished:
            return self.unfinished[0]
        return self._handled_bytes if self._parsable or self._messages else self.received_bytes

    @property
    def takes_messages(self) -> bool:
        has_more = self.farewell is None and (self._is_open or bool(self._messages))
        return has_more or bool(self.unfinished)

    @property
    def is_within_message(self) -> bool:
        """Once all that can be parsed has been: whether a part of one is left."""
        return bool(self._unread or self._frame_rest_bytes or self._fragments)

    @property
    def _owes_close_answer(self) -> bool:
        return self.holds_close_answer and self.protocol.close_rcvd is not None

    def arrived_bytes(self) -> int:
        """Those received, and at least as many as wait below this link to be."""
        if self._lost or self._transport.is_closing():
            return self.received_bytes
        return self.received_bytes + waiting_bytes(self._transport)

    async def request(self) -> Request | None:
        """The opening HTTP request, or None if there is no valid one."""
        while self._request is None and not self.protocol.handshake_exc:
            if self._parsed_bytes >= HANDSHAKE_BYTES:
                status = HTTPStatus.REQUEST_HEADER_FIELDS_TOO_LARGE
                text = f"the handshake is larger than {HANDSHAKE_BYTES} bytes\n"
                self.respond(self.protocol.reject(status, text))
                break
            if not await self._parse_more():
                break
        return self._request

    def respond(self, response: Response) -> None:
        self.protocol.send_response(response)
        self._flush()

    def join(self, turn: Turn, buffers: Buffers) -> None:
        """From now on this connection's time and memory are its partner's."""
        self._turn, self._buffers, self._held_bytes = turn, buffers, 0

    def take_turns_with(self, turn: Turn) -> None:
        self._turn = turn

    async def receive(self) -> bytes | None:
        """The next message, or None at the end. What came before the peer left still counts."""
        while self.farewell is None:
            if self._messages:
                return self._next_message()
            if not self._is_open or not await self._parse_more():
                break
        return None

    async def deliver(
        self, consumer: Callable[[bytes], bool], on_drained: Callable[[], None] | None = None
    ) -> bool:
        """Give it each message, in the partner's turn, until it returns False for a pause.

        Returns True for such a pause, and False at the end. Unlike `receive`, this need not wake a
        task for each message. `on_drained` is called, in the turn, whenever it has
        caught up with the peer, as far as can be seen from here.
        """
        self._consumer, self._on_drained, is_paused = consumer, on_drained, False
        try:
            while self._consumer is not None and self.farewell is None:
                has_more = bool(self._messages) or (self._is_open and await self._wait_for_data())
                # Or it was parsed as it came, and the turn ended before all was handed over.
                if not has_more and not self._messages:
                    break
                async with self._turn:
                    self._deliver_some()
                self._read_on()
            is_paused = self._consumer is None
            return is_paused
        finally:
            self._consumer, self._on_drained = None, on_drained if is_paused else None

    def put_off(self) -> None:
        """The consumer will deal with this message later, and then drop the first `unfinished`."""
        self.unfinished.append(self._handled_bytes)

    def send(self, *messages: bytes) -> None:
        """Queue text messages, in one write."""
        if messages:
            self.send_frames(framed(messages))

    def send_frames(self, frames: bytes) -> None:
        if self._is_open and not self._transport.is_closing():
            self._transport.write(frames)
            # Until then it holds too little to be closed for it.
            if self.stalled:
                self._check_backlog()

    def ping(self, payload: bytes = b"") -> None:
        if self.open:
            self.protocol.send_ping(payload)
            self._flush()

    def close(self, code: CloseCode, reason: str) -> None:
        """Take no more messages, and tell the peer why."""
        self.farewell = self.farewell or reason
        if self.open:
            self.holds_close_answer = False
            self.protocol.send_close(code, reason)
            self._flush()
        self._wake()
        self.writable.set()

    def answer_close(self) -> None:
        self.holds_close_answer = False
        self._flush()
        if self._is_half_closed:
            self._transport.close()

    async def finish(self) -> None:
        """Let the peer complete the closing handshake, if it will."""
        self.close(CloseCode.NORMAL_CLOSURE, "")
        lingering = self._loop.call_later(_LINGER_SECONDS, self.abort)
        try:
            while await self._parse_more() or not self._lost:
                self._messages.clear()
        finally:
            lingering.cancel()

    def abort(self) -> None:
        if not self._lost:
            self._transport.abort()

    def _next_message(self) -> bytes:
        message = self._messages.popleft()
        # Whoever asked keeps a message until the next one comes. A short one goes uncounted.
        if len(message) > _UNMASK_BYTES or self._message_bytes:
            self._message_bytes = len(message) if len(message) > _UNMASK_BYTES else 0
            self._count_held()
        return message

    def _deliver_some(self) -> None:
        if self._parsable and not self._messages:
            self._parse()
        left, messages = _MESSAGES_AT_ONCE, self._messages
        while left and messages and self._consumer and self.farewell is None:
            left -= 1
            is_counted = self._message_bytes or len(messages[0]) > _UNMASK_BYTES
            if not self._consumer(self._next_message() if is_counted else messages.popleft()):
                self._consumer = None
        if self._on_drained is None or messages or self._parsable:
            return
        if self._is_flooded:
            self._loop.call_later(_SILENCE_SECONDS, self._end_flood, self.received_bytes)
        else:
            self._on_drained()

    def _end_flood(self, received_bytes: int) -> None:
        if self._on_drained and self.received_bytes == received_bytes:
            if self.arrived_bytes() > received_bytes:
                self._loop.call_later(_SILENCE_SECONDS, self._end_flood, received_bytes)
                return
            self._is_flooded = False
            with self._turn:
                self._on_drained()

    def _go_on(self) -> None:
        """Hand over what has come, and see to it that what is left will be."""
        is_put_off = False
        if self._consumer and (arrival := self._arrival) is not None and not arrival.done():
            self._deliver_at_once(arrival)
            if self._consumer is not None and self._is_open and not arrival.done():
                if not (self._parsable or self._messages):
                    self._read_on()
                    return
                is_put_off = self._turn.put_off(self._go_on)
        if not is_put_off:
            self._wake()
        # A link that waits in line is not read meanwhile, so that one read then brings it all.
        is_enough = is_put_off or len(self._unread) >= UNREAD_BYTES
        if is_enough and self._reading and not self._transport.is_closing():
            self._reading = False
            self._transport.pause_reading()

    def _deliver_at_once(self, arrival: asyncio.Future[None]) -> None:
        """What `deliver` would do in this turn, had it been woken. A failure is still its own."""
        try:
            while self._consumer and self._is_open and not (self._turn.is_over or arrival.done()):
                if not (self._messages or self._parsable):
                    return
                with self._turn:
                    self._deliver_some()
        except Exception as error:
            if arrival.done():
                raise
            arrival.set_exception(error)

    async def _parse_more(self) -> bool:
        """Parse a little, waiting for it if need be. False if woken with nothing to parse."""
        if not await self._wait_for_data():
            return False
        async with self._turn:
            self._parse()
        self._read_on()
        return True

    async def _wait_for_data(self) -> bool:
        if not self._parsable and not self._lost:
            self._read_on()
            self._arrival = self._loop.create_future()
            await self._arrival
        return self._parsable

    def _read_on(self) -> None:
        """Reading may have been paused, while too much was unparsed."""
        if not self._reading and not self._parsable and not self._transport.is_closing():
            self._reading = True
            self._transport.resume_reading()

    def _parse(self) -> None:
        if not self._messages:
            self._handled_bytes = self.received_bytes - len(self._unread)
        fed_bytes = self._parsed_bytes
        if self._request is None:
            # A line at a time, so that a frame sent early waits for the handshake's answer.
            self._feed(self._unread.find(b"\n", 0, _PARSE_BYTES) + 1 or _PARSE_BYTES)
        elif self._is_open:
            self._parse_frames()
        else:
            self._feed(_PARSE_BYTES)
        self._parsable = self._parsable and bool(self._unread)
        if self._unread or self._held_bytes or self._parsed_bytes != fed_bytes:
            self._check_backlog()

    def _parse_frames(self) -> None:
        """A whole message in one frame is unmasked here, and `protocol` is given all else.

        That speed is bought with keeping track of where each frame ends.
        """
        unread, protocol = self._unread, self.protocol
        leave_bytes = len(unread) - _PARSE_BYTES
        while unread and len(unread) > leave_bytes and self._is_open:
            if not self._frame_rest_bytes:
                if protocol.current_size is None:
                    self._messages += take_whole_messages(unread, _MESSAGES_AT_ONCE, _UNMASK_BYTES)
                    if self._messages:
                        return
                if (span := payload_span(unread)) is None:
                    self._parsable = False
                    return
                self._frame_rest_bytes = span[1]
            size = min(self._frame_rest_bytes, len(unread))
            self._frame_rest_bytes -= size
            self._feed(size)

    def _feed(self, size: int) -> None:
        data = bytes(self._unread[:size])
        del self._unread[:size]
        self._parsed_bytes += len(data)
        self.protocol.receive_data(data)
        for event in self.protocol.events_received():
            self._take(event)
        self._flush()

    def _wake(self) -> None:
        if self._arrival is not None and not self._arrival.done():
            self._arrival.set_result(None)

    def _take(self, event: Request | Response | Frame) -> None:
        if isinstance(event, Request):
            self._request = event
        elif not isinstance(event, Frame):
            return
        elif event.opcode is Opcode.PONG:
            self.pongs += 1
            self.on_pong(bytes(event.data))
        elif event.opcode in (Opcode.TEXT, Opcode.BINARY, Opcode.CONT):
            if event.fin and not self._fragments:
                self._messages.append(bytes(event.data))
                return
            self._fragments += event.data
            if event.fin:
                self._messages.append(bytes(self._fragments))
                self._fragments.clear()

    def _flush(self) -> None:
        """Follows every call to `protocol` that can change its state."""
        self._is_open = self.protocol.state is State.OPEN
        if self._owes_close_answer:
            return
        for data in self.protocol.data_to_send():
            if self._transport.is_closing():
                return
            if data:
                self._transport.write(data)
            elif self._transport.can_write_eof():
                # Half a close, since a whole one could reset away what is still to be read.
                with suppress(OSError):
                    self._transport.write_eof()
            else:
                self._transport.close()

    def _check_backlog(self) -> None:
        self._count_held()
        if self._held_bytes <= WRITE_PAUSE_BYTES:
            return
        if self.open and self.unsent_bytes > WRITE_BUFFER_BYTES:
            self.close(CloseCode.POLICY_VIOLATION, "slow reader: too much is waiting to be read")
        if self._buffers.held > self._buffers.most:
            reason = f"a partner's connections may buffer at most {self._buffers.most} bytes"
            self.close(CloseCode.POLICY_VIOLATION, reason)
            # Lingering would keep the memory.
            self.abort()

    def _count_held(self) -> None:
        unparsed = len(self._unread) + len(self.protocol.reader.buffer) + len(self._fragments)
        held = 0 if self._lost else unparsed + self._message_bytes + self.unsent_bytes
        self._buffers.held += held - self._held_bytes
        self._held_bytes = held

    # Called by the event loop

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._transport.set_write_buffer_limits(WRITE_PAUSE_BYTES)

    def data_received(self, data: bytes) -> None:
        self.on_data()
        self.received_bytes += len(data)
        self._unread += data
        self._parsable = True
        self._is_flooded = len(data) > _FLOOD_BYTES
        self._go_on()

    def eof_received(self) -> bool:
        """Returns whether to stay open for writing, which TLS cannot."""
        self._is_half_closed = self._owes_close_answer and self._transport.can_write_eof()
        return self._is_half_closed

    def connection_lost(self, exc: Exception | None) -> None:
        self._lost = True
        self._count_held()
        self._wake()
        self.writable.set()

    def pause_writing(self) -> None:
        self.stalled = True
        self.writable.clear()

    def resume_writing(self) -> None:
        self.stalled = False
        self._count_held()
        self.writable.set()
        self.on_writable()

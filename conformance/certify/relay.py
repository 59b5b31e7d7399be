"""A WebSocket relay that can read, change or lose what passes through it.

It works on frames rather than ending each connection itself, so that handshakes, pings and closes
are between the two real ends: the hub takes the answer to a ping as proof that a leg has arrived.
"""

import asyncio
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, field
from urllib.parse import parse_qs, unquote, urlsplit

from websockets.exceptions import WebSocketException
from websockets.frames import DATA_OPCODES, Frame, Opcode
from websockets.streams import StreamReader

from conformance.protocol import channel_of
from conformance.transcript import Direction

_LARGEST_MESSAGE_BYTES = 16 * 1024 * 1024
_CHUNK_BYTES = 64 * 1024
_HANDSHAKE_SECONDS = 10
_END_OF_HEAD = b"\r\n\r\n"
_BROKEN = (OSError, EOFError, ValueError, asyncio.LimitOverrunError, WebSocketException)


@dataclass(eq=False, slots=True)
class Link:
    """One connection. A change to `path` or `headers` in `on_request` is what the hub gets."""

    path: str = field(default="", repr=False)
    headers: list[str] = field(default_factory=list, repr=False)
    # To the client, and then to the hub.
    writers: list[asyncio.StreamWriter] = field(default_factory=list, repr=False)
    is_cut: bool = False

    @property
    def partner(self) -> str:
        return unquote(self.path.removeprefix("/").partition("/")[0])

    @property
    def channel(self) -> str:
        return channel_of(self.path.removeprefix("/").partition("/")[2])

    @property
    def query(self) -> str:
        return self.path.partition("?")[2]

    @property
    def resumes(self) -> bool:
        return "since" in parse_qs(self.query.lower())

    def send_to_hub(self, text: str) -> None:
        """As if the client had sent it."""
        self.writers[1].write(Frame(Opcode.TEXT, text.encode()).serialize(mask=True))

    def cut(self) -> None:
        self.is_cut = True
        for writer in self.writers:
            writer.transport.abort()


class Relay:
    """Passes everything on. Subclasses override the `on_` methods."""

    def __init__(self) -> None:
        # Those whose handshake has succeeded.
        self.links: set[Link] = set()

    def on_request(self, link: Link) -> None:
        pass

    def on_response(self, link: Link, status: int) -> None:
        pass

    def on_message(self, link: Link, direction: Direction, text: str) -> str | None:
        """Returns what to pass on, or None to lose it."""
        return text

    def on_pong(self, link: Link) -> bool:
        """Returns whether the client's answer to a ping is passed on."""
        return True

    def on_close(self, link: Link) -> None:
        pass

    @asynccontextmanager
    async def serving(self, hub_url: str, listener: socket.socket) -> AsyncIterator[None]:
        """Stands before the hub at a ws:// URL, until the block ends."""
        hub = urlsplit(hub_url)
        tasks: set[asyncio.Task[None]] = set()

        def accept(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
            tasks.add(
                task := asyncio.create_task(self._serve(reader, writer, hub.hostname, hub.port))
            )
            task.add_done_callback(tasks.discard)

        server = await asyncio.start_server(accept, sock=listener)
        try:
            yield
        finally:
            server.close()
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    async def _serve(
        self,
        from_client: asyncio.StreamReader,
        to_client: asyncio.StreamWriter,
        host: str | None,
        port: int | None,
    ) -> None:
        link = Link(writers=[to_client])
        try:
            with suppress(*_BROKEN):
                async with asyncio.timeout(_HANDSHAKE_SECONDS):
                    request = self._request(link, await from_client.readuntil(_END_OF_HEAD))
                    from_hub, to_hub = await asyncio.open_connection(host, port)
                    link.writers.append(to_hub)
                    to_hub.write(request)
                    response = await from_hub.readuntil(_END_OF_HEAD)
                    to_client.write(response)
                    status = int(response[len("HTTP/1.1 ") :][:3])
                    self.on_response(link, status)
                    if status != 101:
                        to_client.write(await from_hub.read())
                        return
                self.links.add(link)
                await asyncio.gather(
                    self._pump(link, Direction.TO_HUB, from_client, to_hub),
                    self._pump(link, Direction.FROM_HUB, from_hub, to_client),
                )
        finally:
            for writer in link.writers:
                writer.close()
            if link in self.links:
                self.links.remove(link)
                self.on_close(link)

    def _request(self, link: Link, head: bytes) -> bytes:
        start, *headers = head.removesuffix(_END_OF_HEAD).decode("latin-1").split("\r\n")
        method, link.path, version = start.split(" ")
        # Compressed frames could not be read.
        link.headers = [h for h in headers if not h.lower().startswith("sec-websocket-extensions")]
        self.on_request(link)
        lines = [f"{method} {link.path} {version}", *link.headers]
        return "\r\n".join(lines).encode("latin-1") + _END_OF_HEAD

    async def _pump(
        self,
        link: Link,
        direction: Direction,
        source: asyncio.StreamReader,
        sink: asyncio.StreamWriter,
    ) -> None:
        masked = direction is Direction.TO_HUB
        try:
            with suppress(*_BROKEN):
                async for frame in _whole_frames(source, masked=masked):
                    passed = None if link.is_cut else self._filter(link, direction, frame)
                    if link.is_cut or sink.is_closing():
                        return
                    if passed is not None:
                        sink.write(passed.serialize(mask=masked))
                        await sink.drain()
        finally:
            sink.close()

    def _filter(self, link: Link, direction: Direction, frame: Frame) -> Frame | None:
        if frame.opcode is Opcode.PONG and direction is Direction.TO_HUB:
            return frame if self.on_pong(link) else None
        if frame.opcode not in DATA_OPCODES:
            return frame
        text = bytes(frame.data).decode(errors="replace")
        passed = self.on_message(link, direction, text)
        if passed is None:
            return None
        return frame if passed == text else Frame(frame.opcode, passed.encode())


async def _whole_frames(source: asyncio.StreamReader, *, masked: bool) -> AsyncIterator[Frame]:
    """A message that comes in fragments is given as one frame."""
    buffer, data, opcode = StreamReader(), bytearray(), Opcode.TEXT
    while True:
        room = _LARGEST_MESSAGE_BYTES - len(data)
        parsing = Frame.parse(buffer.read_exact, mask=masked, max_size=room)
        try:
            while True:
                next(parsing)
                if not (chunk := await source.read(_CHUNK_BYTES)):
                    return
                buffer.feed_data(chunk)
        except StopIteration as parsed:
            frame: Frame = parsed.value
        if frame.opcode not in DATA_OPCODES:
            yield frame
            continue
        opcode = opcode if frame.opcode is Opcode.CONT else frame.opcode
        data += frame.data
        if frame.fin:
            yield Frame(opcode, bytes(data))
            data.clear()

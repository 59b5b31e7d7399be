"""One connection to the hub, with all that passes over it written down."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar
from urllib.parse import quote

from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import ConnectionClosed, InvalidStatus, WebSocketException

from conformance import shapes
from conformance.protocol import Message, channel_of, decode, encode
from conformance.results import Mismatch
from conformance.target import Target
from conformance.transcript import Direction, Entry, Transcript

T = TypeVar("T")

# Not JSON, so every channel that takes input must answer it, and it can change nothing.
_PROBE = "conformance probe"
_LARGEST_MESSAGE_BYTES = 16 * 1024 * 1024


class Refused(Mismatch):
    """The hub answered the handshake with an HTTP error."""

    def __init__(self, channel: str, status: int, body: str, entry: Entry) -> None:
        super().__init__(f"a connection to {channel}", f"HTTP {status} {body}".strip(), entry)
        self.status = status
        self.body = body


class _Connect(connect):
    def process_redirect(self, exc: Exception) -> Exception | str:
        """A key goes to the host that the operator named, and to no other."""
        return exc


class Socket:
    _connection: ClientConnection
    _reader: asyncio.Task[None]

    def __init__(self, target: Target, transcript: Transcript, partner: str, path: str) -> None:
        self.channel = channel_of(path)
        # Every JSON object that has come, read or not.
        self.history: list[Message] = []
        self._target = target
        self._transcript = transcript
        self._partner = partner
        self._path = path
        self._inbox: asyncio.Queue[Message | Mismatch] = asyncio.Queue()

    async def open(self, key: str | None, about_key: str = "") -> None:
        url = f"{self._target.url.rstrip('/')}/{quote(self._partner, '')}/{self._path}"
        try:
            self._connection = await _Connect(
                url,
                additional_headers={} if key is None else {"apikey": key},
                open_timeout=self._target.patience_seconds,
                close_timeout=1,
                ping_interval=None,
                max_size=_LARGEST_MESSAGE_BYTES,
                proxy=None,
            )
        except InvalidStatus as error:
            status = error.response.status_code
            body = bytes(error.response.body).decode(errors="replace").strip()
            entry = self._write(Direction.EVENT, f"refused{about_key}: HTTP {status} {body}")
            raise Refused(self.channel, status, body, entry) from None
        except (OSError, WebSocketException) as error:
            why = str(error) or "no answer to the handshake"
            entry = self._write(Direction.EVENT, f"could not connect{about_key}: {why}")
            raise Mismatch(f"a connection to {self.channel}", why, entry) from None
        self.opened = self._write(Direction.EVENT, f"connected{about_key}")
        self._reader = asyncio.create_task(self._read())

    def header(self, name: str) -> str | None:
        assert self._connection.response is not None
        return next(iter(self._connection.response.headers.get_all(name)), None)

    async def send(self, message: object) -> str:
        """A string goes as it is, and bytes in a binary frame. Returns the text that went."""
        data = message if isinstance(message, str | bytes) else encode(message)
        text = data if isinstance(data, str) else data.decode()
        self._write(Direction.TO_HUB, text)
        try:
            async with asyncio.timeout(self._target.patience_seconds):
                await self._connection.send(data)
        except (ConnectionClosed, TimeoutError) as error:
            why = str(error) or "a hub that does not read"
            raise Mismatch(f"{self.channel} to take a message", why) from None
        return text

    async def listen(self, seconds: float) -> Message | None:
        """The next message, if one comes in that time."""
        try:
            async with asyncio.timeout(seconds):
                item = await self._inbox.get()
        except TimeoutError:
            return None
        if isinstance(item, Mismatch):
            self._inbox.put_nowait(item)
            raise item
        return item

    async def receive(self, what: str, extra_seconds: float = 0) -> Message:
        seconds = self._target.patience_seconds + extra_seconds
        if (message := await self.listen(seconds)) is None:
            raise Mismatch(f"{what} on {self.channel}", f"nothing in {seconds:.0f} s")
        return message

    async def until(self, check: Callable[[Message], T], what: str, extra_seconds: float = 0) -> T:
        """Reads on until `check` takes a message. If none will do, its last objection stands."""
        seconds = self._target.patience_seconds + extra_seconds
        deadline = self._transcript.seconds + seconds
        objection = Mismatch(f"{what} on {self.channel}", f"nothing in {seconds:.0f} s")
        while (left := deadline - self._transcript.seconds) > 0:
            if (message := await self.listen(left)) is not None:
                try:
                    return check(message)
                except Mismatch as mismatch:
                    objection = mismatch
        raise objection

    async def ask(self, message: object) -> Message:
        await self.send(message)
        return await self.receive("a reply")

    async def refuses(self, message: object) -> tuple[str, Message]:
        """The reason in the error envelope that the message must get, and the envelope."""
        sent = await self.send(message)
        answer = await self.receive("an error envelope")
        return shapes.envelope(self.channel, answer, sent), answer

    async def stays_silent(self) -> None:
        if (message := await self.listen(self._target.quiet_seconds)) is not None:
            raise self._unasked(message)

    async def settle(self) -> None:
        """Returns once all that was sent has been dealt with, and checks that it got no answer.

        This needs a connection that outlives a bad message, so the core level does without it.
        """
        await self.send(_PROBE)
        answer = await self.receive("an error envelope")
        if _PROBE not in answer.entry.text:
            raise self._unasked(answer)

    async def tell(self, message: object) -> None:
        await self.send(message)
        await self.settle()

    async def closes_within(self, seconds: float) -> bool:
        done, _ = await asyncio.wait([self._reader], timeout=seconds)
        return bool(done)

    def stall(self) -> None:
        """Stop reading, and so stop answering pings."""
        self._write(Direction.EVENT, "the tester stops reading")
        self._connection.transport.pause_reading()

    def resume(self) -> None:
        self._write(Direction.EVENT, "the tester reads again")
        self._connection.transport.resume_reading()

    async def drop(self) -> None:
        """End as a broken network would, with no goodbye."""
        self._connection.transport.abort()
        await self._reader

    async def close(self) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(self._target.patience_seconds):
                await self._connection.close()
        await self.drop()

    def _unasked(self, message: Message) -> Mismatch:
        return Mismatch(f"no message on {self.channel}", message.entry.text, message.entry)

    def _write(self, direction: Direction, text: str) -> Entry:
        query = self._path.partition("?")[2]
        return self._transcript.add(
            self._partner, self.channel, query, direction, text, routine=_PROBE in text
        )

    async def _read(self) -> None:
        try:
            while True:
                data = await self._connection.recv()
                text = data if isinstance(data, str) else data.decode(errors="replace")
                entry = self._write(Direction.FROM_HUB, text)
                if (message := decode(text, entry)) is None:
                    self._inbox.put_nowait(Mismatch("a JSON object", text, entry))
                else:
                    self.history.append(message)
                    self._inbox.put_nowait(message)
        except ConnectionClosed as closed:
            entry = self._write(Direction.EVENT, f"closed: {closed}")
            self._inbox.put_nowait(Mismatch(f"{self.channel} to stay open", str(closed), entry))

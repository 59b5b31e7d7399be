"""A TCP relay in front of a hub, which can lose bytes and connections channel by channel."""

import asyncio
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass


@dataclass(eq=False)
class Relay:
    channel: str
    query: str
    ends: tuple
    loses: str = ""
    lost: int = 0


class Proxy:
    def __init__(self, hub_url):
        self._port = int(hub_url.rpartition(":")[2])
        self.relays = []
        self.blocked = set()

    def on(self, channel):
        return [relay for relay in self.relays if relay.channel == channel]

    def lose(self, channel, direction):
        """From now on the channel's present connection loses what goes "up" or "down"."""
        relay = self.on(channel)[-1]
        relay.loses = direction
        return relay

    def cut(self, *channels):
        for relay in self.relays:
            if relay.channel in channels or not channels:
                for end in relay.ends:
                    end.transport.abort()

    async def serve(self, reader, writer):
        with suppress(OSError, asyncio.IncompleteReadError):
            request = await reader.readuntil(b"\r\n\r\n")
            path, _, query = request.split()[1].decode().partition("?")
            channel = path.split("/", 2)[2]
            if channel not in self.blocked:
                hub_reader, hub_writer = await asyncio.open_connection("127.0.0.1", self._port)
                self.relays.append(relay := Relay(channel, query, (writer, hub_writer)))
                hub_writer.write(request)
                await asyncio.gather(
                    _pump(relay, "up", reader, hub_writer), _pump(relay, "down", hub_reader, writer)
                )
        writer.close()


async def _pump(relay, direction, reader, writer):
    with suppress(OSError):
        while data := await reader.read(65536):
            if relay.loses == direction:
                relay.lost += 1
            else:
                writer.write(data)
    writer.close()


@asynccontextmanager
async def proxied(hub_url):
    proxy = Proxy(hub_url)
    server = await asyncio.start_server(proxy.serve, "127.0.0.1", 0)
    proxy.url = f"ws://127.0.0.1:{server.sockets[0].getsockname()[1]}"
    try:
        yield proxy
    finally:
        server.close()
        proxy.cut()

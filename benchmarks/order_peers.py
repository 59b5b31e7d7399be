"""The least that a `websockets` server can do in an order's place, in a process of its own."""

import asyncio
import sqlite3
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import uvloop
from websockets.asyncio.server import ServerConnection, broadcast, serve

from benchmarks.rig import ROOT, Target


@contextmanager
def peer(folder: Path) -> Iterator[Target]:
    """Echoes on any `echo` channel. What comes on another is committed, then sent to the maker."""
    command = [sys.executable, "-m", __name__, str(folder.absolute())]
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout
            yield Target(f"ws://127.0.0.1:{int(process.stdout.readline())}", process.pid, "")
        finally:
            process.terminate()


async def _serve(folder: Path) -> None:
    database = sqlite3.connect(folder / "relay.db", isolation_level=None)
    database.executescript(
        "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA fullfsync = 1;"
        "CREATE TABLE messages (body)"
    )
    makers: list[ServerConnection] = []

    async def handle(connection: ServerConnection) -> None:
        assert connection.request
        if connection.request.path.endswith("/echo"):
            async for message in connection:
                await connection.send(message)
        elif connection.request.path.endswith("/maker/order/get"):
            makers.append(connection)
            await connection.wait_closed()
        else:
            async for message in connection:
                # On the event loop itself, which is the quickest way for one message at a time.
                database.execute("INSERT INTO messages VALUES (?)", (message,))
                broadcast(makers, message)

    async with serve(handle, "127.0.0.1", 0, compression=None) as server:
        print(next(iter(server.sockets)).getsockname()[1], flush=True)
        await asyncio.Future()


if __name__ == "__main__":
    uvloop.run(_serve(Path(sys.argv[1])))

"""The partner's own program, when the examiner is asked to start it."""

import asyncio
import os
import signal
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager, suppress

from conformance.results import CannotRun

_GOODBYE_SECONDS = 3


@asynccontextmanager
async def started(
    command: Sequence[str], variables: dict[str, str], on_line: Callable[[str], None]
) -> AsyncIterator[asyncio.subprocess.Process]:
    """It gets a process group of its own, so that whatever it starts is ended with it."""
    try:
        process = await asyncio.create_subprocess_exec(
            *command,
            env=os.environ | variables,
            stdin=asyncio.subprocess.DEVNULL,
            stdout=asyncio.subprocess.PIPE,
            stderr=asyncio.subprocess.STDOUT,
            start_new_session=True,
        )
    except OSError as error:
        raise CannotRun(f"cannot start {command[0]!r}: {error.strerror}") from None

    async def pass_on(output: asyncio.StreamReader) -> None:
        while not output.at_eof():
            # A line that is too long for the buffer is dropped.
            with suppress(ValueError):
                if line := await output.readline():
                    on_line(line.decode(errors="replace").rstrip())

    assert process.stdout is not None
    reading = asyncio.create_task(pass_on(process.stdout))
    try:
        yield process
    finally:
        for number in (signal.SIGTERM, signal.SIGKILL):
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, number)
            await asyncio.wait([reading], timeout=_GOODBYE_SECONDS)
        reading.cancel()
        await process.wait()

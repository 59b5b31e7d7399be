"""Running a `hub` command in the background, on a pipe or a terminal."""

import fcntl
import os
import pty
import re
import struct
import subprocess
import termios
from contextlib import contextmanager, suppress

from tests.support.process import HUB
from tests.support.wire import eventually


class Command:
    def __init__(self, process, output):
        self.process = process
        self._output = output
        self._bytes = b""

    @property
    def raw(self):
        with suppress(OSError):
            while data := os.read(self._output, 65536):
                self._bytes += data
        return self._bytes.decode(errors="replace")

    @property
    def text(self):
        return re.sub(r"\x1b\[[0-9;?]*[a-zA-Z]", "", self.raw)

    async def prints(self, pattern):
        return await eventually(lambda: re.search(pattern, self.text))

    async def ended(self):
        """The exit status, and what went to standard error."""
        await eventually(lambda: self.raw is not None and self.process.poll() is not None)
        return self.process.returncode, self.process.stderr.read()


@contextmanager
def command(*arguments, terminal=False, **variables):
    ours, theirs = pty.openpty() if terminal else os.pipe()
    if terminal:
        fcntl.ioctl(ours, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    os.set_blocking(ours, False)
    process = subprocess.Popen(
        [*HUB, *map(str, arguments)],
        stdin=subprocess.DEVNULL,
        stdout=theirs,
        stderr=subprocess.PIPE,
        text=True,
        env={"PATH": os.environ["PATH"], "TERM": "xterm", "LANG": "C.UTF-8"} | variables,
    )
    os.close(theirs)
    try:
        yield Command(process, ours)
    finally:
        process.kill()
        process.communicate()
        os.close(ours)


async def fails(*arguments, **variables):
    """The one line with which the command fails."""
    with command(*arguments, **variables) as running:
        status, errors = await running.ended()
    assert status == 1, errors
    (line,) = errors.splitlines()
    return line

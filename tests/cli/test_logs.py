"""The log, on a terminal and where it cannot be written."""

import os
import pty
import re
import subprocess
import sys

PROGRAM = """
import structlog
from hub import logs

logs.configure()
key = "-".join(["a", "secret"])
try:
    {}["field"]
except KeyError:
    structlog.get_logger().exception("refused", partner="tom", reason="\\x1b[2Jwiped")
print("carried on")
"""


def run(stderr):
    command = [sys.executable, "-c", PROGRAM]
    result = subprocess.run(command, stdout=subprocess.PIPE, stderr=stderr, text=True, timeout=60)
    return result.stdout


def test_a_terminal_gets_readable_lines_that_cannot_steer_it():
    screen, terminal = pty.openpty()
    run(terminal)
    text = b""
    while b"KeyError: " not in text:
        text += os.read(screen, 65536)
    os.close(screen)
    os.close(terminal)
    plain = re.sub(r"\x1b\[[0-9;]*m", "", text.decode())
    assert re.search(r"\[error *\] refused +partner='tom' reason='\\x1b\[2Jwiped'", plain)
    assert "\x1b" not in plain
    assert "a-secret" not in plain


def test_a_log_that_cannot_be_written_stops_nothing():
    reader, writer = os.pipe()
    os.close(reader)
    assert run(writer) == "carried on\n"
    os.close(writer)

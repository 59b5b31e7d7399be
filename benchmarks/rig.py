"""A real `hub serve` in a process of its own, and the ways to reach and watch it."""

import json
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

import tomlkit
from websockets.asyncio.client import ClientConnection, connect

from hub import auth

ROOT = Path(__file__).parent.parent
# A disk that stalls for seconds is to show as latency, and not to expire the legs.
_TRADING = {"leg_timeout_ms": 60_000}


@dataclass(frozen=True, slots=True)
class Target:
    url: str
    pid: int
    key: str
    web_url: str = ""

    async def connect(self, partner: str, channel: str) -> ClientConnection:
        return await connect(
            f"{self.url}/{partner}/{channel}",
            sock=socket.create_connection(("127.0.0.1", urlsplit(self.url).port)),
            additional_headers={"apikey": self.key + partner},
            max_size=None,
            ping_interval=None,
        )

    def resident_mib(self) -> float:
        size = subprocess.check_output(["ps", "-o", "rss=", "-p", str(self.pid)])
        return int(size) / 1024


def cpu_seconds(pid: int) -> float:
    """Zero, but on Linux."""
    threads = Path(f"/proc/{pid}/task").glob("*/schedstat")
    return sum(int(each.read_text().split()[0]) for each in threads) / 1e9


@contextmanager
def serving(
    folder: Path,
    partners: Mapping[str, Mapping[str, object]],
    *,
    program: Sequence[str] = (sys.executable, "-m", "hub"),
    server: Mapping[str, str] | None = None,
    key: str | None = None,
) -> Iterator[Target]:
    """A hub on loopback with the default limits, which syncs its data to `folder`.

    Each partner's key is the target's with the partner's name after it, and so is the operator's.
    """
    key = key or auth.new_key()
    tables = {
        name: {"key_sha256": auth.digest(key + name), **settings}
        for name, settings in partners.items()
    }
    operator = {"key_sha256": auth.digest(key + "operator")}
    (folder / "hub.toml").write_text(
        tomlkit.dumps(
            {"server": server or {}, "trading": _TRADING, "operator": operator, "partners": tables}
        )
    )
    log = folder / "log"
    command = [*program, "serve", "--port", "0", "--web-port", "0"]
    command += ["--config", str(folder.absolute() / "hub.toml")]
    with log.open("w") as file, subprocess.Popen(command, cwd=ROOT, stderr=file) as process:
        try:
            while "\n" not in (text := log.read_text()) and process.poll() is None:
                time.sleep(0.05)
            if '"listening"' not in text:
                raise SystemExit(f"the hub did not start: {log.read_text()}")
            listening = json.loads(text.partition("\n")[0])
            yield Target(listening["channels"], process.pid, key, listening["web"])
        finally:
            process.terminate()
    # SIGKILL is a benchmark's own doing.
    if process.returncode not in (0, -signal.SIGKILL):
        raise SystemExit(f"the hub failed: {log.read_text()[-2000:]}")

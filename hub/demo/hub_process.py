"""A `hub serve` in a process of its own, which can be killed and started again."""

import json
import subprocess
import sys
from pathlib import Path
from typing import Any, Self
from urllib.parse import urlsplit

import tomlkit

from hub.demo.trading import until
from hub.errors import HubError

_START_SECONDS = 60.0


class HubProcess:
    def __init__(self, folder: Path, tables: dict[str, Any]) -> None:
        self._folder, self._log = folder, folder / "hub.log"
        self._process: subprocess.Popen[bytes] | None = None
        self.data_dir = folder / "data"
        self.url = self.web_url = ""
        (config := folder / "hub.toml").touch(0o600)
        config.write_text(tomlkit.dumps(tables))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()

    async def start(self) -> int:
        """Returns its process ID once it listens: on free ports, and after that on the same."""
        port, web_port = (str(urlsplit(url).port or 0) for url in (self.url, self.web_url))
        with self._log.open("wb") as log:
            self._process = process = subprocess.Popen(
                [sys.executable, "-m", "hub", "serve", "--port", port, "--web-port", web_port],
                cwd=self._folder,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )
        await until(lambda: self._listening() or process.poll() is not None, _START_SECONDS)
        if not (listening := self._listening()):
            *_, last = "it said nothing", *self._lines()
            raise HubError(f"the demo's hub did not start: {last}")
        self.url, self.web_url = listening["channels"], listening["web"]
        return process.pid

    def kill(self) -> None:
        """With SIGKILL, so that it can tidy nothing up."""
        if self._process:
            self._process.kill()
            self._process.wait()

    def _lines(self) -> list[str]:
        """The whole ones."""
        return self._log.read_text(errors="replace").split("\n")[:-1]

    def _listening(self) -> dict[str, Any] | None:
        entries = (json.loads(line) for line in self._lines() if line.startswith("{"))
        return next((each for each in entries if each["event"] == "listening"), None)

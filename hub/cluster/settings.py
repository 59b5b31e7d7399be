"""The config of a hub on PostgreSQL: [server] from this node's file, the rest from the store."""

import asyncio
import os
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import structlog
import tomlkit
from tomlkit.exceptions import TOMLKitError

from hub import config
from hub.config import Config, Server
from hub.errors import HubError
from hub.store.postgres.coordination import Coordination

log = structlog.get_logger()

_IGNORED = (
    "only [server] is read from this file, and the rest differs from the shared config; "
    "change that with `hub partner` or `hub cluster set-config`"
)
# In a backup. A node's own file may be long out of date, and would bring back revoked keys.
BACKUP_NAME = "shared-config.toml"


class SharedConfig:
    def __init__(self, coordination: Coordination, path: Path, server: config.Server) -> None:
        self._coordination = coordination
        self._path = path
        self._server = server

    def read(self) -> tuple[int, str]:
        """The version and the text. A new cluster starts from this node's file."""
        return self._coordination.config(self.in_file)

    def back_up(self, folder: Path) -> None:
        _, text = self.read()
        try:
            (copy := folder / BACKUP_NAME).touch(mode=0o600)
            with copy.open("w", encoding="utf-8") as file:
                file.write(text)
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise HubError(f"cannot write {copy}: {error.strerror}") from None

    def backed_up(self, folder: Path) -> str | None:
        """The config that `back_up` left there, if any, once it has been checked."""
        if not (copy := folder / BACKUP_NAME).exists():
            return None
        config.parse(text := config.read_text(copy), copy)
        return text

    def restore(self, text: str) -> None:
        version, present = self._coordination.config(lambda: text)
        if present != text:
            self.save(text, based_on=version)

    def in_file(self) -> str:
        document = tomlkit.parse(config.read_text(self._path))
        document.pop("server", None)
        return tomlkit.dumps(document)

    async def warn_of_edits(self) -> None:
        """Someone who deletes a key from the file must not believe that it is revoked."""
        seen = None
        while True:
            with suppress(HubError, TOMLKitError):
                if (text := await asyncio.to_thread(self.in_file)) != seen:
                    own, (_, shared) = self.parse(text), await asyncio.to_thread(self.read)
                    seen = text
                    if own.model_fields_set - {"server"} and own != self.parse(shared):
                        log.warning(_IGNORED, file=str(self._path))
            await asyncio.sleep(1)

    def parse(self, text: str) -> Config:
        return config.parse(text, self._path).model_copy(update={"server": self._server})

    def save(self, text: str, based_on: int) -> None:
        self.parse(text)
        if "server" in tomlkit.parse(text):
            raise HubError("[server] is each node's own, and cannot be in the shared config")
        self._coordination.set_config(text, based_on)


def store_url(server: Server, path: Path) -> str:
    if server.store_url is None:
        raise HubError(f"{path} has no server.store_url")
    return server.store_url


@contextmanager
def shared_config(path: Path) -> Iterator[SharedConfig]:
    server = config.load(path).server
    with closing(Coordination(store_url(server, path))) as coordination:
        yield SharedConfig(coordination, path, server)

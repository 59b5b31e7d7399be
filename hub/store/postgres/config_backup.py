"""A cluster's shared config, as a file in its backup.

Without it a restore would take the config from one node's own file. A cluster ignores that file,
so it may be long out of date, and would bring back revoked keys.
"""

import os
import re
import tomllib
from pathlib import Path
from typing import NamedTuple

from hub import config
from hub.errors import HubError

FILE_NAME = "shared-config.toml"

# It stands last, so that a file that was cut short is noticed.
_END = re.compile(r"\n# The end of the shared config, version (\d{1,18})\.\n*\Z")


class SavedConfig(NamedTuple):
    version: int
    text: str


def write(folder: Path, saved: SavedConfig) -> None:
    path = folder / FILE_NAME
    try:
        path.touch(mode=0o600)
        with path.open("w", encoding="utf-8") as file:
            file.write(f"{saved.text}\n# The end of the shared config, version {saved.version}.\n")
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        raise HubError(f"cannot write {path}: {error.strerror}") from None


def read(folder: Path) -> SavedConfig | None:
    """None if the folder has no such file. One that is not whole and valid is an error."""
    if not (path := folder / FILE_NAME).exists():
        return None
    text = config.read_text(path)
    if not (end := _END.search(text)):
        raise HubError(f"{path} is damaged: it does not end as `hub backup` wrote it")
    saved = SavedConfig(int(end[1]), text[: end.start()])
    config.parse(saved.text, path)
    if "server" in tomllib.loads(saved.text):
        raise HubError(f"{path}: [server] is each node's own, and cannot be in the shared config")
    return saved

"""The file of keys that encrypt identity documents, TOTP secrets and signed keys.

Each line is a key's ID and the key. The last one encrypts, and all of them decrypt.
"""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from cryptography.fernet import Fernet, InvalidToken

from hub import auth, files
from hub.config import read_text
from hub.errors import HubError

_HEADING = """\
# These keys encrypt identity documents, TOTP secrets and signed keys. The last one is in use.
# Keep a copy, apart from the data and its backups. Older backups need the older keys.
"""
_LINE = re.compile(r"([0-9a-f]{8})\s+(lost|[\w-]{43}=)", re.ASCII)


class Sealed(NamedTuple):
    # Empty if the data is not encrypted.
    key_id: str
    data: bytes


@dataclass(frozen=True, slots=True)
class KeyRing:
    keys: dict[str, str] = field(default_factory=dict, repr=False)
    # The IDs of keys that the operator has given up on.
    lost: frozenset[str] = frozenset()

    @property
    def current_id(self) -> str:
        return next(reversed(self.keys), "")

    def lacks(self, needed: set[str]) -> list[str]:
        return sorted(needed - self.keys.keys() - self.lost)

    def knowing(self, earlier: "KeyRing") -> "KeyRing":
        """The same, with the other's keys to decrypt with."""
        dropped = {name: key for name, key in earlier.keys.items() if name not in self.keys}
        return KeyRing(dropped | self.keys, self.lost)

    def seal(self, content: bytes) -> Sealed:
        key_id = self.current_id
        return Sealed(key_id, Fernet(self.keys[key_id]).encrypt(content) if key_id else content)

    def open(self, sealed: Sealed) -> bytes | None:
        """None if its key is not here, or it is damaged."""
        if not sealed.key_id:
            return sealed.data
        try:
            return Fernet(self.keys[sealed.key_id]).decrypt(sealed.data)
        except (KeyError, InvalidToken):
            return None


def read(path: Path) -> KeyRing:
    """An empty ring if there is no such file."""
    if not os.path.lexists(path):
        return KeyRing()
    keys, lost = {}, set()
    for number, line in enumerate(read_text(path).split("\n"), 1):
        if not (line := line.partition("#")[0].strip()):
            continue
        entry = _LINE.fullmatch(line)
        if entry and entry[2] == "lost":
            lost.add(entry[1])
        elif entry and entry[1] == _id_of(entry[2]):
            keys[entry[1]] = entry[2]
        else:
            raise HubError(f"{path}: line {number} is not a key as the hub wrote it")
    if not keys:
        raise HubError(f"{path} holds no key")
    return KeyRing(keys, frozenset(lost))


def add_key(path: Path) -> str:
    """Returns its ID. The file is made if need be."""
    key = Fernet.generate_key().decode()
    with files.replacing(path) as save:
        before = read_text(path).rstrip() + "\n" if read(path).keys else _HEADING
        save(f"{before}{_id_of(key)} {key}\n")
    return _id_of(key)


def _id_of(key: str) -> str:
    return auth.digest(key)[:8]

"""Passwords, hashed with argon2id. These block, so they run on the portal's thread."""

import secrets
import unicodedata
from functools import cache

from argon2 import PasswordHasher
from argon2.exceptions import VerificationError

# One lane, to leave the other cores to trading.
_HASHER = PasswordHasher(time_cost=3, memory_cost=65_536, parallelism=1)


def hashed(password: str) -> str:
    # Keyboards differ in how they compose an accented letter.
    return _HASHER.hash(unicodedata.normalize("NFKC", password))


def matches(password: str, password_hash: str | None) -> bool:
    """With no hash it takes just as long, so that the time does not tell who has an account."""
    decoy = _decoy()
    try:
        return _HASHER.verify(password_hash or decoy, unicodedata.normalize("NFKC", password))
    except VerificationError:
        return False


@cache
def _decoy() -> str:
    return hashed(secrets.token_hex())

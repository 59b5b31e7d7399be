"""The older way in to the user stream: a token that names it, and lasts an hour unless renewed.

Each API key has its own, which ends with it. They are kept in memory, so a restart ends them too.
"""

from collections import OrderedDict
from dataclasses import dataclass

from hub import auth
from hub.binance.errors import ApiError, ErrorCode
from hub.errors import Code, Refusal
from hub.limits import LISTEN_KEY_MS, LISTEN_KEYS
from hub.net.admission import SignedKey
from hub.service.clock import monotonic_ms


@dataclass(eq=False, slots=True)
class ListenKey:
    text: str
    signed: SignedKey
    # On the steady clock.
    expires_ms: int = 0

    @property
    def has_expired(self) -> bool:
        return self.expires_ms <= monotonic_ms()


def unknown_listen_key() -> ApiError:
    return ApiError(ErrorCode.INVALID_LISTEN_KEY, "This listenKey does not exist.")


class ListenKeys:
    def __init__(self) -> None:
        # By the digest of the API key. The first to expire comes first.
        self._by_maker: OrderedDict[str, ListenKey] = OrderedDict()
        self._by_digest: dict[str, ListenKey] = {}

    def start(self, signed: SignedKey) -> str:
        """The one that the key has already, if it has one."""
        while self._by_maker and (oldest := next(iter(self._by_maker.values()))).has_expired:
            self._forget(oldest)
        if (found := self._by_maker.get(signed.key.digest)) is None:
            if len(self._by_maker) >= LISTEN_KEYS:
                raise Refusal(Code.RATE_LIMITED, f"the hub has {LISTEN_KEYS} listenKeys already")
            found = self._by_maker[signed.key.digest] = ListenKey(auth.new_key(), signed)
            self._by_digest[auth.digest(found.text)] = found
        self._extend(found)
        return found.text

    def find(self, text: str) -> ListenKey | None:
        found = self._by_digest.get(auth.digest(text))
        return None if found is None or found.has_expired else found

    def renew(self, signed: SignedKey, text: str) -> None:
        self._extend(self._own(signed, text))

    def end(self, signed: SignedKey, text: str) -> None:
        self._forget(self._own(signed, text))

    def _own(self, signed: SignedKey, text: str) -> ListenKey:
        found = self.find(text)
        if found is None or found.signed.key.digest != signed.key.digest:
            raise unknown_listen_key()
        return found

    def _extend(self, listen_key: ListenKey) -> None:
        listen_key.expires_ms = monotonic_ms() + LISTEN_KEY_MS
        self._by_maker.move_to_end(listen_key.signed.key.digest)

    def _forget(self, listen_key: ListenKey) -> None:
        listen_key.expires_ms = 0
        del self._by_maker[listen_key.signed.key.digest]
        del self._by_digest[auth.digest(listen_key.text)]

"""What the door's routes and streams reach, and how their callers are let in."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager
from http import HTTPStatus
from weakref import WeakValueDictionary

from starlette.types import Scope as AsgiScope

from hub.auth import Scope
from hub.binance import signing
from hub.binance.endings import Endings
from hub.binance.errors import ApiError, ErrorCode
from hub.binance.params import Params
from hub.binance.symbols import Symbols
from hub.binance.weights import Weights
from hub.errors import Refusal
from hub.net.addresses import subscriber
from hub.net.admission import Admission, SignedKey, WrongKey, require_scope
from hub.net.reading import SharedAnswers
from hub.service.day_figures import DayFigures
from hub.service.shares import take_turn

KEY_HEADER = "x-mbx-apikey"
# In a request's scope: whether its path began with /paper.
PAPER = "hub.paper"


def is_paper(scope: AsgiScope) -> bool:
    """Does it ask for the books that paper accounts trade?"""
    return bool(scope.get(PAPER))


class Door:
    def __init__(self, admission: Admission) -> None:
        self.admission = admission
        self.service = admission.service
        self.config = admission.config
        self.symbols = Symbols(self.service)
        self.answers = SharedAnswers()
        self.weights = Weights(admission)
        self.days = DayFigures(self.service)
        self.endings = Endings(self.service)
        self._cancel_lines: WeakValueDictionary[int, asyncio.Lock] = WeakValueDictionary()
        self._stops: WeakValueDictionary[tuple[str, str], asyncio.Event] = WeakValueDictionary()

    @property
    def is_open(self) -> bool:
        return self.config().binance.enabled

    def cancel_line(self, order_number: int) -> asyncio.Lock:
        """For those who would cancel the order, one at a time."""
        return self._cancel_lines.setdefault(order_number, asyncio.Lock())

    def stop_signal(self, account: str, market: str) -> asyncio.Event:
        """For a replacement under way. It is set if the account cancels all in that market."""
        return self._stops.setdefault((account, market), asyncio.Event())

    def stop_replacements(self, account: str, market: str) -> None:
        if signal := self._stops.pop((account, market), None):
            signal.set()

    async def admit_onlooker(self, address: str, key: str | None) -> SignedKey | None:
        """To market data, in the address's turn. Returns the key, if the hub needs one for that."""
        admission = self.admission
        self.weights.count(address)
        if admission.shows_markets_to_all or not key:
            with self._counting_denials(address, None):
                await admission.admit_keyless(address)
            return None
        return await self.admit_key(address, key)

    async def admit_key(self, address: str, key: str | None, *scopes: Scope) -> SignedKey:
        """With no signature. That proves little, so it does not spend the account's allowance."""
        with self._counting_denials(address, key):
            signed = await self._find(address, key)
            require_scope(signed.key, *scopes)
        self.weights.spend_unsigned(address)
        await take_turn(subscriber(address))
        return signed

    async def admit_signed(
        self,
        address: str,
        key: str | None,
        params: Params,
        payload: bytes,
        *scopes: Scope,
        cancel: bool = False,
    ) -> SignedKey:
        """The key needs any one of the scopes. A request that is metered waits for its turn."""
        with self._counting_denials(address, key):
            signed = await self._find(address, key)
        if not signed.has_signed(payload, params.required("signature")):
            message = "Signature for this request is not valid."
            self.admission.count_denial(address, key, WrongKey(message))
            raise ApiError(ErrorCode.INVALID_SIGNATURE, message)
        signing.check_time(params)
        with self._counting_denials(address, key):
            require_scope(signed.key, *scopes)
        self.admission.spend(signed.account, cancel=cancel)
        await take_turn(signed.account)
        await self.check_again(signed, *scopes)
        return signed

    async def check_again(self, signed: SignedKey, *scopes: Scope) -> None:
        await self.admission.check_again(signed)
        require_scope(signed.key, *scopes)

    async def _find(self, address: str, key: str | None) -> SignedKey:
        if not key:
            message = "API-key format invalid."
            raise ApiError(ErrorCode.BAD_API_KEY_FORMAT, message, HTTPStatus.UNAUTHORIZED)
        return await self.admission.signed_key(key, address)

    @contextmanager
    def _counting_denials(self, address: str, key: str | None) -> Iterator[None]:
        try:
            yield
        except Refusal as refusal:
            self.admission.count_denial(address, key, refusal)
            raise

"""A socket at /ws or /stream, which subscribes to streams by their names."""

from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import Any

import orjson
from starlette.requests import HTTPConnection
from websockets.frames import CloseCode

from hub.auth import Scope
from hub.binance.door import KEY_HEADER, is_paper
from hub.binance.errors import ApiError, as_api_error
from hub.binance.streams.connection import Connection, Shared, Wish, is_request_id
from hub.binance.streams.feed import encode
from hub.binance.streams.listen_keys import unknown_listen_key
from hub.binance.streams.names import stream_named
from hub.binance.streams.outbox import BARE, Batch, Outbox, Wrapping
from hub.binance.streams.pacing import pause
from hub.errors import Code, Refusal, quoted
from hub.limits import STREAMS_PER_SOCKET, SYMBOL_CHARS
from hub.net.addresses import is_within
from hub.net.admission import SignedKey, WrongKey
from hub.service.clock import now_ms

# This socket's errors have codes of their own.
_UNKNOWN_PROPERTY, _INVALID_VALUE, _INVALID_REQUEST, _INVALID_JSON = range(4)
_METHODS = "SUBSCRIBE", "UNSUBSCRIBE", "LIST_SUBSCRIPTIONS", "SET_PROPERTY", "GET_PROPERTY"
# Some releases of ccxt let the last slip into their requests.
_MEMBERS = frozenset({"method", "params", "id", "callerMethodName"})
_KEYS_ONLY = "this hub shows its market data only to those who have a key"


class _Invalid(Exception):
    def __init__(self, message: str, code: int = _INVALID_REQUEST) -> None:
        self.code = code
        self.message = f"Invalid request: {message}" if code == _INVALID_REQUEST else message


class MarketSocket(Connection):
    def __init__(self, shared: Shared, request: HTTPConnection, outbox: Outbox) -> None:
        super().__init__(shared, request, outbox)
        self._is_combined = request.scope["path"].startswith("/stream")
        # The key that came with the handshake, once market data has needed it.
        self._onlooker: SignedKey | None = None

    async def open(self) -> None:
        names = self._request.scope["path"].split("/")[2:]
        # ccxt numbers its sockets: /ws/0, /ws/1 and so on.
        if len(names) == 1 and names[0].isascii() and names[0].isdecimal():
            names = []
        params = self._query("streams") if self._is_combined else self._query()
        names += params.texts.get("streams", "").split("/")
        await self._subscribe(await self._wishes(filter(None, names)))

    async def check(self) -> None:
        await super().check()
        has_market_data = len(self._subscriptions) > len(self._keyed)
        if has_market_data and not self._door.admission.shows_markets_to_all:
            try:
                await self._admit_onlooker()
            except Refusal as refusal:
                self._refuse(refusal)

    async def _take(self, text: str | bytes) -> None:
        number = None
        try:
            request = _parsed(text)
            number = request.get("id")
            await self._answer(request, number)
        except (_Invalid, ApiError, Refusal) as error:
            invalid = (
                error if isinstance(error, _Invalid) else _Invalid(as_api_error(error).message)
            )
            body = {"code": invalid.code, "msg": invalid.message}
            # Binance's documentation has the one form, and ccxt reads only the other.
            self._say({**body, "error": body, "id": number})

    async def _answer(self, request: dict[str, Any], number: object) -> None:
        if unknown := request.keys() - _MEMBERS:
            raise _Invalid(f"unknown field {quoted(min(unknown))}")
        if not isinstance(request.get("method"), str):
            raise _Invalid("missing field `method`")
        if not isinstance(params := request.get("params") or [], list):
            raise _Invalid("`params` must be a list")
        result: object = None
        match request["method"]:
            case "SUBSCRIBE":
                wishes = await self._wishes(_names(params))
                await self._subscribe(wishes, {"result": None, "id": number})
                return
            case "UNSUBSCRIBE":
                await self._drop(_names(params))
            case "LIST_SUBSCRIPTIONS":
                _at_most(0, params)
                result = list(self._subscriptions)
            case "GET_PROPERTY":
                _check_property(_at_most(1, params))
                result = self._is_combined
            case "SET_PROPERTY":
                _check_property(_at_most(2, params))
                self._set_combined(params[-1])
            case method:
                served = ", ".join(f"`{each}`" for each in _METHODS)
                raise _Invalid(f"unknown variant {quoted(method)}, expected one of {served}")
        self._say({"result": result, "id": number})

    async def _wishes(self, names: Iterable[str]) -> dict[Hashable, Wish]:
        """For those that it does not have yet."""
        wishes: dict[Hashable, Wish] = {}
        is_admitted = False
        for name in names:
            if name in self._subscriptions:
                continue
            if _is_listen_key(name):
                wishes[name] = await self._user_stream(name)
            else:
                # First, or the errors would tell a stranger which markets there are.
                is_admitted = is_admitted or await self._admit_onlooker()
                paper = is_paper(self._request.scope)
                stream = stream_named(name, self._door.symbols, paper=paper)
                wishes[name] = Wish(stream, self._wrapping(name))
            await pause()
        return wishes

    async def _admit_onlooker(self) -> bool:
        door, key = self._door, self._request.headers.get(KEY_HEADER)
        if not door.admission.shows_markets_to_all:
            if not key:
                raise Refusal(Code.UNAUTHORIZED, _KEYS_ONLY)
            self._onlooker = self._onlooker or await door.admit_key(self._address, key)
            await door.check_again(self._onlooker)
        return True

    async def _user_stream(self, name: str) -> Wish:
        if (listen_key := self._shared.listen_keys.find(name)) is None:
            self._door.admission.count_denial(self._address, name, WrongKey("unknown listenKey"))
            raise unknown_listen_key()
        signed = replace(listen_key.signed, address=self._address)
        if (allowed := signed.key.grant.addresses) and not is_within(self._address, allowed):
            raise Refusal(Code.FORBIDDEN, f"this key may not be used from {self._address}")
        await self._door.check_again(signed, Scope.READ)
        return Wish(signed.account, self._wrapping(name), signed, listen_key)

    async def _drop(self, names: list[str]) -> None:
        """One that it lacks is no error, unless nobody could have it."""
        await self._wishes(name for name in names if not _is_listen_key(name))
        for name in names:
            if name in self._subscriptions:
                self._unsubscribe(name)
                await pause()

    def _set_combined(self, value: object) -> None:
        if not isinstance(value, bool):
            raise _Invalid("Invalid value type: expected Boolean", _INVALID_VALUE)
        self._is_combined = value
        for name, (_, subscription) in self._subscriptions.items():
            subscription.wrapping = self._wrapping(name)

    def _wrapping(self, name: Hashable) -> Wrapping:
        return Wrapping(f'{{"stream":{encode(name)},"data":', "}") if self._is_combined else BARE

    def _say_farewell(self, code: CloseCode) -> None:
        for name, wish in self._keyed.items():
            assert wish.listen_key is not None
            if wish.listen_key.has_expired or code is CloseCode.GOING_AWAY or wish.is_refused:
                event = {"e": "listenKeyExpired", "E": now_ms(), "listenKey": name}
                self.outbox.put(Batch.of(encode(event)), self._wrapping(name))


def _parsed(text: str | bytes) -> dict[str, Any]:
    try:
        request = orjson.loads(text)
    except orjson.JSONDecodeError as error:
        where = f"line {error.lineno} column {error.colno}"
        raise _Invalid(f"Invalid JSON: expected value at {where}", _INVALID_JSON) from None
    if not isinstance(request, dict):
        raise _Invalid("expected an object")
    if not is_request_id(request.get("id")):
        raise _Invalid("request ID must be an integer, a short string or null")
    return request


def _names(params: list[Any]) -> list[str]:
    if not (params and all(isinstance(name, str) for name in params)):
        raise _Invalid("`params` must be a list of streams' names")
    return _at_most(STREAMS_PER_SOCKET, params)


def _at_most(count: int, params: list[Any]) -> list[Any]:
    if len(params) > count:
        raise _Invalid("too many parameters")
    return params


def _check_property(params: list[Any]) -> None:
    if not (params and isinstance(params[0], str)):
        raise _Invalid("property name must be a string")
    if params[0] != "combined":
        raise _Invalid("Unknown property", _UNKNOWN_PROPERTY)


def _is_listen_key(name: str) -> bool:
    """Or an attempt at one. No stream of market data has such a name."""
    return len(name) > SYMBOL_CHARS and name.isalnum()

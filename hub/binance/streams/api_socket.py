"""A socket at /ws-api/v3. Of Binance's WebSocket API, this serves the user stream."""

from collections.abc import Awaitable, Callable
from http import HTTPStatus
from itertools import count
from typing import Any

import orjson
from starlette.requests import HTTPConnection
from websockets.frames import CloseCode

from hub.auth import Scope
from hub.binance import signing
from hub.binance.errors import ApiError, ErrorCode, as_api_error
from hub.binance.params import Params
from hub.binance.streams.connection import Connection, Shared, Wish, is_request_id
from hub.binance.streams.outbox import Outbox, Wrapping
from hub.errors import Refusal, quoted
from hub.net.admission import SignedKey
from hub.service.clock import now_ms

_SHOWS_LIMITS = "returnRateLimits"


class ApiSocket(Connection):
    def __init__(self, shared: Shared, request: HTTPConnection, outbox: Outbox) -> None:
        super().__init__(shared, request, outbox)
        self._numbers = count()
        self._shows_limits = True
        # Of the request that is being answered: what every answer to it has.
        self._envelope: dict[str, object] = {}
        self._methods: dict[str, tuple[Callable[[Params], Awaitable[None]], set[str]]] = {
            "ping": (self._ping, set()),
            "time": (self._time, set()),
            "session.subscriptions": (self._list, set()),
            "userDataStream.subscribe.signature": (
                self._subscribe_signed,
                {"apiKey", *signing.SIGNING_PARAMS},
            ),
            "userDataStream.unsubscribe": (self._drop, {"subscriptionId"}),
            "userDataStream.start": (self._start_listen_key, {"apiKey"}),
            "userDataStream.ping": (self._renew_listen_key, {"apiKey", "listenKey"}),
            "userDataStream.stop": (self._end_listen_key, {"apiKey", "listenKey"}),
        }

    async def open(self) -> None:
        self._shows_limits = self._query(_SHOWS_LIMITS).flag(_SHOWS_LIMITS, usual=True)

    async def _take(self, text: str | bytes) -> None:
        self._envelope = {"id": None}
        try:
            request = _parsed(text)
            self._envelope["id"] = request.get("id")
            await self._answer(request)
        except (ApiError, Refusal) as failure:
            error = as_api_error(failure)
            self._say({**self._envelope, "status": error.status.value, "error": error.body()})

    async def _answer(self, request: dict[str, Any]) -> None:
        members = Params((k, v if isinstance(v, str) else "") for k, v in request.items())
        members.allow_only({"id", "method", "params"})
        name, given = members.required("method"), request.get("params") or {}
        if (method := self._methods.get(name.removeprefix("v3/"))) is None:
            message = (
                f"Method {quoted(name)} is not served. This socket has "
                f"{', '.join(self._methods)}; orders and market data are under /api/v3."
            )
            raise ApiError(ErrorCode.UNSUPPORTED_OPERATION, message)
        if not isinstance(given, dict) or any(isinstance(v, list | dict) for v in given.values()):
            raise ApiError(ErrorCode.INVALID_JSON, "'params' must be an object of plain values.")
        (handle, allowed), params = method, Params.of_json(given)
        params.allow_only({_SHOWS_LIMITS, *allowed})
        if params.flag(_SHOWS_LIMITS, usual=self._shows_limits):
            self._envelope["rateLimits"] = []
        await handle(params)

    def _success(self, result: object) -> dict[str, object]:
        return {**self._envelope, "status": HTTPStatus.OK.value, "result": result}

    async def _ping(self, _params: Params) -> None:
        self._say(self._success({}))

    async def _time(self, _params: Params) -> None:
        self._say(self._success({"serverTime": now_ms()}))

    async def _list(self, _params: Params) -> None:
        self._say(self._success([{"subscriptionId": number} for number in self._subscriptions]))

    async def _subscribe_signed(self, params: Params) -> None:
        key, payload = params.required("apiKey"), signing.sorted_payload(params)
        signed = await self._door.admit_signed(self._address, key, params, payload, Scope.READ)
        if any(wish.what == signed.account for wish in self._keyed.values()):
            message = "User Data Stream subscription already active."
            raise ApiError(ErrorCode.SUBSCRIPTION_ACTIVE, message)
        number = next(self._numbers)
        wish = Wish(signed.account, Wrapping(f'{{"subscriptionId":{number},"event":', "}"), signed)
        await self._subscribe({number: wish}, self._success({"subscriptionId": number}))

    async def _drop(self, params: Params) -> None:
        """With no `subscriptionId`, all of them."""
        chosen = params.whole("subscriptionId")
        if chosen is not None and chosen not in self._subscriptions:
            message = "User Data Stream subscription not active."
            raise ApiError(ErrorCode.SUBSCRIPTION_INACTIVE, message)
        self._say(self._success({}))
        for number in list(self._subscriptions) if chosen is None else [chosen]:
            self._unsubscribe(number)
            self._say(_terminated(number))

    async def _start_listen_key(self, params: Params) -> None:
        signed = await self._key_in(params)
        self._say(self._success({"listenKey": self._shared.listen_keys.start(signed)}))

    async def _renew_listen_key(self, params: Params) -> None:
        self._shared.listen_keys.renew(await self._key_in(params), params.required("listenKey"))
        self._say(self._success({}))

    async def _end_listen_key(self, params: Params) -> None:
        self._shared.listen_keys.end(await self._key_in(params), params.required("listenKey"))
        self._say(self._success({}))

    async def _key_in(self, params: Params) -> SignedKey:
        return await self._door.admit_key(self._address, params.required("apiKey"), Scope.READ)

    def _say_farewell(self, code: CloseCode) -> None:
        for number in self._subscriptions:
            self._say(_terminated(number))


def _terminated(number: object) -> dict[str, object]:
    return {"subscriptionId": number, "event": {"e": "eventStreamTerminated", "E": now_ms()}}


def _parsed(text: str | bytes) -> dict[str, Any]:
    try:
        request = orjson.loads(text)
    except orjson.JSONDecodeError:
        request = None
    if not isinstance(request, dict):
        raise ApiError(ErrorCode.INVALID_JSON, "Invalid JSON Request: send one object.")
    if not is_request_id(request.get("id")):
        message = "Invalid JSON Request: 'id' must be an integer, a short string or null."
        raise ApiError(ErrorCode.INVALID_JSON, message)
    return request

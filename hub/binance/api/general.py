"""The hub's clock, and the rules of its markets."""

from hub.binance.routing import Call, Route, Security
from hub.service.clock import now_ms


async def ping(call: Call) -> object:
    if not call.service.taking:
        raise call.service.refusal()
    return {}


async def time(_call: Call) -> object:
    return {"serverTime": now_ms()}


ROUTES = (
    Route("GET", "ping", ping, Security.NONE),
    Route("GET", "time", time, Security.NONE),
)

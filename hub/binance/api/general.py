"""The hub's clock, and the rules of its markets."""

import orjson

from hub.amounts import Amount
from hub.binance.api.selection import SELECTING, selected
from hub.binance.routing import Call, Route, Security
from hub.binance.views import markets as views
from hub.engine.facts.orders import SIDES
from hub.service.clock import now_ms
from hub.service.queries.markets import MarketQueries
from hub.service.shares import in_slices


async def ping(call: Call) -> object:
    if not call.service.taking:
        raise call.service.refusal()
    return {}


async def time(_call: Call) -> object:
    return {"serverTime": now_ms()}


async def exchange_info(call: Call) -> object:
    params, door, markets = call.params, call.door, call.service.markets
    for name in ("permissions", "symbolStatus"):
        params.forbid_together(name, "symbol", "symbols")
    is_list = (text := params.text("permissions") or "SPOT").startswith("[")
    is_spot = "SPOT" in ((params.names("permissions") or ()) if is_list else [text])
    with_sets = params.flag("showPermissionSets", usual=True)
    names = selected(call) if is_spot else []

    def describe(name: str) -> orjson.Fragment:
        rules = markets.rules(name)
        price = None if rules.price_tick else _any_price(markets, name)
        view = views.market(name, door.symbols.of(name), rules, price, permission_sets=with_sets)
        return orjson.Fragment(orjson.dumps(view))

    async def make() -> object:
        symbols = await in_slices(describe, names)
        await call.service.committed()
        most = door.config().limits.open_orders_per_trader
        return {
            "timezone": "UTC",
            "serverTime": now_ms(),
            "rateLimits": door.weights.rate_limits(),
            "exchangeFilters": [{"filterType": "EXCHANGE_MAX_NUM_ORDERS", "maxNumOrders": most}],
            "symbols": symbols,
        }

    return await door.answers.get(("exchangeInfo", tuple(names), with_sets), make)


def _any_price(markets: MarketQueries, name: str) -> Amount | None:
    quoted = (markets.tradable(name, side, 1, paper=True).best for side in SIDES)
    return markets.mark(name) or markets.last_price(name) or next(filter(None, quoted), None)


ROUTES = (
    Route("GET", "ping", ping, Security.NONE),
    Route("GET", "time", time, Security.NONE),
    Route(
        "GET",
        "exchangeInfo",
        exchange_info,
        Security.MARKET_DATA,
        (*SELECTING, "permissions", "showPermissionSets"),
    ),
)

"""An account's balances, orders and fills."""

from collections.abc import Iterable

from sqlalchemy import Connection

from hub import auth
from hub.amounts import ONE
from hub.auth import Scope
from hub.binance import numbers
from hub.binance.api.selection import RANGING, range_of
from hub.binance.errors import ApiError, ErrorCode
from hub.binance.routing import Call, Handler, Route, Security
from hub.binance.trading.finding import Named, find
from hub.binance.views import balances
from hub.binance.views import orders as views
from hub.engine.facts.money import Trade
from hub.engine.facts.orders import Order, Side, assets
from hub.errors import Code, Refusal
from hub.limits import LISTED_ORDERS, MARKETS_WITH_ZERO_BALANCES
from hub.service.clock import now_ms
from hub.service.shares import in_slices
from hub.store import history, ranges
from hub.store.ranges import Range

_BASIS_POINTS = 10_000


async def account_info(call: Call) -> object:
    name, accounts, markets = call.account, call.service.accounts, call.door.symbols.markets()
    can_trade = await _can_trade(call)
    summary, found = accounts.summary(name), accounts.balances(name)
    if call.params.flag("omitZeroBalances"):
        found = [each for each in found if each.total or each.held or each.available]
    elif len(markets) <= MARKETS_WITH_ZERO_BALANCES:
        # Bots look their assets up in this list, and expect them there before the first trade.
        listed = {asset for market in markets for asset in assets(market)}
        found = accounts.balances(name, listed.union(each.asset for each in found))
    entries = await in_slices(lambda balance: balances.entry(name, balance), found)
    await call.service.committed()
    return {
        "makerCommission": summary.fees.maker * _BASIS_POINTS // ONE,
        "takerCommission": summary.fees.taker * _BASIS_POINTS // ONE,
        "buyerCommission": 0,
        "sellerCommission": 0,
        "commissionRates": {
            "maker": numbers.amount(summary.fees.maker),
            "taker": numbers.amount(summary.fees.taker),
            "buyer": numbers.ZERO,
            "seller": numbers.ZERO,
        },
        "canTrade": can_trade and not summary.is_suspended,
        # Not through this door.
        "canWithdraw": False,
        "canDeposit": False,
        "brokered": False,
        "requireSelfTradePrevention": not accounts.may_self_trade(name),
        "preventSor": False,
        "updateTime": now_ms(),
        "accountType": "SPOT",
        "balances": entries,
        "permissions": ["SPOT"],
        "uid": int(auth.digest(name)[:12], 16),
    }


async def _can_trade(call: Call) -> bool:
    try:
        await call.door.admission.check_may_order(call.account)
    except Refusal as refusal:
        if refusal.code is not Code.FORBIDDEN:
            raise
        return False
    return Scope.TRADE in call.signed.key.grant.scopes


async def get_order(call: Call) -> object:
    named = Named.read(call, "orderId", "origClientOrderId")
    if (order := await call.service.read(find, named)) is None:
        raise ApiError(ErrorCode.NO_SUCH_ORDER, "Order does not exist.")
    return (await _listed(call, [order]))[0]


async def open_orders(call: Call) -> object:
    market = call.market(or_delisted=True) if "symbol" in call.params else None
    found = await call.service.read(
        history.orders, None, LISTED_ORDERS + 1, owner=call.account, market=market, only_open=True
    )
    if len(found) > LISTED_ORDERS:
        advice = "page through allOrders" if market else "name a symbol"
        message = f"More than {LISTED_ORDERS} orders are open: {advice}."
        raise ApiError(ErrorCode.UNSUPPORTED_OPERATION, message)
    return await _listed(call, reversed(found))


async def all_orders(call: Call) -> object:
    market, wanted = call.market(or_delisted=True), range_of(call.params, "orderId")
    found = await call.service.read(ranges.account_orders, call.account, market, wanted)
    return await _listed(call, found)


async def _listed(call: Call, orders: Iterable[Order]) -> list[dict[str, object]]:
    symbol_of, mode = call.door.symbols.of, call.self_trade_mode
    return await in_slices(lambda o: views.queried(o, symbol_of(o.terms.market), mode), orders)


async def my_trades(call: Call) -> object:
    market, wanted = call.market(or_delisted=True), range_of(call.params, "fromId")
    number, symbol = call.params.whole("orderId"), call.door.symbols.of(market)
    fills = await call.service.read(_fills, call.account, market, wanted, number)
    return await in_slices(lambda fill: views.own_trade(*fill, symbol), fills)


def _fills(
    connection: Connection, account: str, market: str, wanted: Range, number: int | None
) -> list[tuple[Trade, Side, int]]:
    """Each with its order's number, or for a maker its leg's. A trade with oneself is two."""
    if number is None:
        trades = ranges.account_trades(connection, account, market, wanted)
    else:
        trades = ranges.order_trades(connection, account, market, number, wanted)
    ordered = ranges.order_numbers(connection, account, trades)
    fills = [
        (trade, side, ordered.get((trade.execution_id, reference)) or int(reference))
        for trade in trades
        for side in trade.sides_of(account)
        for reference in [trade.party(side).reference]
    ]
    return [fill for fill in fills if number in (None, fill[2])]


def _up_to_date(handler: Handler) -> Handler:
    async def answer(call: Call) -> object:
        await call.catch_up()
        return await handler(call)

    return answer


ROUTES = tuple(
    Route("GET", path, _up_to_date(handler), Security.SIGNED, params, (Scope.READ,))
    for path, handler, params in (
        ("account", account_info, ("omitZeroBalances",)),
        ("order", get_order, ("symbol", "orderId", "origClientOrderId")),
        ("openOrders", open_orders, ("symbol",)),
        ("allOrders", all_orders, (*RANGING, "orderId")),
        ("myTrades", my_trades, (*RANGING, "fromId", "orderId")),
    )
)

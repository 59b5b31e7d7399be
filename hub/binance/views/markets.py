"""A market's rules, as filters. Clients round to these, so none is left open or zero."""

from hub.amounts import ONE, PLACES, WHOLE_DIGITS, Amount, format_amount
from hub.binance import numbers
from hub.engine.facts.orders import assets
from hub.engine.rules import MarketRules

ORDER_TYPES = ("LIMIT", "LIMIT_MAKER", "MARKET", "STOP_LOSS", "STOP_LOSS_LIMIT")
STATUSES = ("TRADING", "HALT", "BREAK")

_USUAL_UNIT: Amount = ONE // 10**numbers.PLACES
_LARGEST: Amount = (10**WHOLE_DIGITS - 1) * ONE


def status(rules: MarketRules) -> str:
    return "HALT" if rules.halted else "TRADING"


def market(
    name: str, symbol: str, rules: MarketRules, price: Amount | None, *, permission_sets: bool
) -> dict[str, object]:
    """`price` is about what it trades at, if that is known."""
    (base, quote), step = assets(name), rules.qty_step or _USUAL_UNIT
    tick = rules.price_tick or _tick_for(price)
    return {
        "symbol": symbol,
        "status": status(rules),
        "baseAsset": base,
        "baseAssetPrecision": _places(step),
        "quoteAsset": quote,
        "quotePrecision": _places(tick),
        "quoteAssetPrecision": _places(tick),
        "baseCommissionPrecision": numbers.PLACES,
        "quoteCommissionPrecision": numbers.PLACES,
        "orderTypes": ORDER_TYPES,
        "icebergAllowed": False,
        "ocoAllowed": False,
        "otoAllowed": False,
        "quoteOrderQtyMarketAllowed": True,
        "allowTrailingStop": False,
        "cancelReplaceAllowed": True,
        "amendAllowed": False,
        "pegInstructionsAllowed": False,
        "isSpotTradingAllowed": True,
        "isMarginTradingAllowed": False,
        "filters": _filters(rules, tick, step),
        "permissions": ["SPOT"],
        "permissionSets": [["SPOT"]] if permission_sets else [],
        "defaultSelfTradePreventionMode": "EXPIRE_TAKER",
        "allowedSelfTradePreventionModes": ["EXPIRE_TAKER"],
    }


def _filters(rules: MarketRules, tick: Amount, step: Amount) -> list[dict[str, object]]:
    lots = {
        "minQty": numbers.amount(-(-(rules.min_qty or step) // step) * step),
        "maxQty": numbers.amount((rules.max_qty or _LARGEST) // step * step),
        "stepSize": numbers.amount(step),
    }
    filters: list[dict[str, object]] = [
        {
            "filterType": "PRICE_FILTER",
            "minPrice": numbers.amount(tick),
            "maxPrice": numbers.amount(_LARGEST // tick * tick),
            "tickSize": numbers.amount(tick),
        },
        {"filterType": "LOT_SIZE", **lots},
        {"filterType": "MARKET_LOT_SIZE", **lots},
        # The hub has no such rule, but many clients fail without the filter.
        {
            "filterType": "NOTIONAL",
            "minNotional": numbers.ZERO,
            "applyMinToMarket": False,
            "maxNotional": numbers.amount(_LARGEST),
            "applyMaxToMarket": False,
            "avgPriceMins": 0,
        },
    ]
    if band := rules.price_band:
        filters.append(
            {
                "filterType": "PERCENT_PRICE",
                "multiplierUp": format_amount(ONE + band),
                "multiplierDown": format_amount(max(0, ONE - band)),
                "avgPriceMins": 0,
            }
        )
    return filters


def _tick_for(price: Amount | None) -> Amount:
    """Eight places, or for a small price as many as give it eight digits."""
    places = PLACES - len(str(price or ONE)) + numbers.PLACES
    return ONE // int(10 ** min(PLACES, max(numbers.PLACES, places)))


def _places(unit: Amount) -> int:
    return len(numbers.amount(unit).partition(".")[2])

"""What the simulated partners have agreed with the operator: fees, limits and deposits."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

from hub import auth
from hub.demo.markets import Market, worth
from hub.demo.partners import MAKERS, TAKER

# Generous, so that a busy machine does not turn a fill into a break.
_LEG_TIMEOUT_MS = 30_000
# Days of trading, as a rule, before a partner runs out.
_CREDIT_LOTS = 2_000_000
# Enough for a partner to be paid a whole run before it pays, and yet little enough to show its use.
_NET_LIMIT_LOTS = 40_000
_DEPOSIT_LOTS = 50
_STEPS_IN_A_LOT = 100


def tables(keys: Mapping[str, str], operator_key: str, markets: Sequence[Market]) -> dict[str, Any]:
    """The contents of a hub.toml."""
    credit: dict[str, Decimal] = defaultdict(Decimal)
    for market in markets:
        credit[market.base] += _CREDIT_LOTS * market.lot
        credit[market.quote] += _CREDIT_LOTS * market.lot * market.opening_price
    # Every other asset is within two markets of this one, and so has a value in it.
    currency = markets[-1].quote
    amount = worth(markets, _NET_LIMIT_LOTS)[currency]
    limits = {
        "credit": {asset: str(most) for asset, most in credit.items()},
        "net_limit": {"currency": currency, "amount": str(amount), "haircut": "0.1"},
    }
    partners: dict[str, dict[str, object]] = {TAKER: {"roles": ["taker"]}}
    partners |= {each.name: {"roles": ["maker"], "execution": each.execution} for each in MAKERS}
    return {
        "server": {"port": 0, "web_port": 0},
        "trading": {"leg_timeout_ms": _LEG_TIMEOUT_MS},
        "operator": {"key_sha256": [auth.digest(operator_key)]},
        "fees": {"maker": "0.001", "taker": "0.002"},
        "settlement": {"mode": "direct"},
        "markets": {
            each.symbol: {"price_tick": str(each.tick), "qty_step": str(each.lot / _STEPS_IN_A_LOT)}
            for each in markets
        },
        "partners": {
            name: {**settings, **limits, "key_sha256": [auth.digest(keys[name])]}
            for name, settings in partners.items()
        },
    }


def deposits(markets: Sequence[Market]) -> dict[str, Decimal]:
    """What each partner has paid in before it trades."""
    return worth(markets, _DEPOSIT_LOTS)

"""The demo's markets, and their made-up prices."""

from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from random import Random


@dataclass(frozen=True, slots=True)
class Market:
    """Sizes are drawn in lots and prices in ticks, so partners behave alike in every market."""

    symbol: str
    opening_price: Decimal
    tick: Decimal
    lot: Decimal

    @property
    def base(self) -> str:
        return self.symbol.partition("/")[0]

    @property
    def quote(self) -> str:
        return self.symbol.partition("/")[2]


# The terminal shows the first.
MARKETS = (
    Market("BTC/USDT", Decimal("64250.0"), tick=Decimal("0.5"), lot=Decimal("0.001")),
    Market("BTC/INR", Decimal(5_654_000), tick=Decimal(100), lot=Decimal("0.001")),
    Market("ETH/INR", Decimal(285_000), tick=Decimal(10), lot=Decimal("0.01")),
    Market("SOL/INR", Decimal("12900.0"), tick=Decimal("0.5"), lot=Decimal("0.1")),
)

PRICE_STEP_SECONDS = 0.8
_WIDEST_DRIFT_TICKS = 400


def worth(markets: Iterable[Market], lots: int) -> dict[str, Decimal]:
    """By asset: enough to buy or to sell that many lots in any one of the markets."""
    amounts: dict[str, Decimal] = {}
    for market in markets:
        qty = lots * market.lot
        for asset, amount in ((market.base, qty), (market.quote, qty * market.opening_price)):
            amounts[asset] = max(amount, amounts.get(asset, amount))
    return amounts


class Price:
    """A random walk that is drawn back toward the opening price."""

    def __init__(self, market: Market, chance: Random) -> None:
        self.market = market
        self._chance = chance
        self._drift_ticks = 0

    def step(self) -> None:
        up = self._chance.randint(-_WIDEST_DRIFT_TICKS, _WIDEST_DRIFT_TICKS) > self._drift_ticks
        self._drift_ticks += 1 if up else -1

    def away(self, ticks: int) -> Decimal:
        """The price that many ticks above the present one."""
        return self.market.opening_price + (self._drift_ticks + ticks) * self.market.tick

"""Markets' names as Binance writes them: BTC/USDT is BTCUSDT.

Two markets can join to one text, and a running bot's symbol must never come to mean the other.
So a market that has no clear right to the text is written BASE_QUOTE, which no other can be.
"""

from hub.binance.errors import ApiError, ErrorCode
from hub.engine.facts.orders import assets
from hub.engine.markets.asset_names import COMMON_BASES, COMMON_QUOTES, capitals
from hub.limits import SYMBOL_CHARS
from hub.service.service import Service


class Symbols:
    def __init__(self, service: Service) -> None:
        self._service = service
        self._version: int | None = None
        self._listed: dict[str, None] = {}
        self._known: set[str] = set()
        # By joined text: the markets, listed or not, than which nothing is a likelier reading.
        self._claims: dict[str, list[str]] = {}

    def markets(self) -> list[str]:
        """Those that are listed."""
        self._refresh()
        return list(self._listed)

    def of(self, market: str) -> str:
        self._refresh()
        self._learn(market)
        joined = market.replace("/", "")
        return joined if self._claims.get(joined) == [market] else market.replace("/", "_")

    def market(self, symbol: str, *, or_delisted: bool = False) -> str:
        """The symbol may be in either case, since streams' names are in lower case."""
        self._refresh()
        text = capitals(symbol) if len(symbol) <= 2 * SYMBOL_CHARS else ""
        claims = [text.replace("_", "/")] if "_" in text else self._claims.get(text, [])
        if len(claims) > 1:
            meanings = " or ".join(map(self.of, claims))
            raise ApiError(ErrorCode.BAD_SYMBOL, f"Ambiguous symbol: write {meanings}.")
        if not claims or claims[0] not in (self._known if or_delisted else self._listed):
            raise ApiError(ErrorCode.BAD_SYMBOL, "Invalid symbol.")
        return claims[0]

    def _refresh(self) -> None:
        if self._version != self._service.rules_version:
            markets, self._version = self._service.markets, self._service.rules_version
            self._listed = dict.fromkeys(markets.names())
            for market in sorted({*self._listed, *markets.delisted()} - self._known):
                self._learn(market)

    def _learn(self, market: str) -> None:
        if market not in self._known:
            self._known.add(market)
            base, quote = assets(market)
            joined, own = base + quote, _likelihood(base, quote)
            if all(_likelihood(joined[:at], joined[at:]) <= own for at in range(1, len(joined))):
                self._claims.setdefault(joined, []).append(market)


def _likelihood(base: str, quote: str) -> int:
    return 1 + (base in COMMON_BASES) if quote in COMMON_QUOTES else 0

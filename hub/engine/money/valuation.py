"""What one asset is worth in another, at the marks."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import TypeAlias

from hub.amounts import ONE, Amount
from hub.engine.facts.orders import assets

# A numerator and a denominator.
Rate: TypeAlias = tuple[int, int]
# A market, and whether the way leads from its base to its quote.
_Hop: TypeAlias = tuple[str, bool]


class Valuation:
    """For as long as the markets stay the same."""

    def __init__(
        self, listed: Iterable[str], opened: Iterable[str], mark: Callable[[str], Amount | None]
    ) -> None:
        self._mark = mark
        self._listed = set(listed)
        self._hops: dict[str, dict[str, list[_Hop]]] = defaultdict(lambda: defaultdict(list))
        for market in sorted(self._listed.union(opened)):
            base, quote = assets(market)
            self._hops[base][quote].append((market, True))
            self._hops[quote][base].append((market, False))
        self._ways: dict[tuple[str, str], list[tuple[_Hop, ...]]] = {}

    def assets(self) -> set[str]:
        return set(self._hops)

    def rate(self, asset: str, currency: str) -> Rate | None:
        """None if no market between them has a mark, nor any two by way of a third asset."""
        if asset == currency:
            return 1, 1
        if asset not in self._hops or currency not in self._hops:
            return None
        if (ways := self._ways.get((asset, currency))) is None:
            ways = self._ways[asset, currency] = sorted(self._find(asset, currency), key=self._rank)
        for way in ways:
            above = below = 1
            for market, is_forward in way:
                mark = self._mark(market) or 0
                above, below = (
                    (above * mark, below * ONE) if is_forward else (above * ONE, below * mark)
                )
            if above and below:
                return above, below
        return None

    def _find(self, asset: str, currency: str) -> Iterator[tuple[_Hop, ...]]:
        hops = self._hops
        yield from zip(hops[asset].get(currency, ()))
        for third in hops[asset].keys() & hops[currency].keys():
            for first in hops[asset][third]:
                yield from ((first, second) for second in hops[third][currency])

    def _rank(self, way: tuple[_Hop, ...]) -> tuple[object, ...]:
        """A partner could open a market just to name its own price, so those come last."""
        is_opened = any(market not in self._listed for market, _ in way)
        return is_opened, len(way), not way[0][1], way

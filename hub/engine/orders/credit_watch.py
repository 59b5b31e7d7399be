"""Which executable books a change of credit has outdated.

Credit is spent in one market and missed in all, and under a net limit it moves with every mark.
Most of the time it does not bind, and the books then need no second look.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

from hub.amounts import Value
from hub.engine.facts.orders import MARKET, Fees, Side, Terms, paying_asset
from hub.engine.money.ledger import Ledger
from hub.engine.money.net_debt import Exposure
from hub.engine.policy import Policy


class Use(NamedTuple):
    """Of an account's credit, for one side of a book. `side` is the one that the account takes."""

    market: str
    side: Side
    is_taker: bool


@dataclass(slots=True)
class _Seen:
    fees: Fees
    # What the views that were shown whole cost, and the rooms that the others were cut to. Of two
    # rooms one is sure to be outdated, so no more are kept.
    needed: Value = 0
    cut_to: set[Value] = field(default_factory=set)


class CreditWatch:
    def __init__(self, policy: Policy, ledger: Ledger) -> None:
        self._policy, self._ledger = policy, ledger
        # If true, a partner is valued anew only when its own money moves, or `outdated` is called.
        self.is_looked_after = False
        self._exposures: dict[str, tuple[tuple[int, int], Exposure | None]] = {}
        self._uses: dict[str, dict[Use, _Seen]] = defaultdict(dict)

    def exposure(self, account: str) -> Exposure | None:
        stamp = self._policy.version, self._ledger.moves[account]
        kept = self._exposures.get(account)
        if kept is None or kept[0] != stamp or not self.is_looked_after:
            kept = self._exposures[account] = stamp, self._policy.exposure(account)
        return kept[1]

    def room(self, account: str, use: Use) -> Value | None:
        exposure = self.exposure(account)
        if use.is_taker:
            # As for a market order, whatever its size.
            terms = Terms(account, "", use.market, use.side, MARKET, 0)
            return self._policy.room_for(terms, exposure)
        return self._policy.available(account, paying_asset(use.market, use.side), exposure)

    def note(self, account: str, use: Use, fees: Fees, room: Value, cost: Value | None) -> None:
        """A book has been cut to this room. `cost` is of all of it, if that is known."""
        uses = self._uses[account]
        seen = uses.get(use) or uses.setdefault(use, _Seen(fees))
        if cost is not None and cost <= room:
            seen.needed = max(seen.needed, cost)
        elif len(seen.cut_to) < 2:
            seen.cut_to.add(room)

    def accounts(self) -> list[str]:
        return list(self._exposures)

    def outdated(self, account: str, now_ms: int) -> set[str]:
        """The markets whose executable books may have changed with its credit or its fees."""
        self._exposures.pop(account, None)
        uses, markets = self._uses[account], set()
        rates = self._policy.fees(account, now_ms)
        for use, seen in list(uses.items()):
            room = self.room(account, use)
            is_short = room is not None and max(room, 0) < seen.needed
            if (
                is_short
                or seen.cut_to - {room}
                or (seen.fees.maker, seen.fees.taker) != (rates.maker, rates.taker)
            ):
                markets.add(use.market)
                del uses[use]
        return markets

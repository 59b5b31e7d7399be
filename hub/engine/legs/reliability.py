"""Which makers have failed so many legs that they are left out and for whom; and their grades."""

from collections import Counter, defaultdict, deque
from dataclasses import dataclass, field

from hub.engine.facts.orders import Leg
from hub.limits import GRADED_LEGS

# Legs have failed if less than one part in this many of their quantity was filled.
_LEAST_SHARE = 10
# Makers of one grade keep their order of arrival, so that one stray rejection changes nothing.
_GRADES = 10
_WHOLE = 1_000


@dataclass(slots=True)
class _Run:
    """One account's legs with one maker, since that maker last did well by it."""

    failures: int = 0
    # By market, since quantities in different ones do not add up.
    routed: Counter[str] = field(default_factory=Counter)
    filled: Counter[str] = field(default_factory=Counter)


class Reliability:
    def __init__(self) -> None:
        self.paused: set[str] = set()
        # By account: the makers that are left out for it alone.
        self.left_out: dict[str, set[str]] = {}
        self._runs: dict[tuple[str, str], _Run] = {}
        # By maker: failures since it last did well by anyone, for each witness.
        self._witnesses: dict[str, Counter[str]] = defaultdict(Counter)
        # By maker: the share of each of its latest legs that it left unfilled, in thousandths.
        self._unfilled: dict[str, deque[int]] = defaultdict(lambda: deque(maxlen=GRADED_LEGS))

    def grade(self, maker: str) -> int:
        """How many whole tenths of its latest legs it has left unfilled."""
        shares = self._unfilled.get(maker)
        return sum(shares) * _GRADES // (len(shares) * _WHOLE) if shares else 0

    def judge(self, leg: Leg, account: str, limit: int) -> list[str | None]:
        """Count a leg that has ended. Returns whom its maker is now left out for; None for all."""
        maker, filled, routed = leg.maker, leg.filled, leg.qty
        self._unfilled[maker].append((routed - filled) * _WHOLE // routed)
        if maker in self.paused or maker in self.left_out.get(account, ()):
            return []
        if run := self._runs.get((maker, account)):
            filled, routed = filled + run.filled[leg.market], routed + run.routed[leg.market]
        if filled * _LEAST_SHARE >= routed:
            self._runs.pop((maker, account), None)
            self._witnesses.pop(maker, None)
            return []
        run = self._runs.setdefault((maker, account), _Run())
        run.filled[leg.market], run.routed[leg.market] = filled, routed
        if leg.filled * _LEAST_SHARE >= leg.qty:
            return []
        run.failures += 1
        verdicts: list[str | None] = []
        if run.failures >= limit:
            del self._runs[maker, account]
            self.left_out.setdefault(account, set()).add(maker)
            verdicts.append(account)
        if self._is_failing_everyone(maker, account, limit):
            del self._witnesses[maker]
            self.paused.add(maker)
            verdicts.append(None)
        return verdicts

    def readmit(self, maker: str, account: str | None) -> None:
        if account is None:
            self.paused.remove(maker)
            return
        self.left_out[account].remove(maker)
        if not self.left_out[account]:
            del self.left_out[account]

    def _is_failing_everyone(self, maker: str, account: str, limit: int) -> bool:
        """No witness counts for more than half. Anyone can sign up, so all traders are one."""
        witnesses = self._witnesses[maker]
        witnesses["" if ":" in account else account] += 1
        half = (limit + 1) // 2
        return len(witnesses) > 1 and sum(min(half, each) for each in witnesses.values()) >= limit

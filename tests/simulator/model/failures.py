"""Which makers are left out for failing their legs, from docs/reference/protocol.md."""

from collections import defaultdict

EVERYONE = None


def has_failed(legs):
    return 10 * sum(leg.filled for leg in legs) < sum(leg.qty for leg in legs)


class Failures:
    def __init__(self):
        # By maker and account (or EVERYONE): when the maker is let back in.
        self.left_out = {}
        # By maker and account: the legs since the count began.
        self._counted = defaultdict(list)
        # By maker: the partner of each failed leg since its last success for anyone.
        self._witnesses = defaultdict(list)
        # By maker: the whole thousandths of each of its legs that it left unfilled.
        self._unfilled = defaultdict(list)

    def grade(self, maker):
        latest = self._unfilled[maker][-100:]
        return sum(latest) // (100 * len(latest)) if latest else 0

    def is_left_out(self, maker, account):
        return (maker, EVERYONE) in self.left_out or (maker, account) in self.left_out

    def count(self, leg, limit, until_ms):
        """The leg has ended."""
        maker, account = leg.maker, leg.order.terms.owner
        self._unfilled[maker].append(1_000 * (leg.qty - leg.filled) // leg.qty)
        if self.is_left_out(maker, account):
            return
        counted, witnesses = self._counted[maker, account], self._witnesses[maker]
        counted.append(leg)
        if not has_failed([each for each in counted if each.market == leg.market]):
            counted.clear()
            witnesses.clear()
        elif has_failed([leg]):
            if sum(has_failed([each]) for each in counted) >= limit:
                self.left_out[maker, account] = until_ms
                counted.clear()
            witnesses.append("no partner" if ":" in account else account)
            votes = [min(witnesses.count(each), limit - limit // 2) for each in set(witnesses)]
            if len(votes) >= 2 and sum(votes) >= limit:
                self.left_out[maker, EVERYONE] = until_ms
                witnesses.clear()

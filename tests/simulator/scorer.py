"""A second set of the sums behind the reports, from docs/reference/reports.md.

It trusts each benchmark and each word on how the mark moved, which the referee has judged.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from math import floor

from msgspec.structs import asdict

from hub.engine.facts import events
from hub.engine.facts.orders import Side
from tests.simulator.bookkeeper import DAY_MS, is_play
from tests.simulator.promises import require, require_same


@dataclass
class Measure:
    """An order's first fills, up to its routed quantity, but for those in which it is hit."""

    benchmark: object
    qty: int = 0
    value: int = 0
    improvement: int = 0
    slippage: int = 0


class Scorer:
    def __init__(self, books, tally):
        self._tally = tally
        books.on_fill = self._count_fill
        # By day, account and market; and the hub's, which within that go by period.
        self._sums, self._hubs = defaultdict(Counter), defaultdict(dict)
        self._terms, self._measures, self._legs = {}, {}, {}
        # By order: the place that an amend first gave it. Later legs are not measured.
        self._moved = {}
        self._filled, self._changed = Counter(), set()

    def committed(self, changes, hub):
        """After the bookkeeper has been told."""
        for event in changes.events:
            self._note(event)
        for order in changes.orders.values():
            ours, hubs = self._measures.get(order.number, Measure(None)), order.measured
            if ours.qty or hubs:
                same = hubs and all(getattr(ours, k) == v for k, v in asdict(hubs).items())
                require(same, "fills are measured against the benchmark", order, ours)
        for each in changes.tallies.values():
            self._changed.add(key := (each.day, each.account, each.market))
            self._hubs[key][each.period] = asdict(each.sums)
        for key in self._changed:
            hubs = Counter()
            for sums in self._hubs[key].values():
                hubs.update(sums)
            require_same(hubs, self._sums[key], f"the reports add up what happened, for {key}")
        self._changed.clear()

    def _add(self, time_ms, account, market, **figures):
        key = time_ms // DAY_MS, "trader:" if account.startswith("trader:") else account, market
        self._sums[key].update(figures)
        self._changed.add(key)

    def _count_fill(self, time_ms, account, market, value, fee, *, is_taker, in_base):
        if not is_play(account):
            figures = {"taken" if is_taker else "made": value}
            figures["base_fees" if in_base else "quote_fees"] = fee
            self._add(time_ms, account, market, fills=1, **figures)

    def _note(self, event):
        match event:
            case events.OrderAccepted() | events.OrderRejected():
                self._terms[event.order] = event.terms
            case events.OrderBenchmarked(benchmark=benchmark):
                terms = self._terms[event.order]
                require(event.order not in self._measures, "an order has one benchmark", event)
                require(not is_play(terms.owner), "paper and real never mix", event)
                self._measures[event.order] = Measure(benchmark)
                self._add(event.time_ms, terms.owner, terms.market, orders=1, asked=benchmark.asked)
            case events.OrderAmended(rank=rank) if rank and event.order in self._measures:
                self._moved.setdefault(event.order, rank)
            case events.OrdersMatched() if event.order not in self._moved:
                self._measure(event.time_ms, event.order, event.price, event.qty)
            case events.LegSent():
                self._legs[event.leg_id] = event
                if event.execution_id is not None:
                    self._fill_leg(event, event.price, event.qty)
            case events.LegFilled():
                self._fill_leg(event, event.claim.price, event.claim.qty)
            case events.LegEnded():
                self._score_leg(event)
            case events.QuotesSampled(samples=samples):
                self._add(event.time_ms, "", samples.market, quoted=samples.looks)
                for maker, looks in samples.quoted.items():
                    at_best = samples.at_best.get(maker, 0)
                    self._add(event.time_ms, maker, samples.market, quoted=looks, at_best=at_best)

    def _fill_leg(self, event, price, qty):
        leg = self._legs[event.leg_id]
        self._filled[leg.leg_id] += qty
        if leg.leg_id <= self._moved.get(leg.order, leg.leg_id):
            self._measure(event.time_ms, leg.order, price, qty)
        if self._filled[leg.leg_id] == leg.qty:
            self._score_leg(event)

    def _score_leg(self, event):
        leg, filled = self._legs.pop(event.leg_id), self._filled.pop(event.leg_id, 0)
        figures = {"legs": 1, "routed": leg.qty, "honoured": filled}
        if getattr(event, "outcome", None) == "expired":
            figures["timed_out"] = 1
        elif event is not leg:
            figures |= {"answered": 1, "answer_ms": max(0, event.time_ms - leg.time_ms)}
        if (moved_against := getattr(event, "moved_against", None)) is not None:
            kind = "against" if moved_against else "otherwise"
            figures |= {kind: 1, f"refused_{kind}": filled < leg.qty}
            self._tally[f"legs refused, with the mark moving {kind}"] += filled < leg.qty
        self._add(event.time_ms, leg.maker, self._terms[leg.order].market, **figures)

    def _measure(self, time_ms, number, price, qty):
        measure, terms = self._measures.get(number), self._terms[number]
        route = measure.benchmark.route if measure else ()
        if not route or not (qty := min(qty, route[-1][0] - measure.qty)):
            return
        before, sign = Measure(**vars(measure)), 1 if terms.side is Side.BUY else -1
        measure.qty += qty
        measure.value += qty * price
        single = measure.benchmark.single or route
        measure.improvement = sign * (_worth(single, measure.qty) - measure.value)
        measure.slippage = sign * (measure.value - _worth(route, measure.qty))
        gains = {k: getattr(measure, k) - getattr(before, k) for k in ("improvement", "slippage")}
        self._add(time_ms, terms.owner, terms.market, filled=qty, measured=qty * price, **gains)
        self._tally["fills that improved on the best source"] += gains["improvement"] > 0
        self._tally["fills that slipped"] += gains["slippage"] > 0
        self._tally["fills that beat their route"] += gains["slippage"] < 0


def _worth(curve, qty):
    """Each stretch between two points has one price."""
    return floor(
        sum(
            Fraction(after - before, end - start) * (min(qty, end) - start)
            for (start, before), (end, after) in pairwise([(0, 0), *curve])
            if start < qty
        )
    )

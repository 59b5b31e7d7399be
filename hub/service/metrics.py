"""What the operator can watch. Labels hold only names from the config, and markets' names."""

import asyncio
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from functools import cache

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from hub.amounts import ONE
from hub.engine.facts import events
from hub.engine.facts.changes import Changes
from hub.engine.facts.orders import Outcome
from hub.engine.rules import PartnerRules
from hub.errors import CHANNEL_CODES
from hub.service.diagnostics import Diagnostics
from hub.service.queries.partners import PartnerQueries
from hub.service.queries.settlement import SettlementQueries
from hub.service.sequencer import Sequencer

_SECONDS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5)
_LAG_SAMPLE_SECONDS = 0.1
_HANDSHAKE_STATUSES = (400, 401, 403, 404, 429, 503)


def _label(account: str) -> str:
    """Anyone can sign up, so traders share one label, and paper accounts another."""
    kind, colon, _ = account.partition(":")
    return kind + colon


class Metrics:
    def __init__(self, gauges: "EngineGauges | None" = None) -> None:
        self.registry = registry = CollectorRegistry()

        def counter(name: str, meaning: str, *labels: str) -> Counter:
            return Counter(name, meaning, labels, registry=registry)

        def histogram(name: str, meaning: str, *labels: str) -> Histogram:
            return Histogram(name, meaning, labels, registry=registry, buckets=_SECONDS)

        self.connections = Gauge(
            "hub_connections", "Open connections", ("partner", "channel"), registry=registry
        )
        self.healthy = Gauge("hub_healthy", "1 while the hub takes orders", registry=registry)
        self.unsent_bytes = Gauge(
            "hub_unsent_bytes", "Bytes waiting for partners to read them", registry=registry
        )
        self.refused = counter("hub_refused_messages", "Error envelopes", "partner", "code")
        self.turned_away = counter("hub_refused_handshakes", "By HTTP status", "status")
        self.commit_seconds = histogram("hub_commit_seconds", "Writing and syncing one group")
        orders = counter("hub_orders", "Orders on arrival", "partner", "outcome")
        legs = counter("hub_legs", "Legs that have ended", "maker", "outcome")
        self._breaks = counter("hub_breaks", "Fills refused and stored", "maker")
        skipped = counter("hub_skipped_books", "Replaced before the hub got to them", "maker")
        fell_behind = counter("hub_fell_behind", "Times that its books were read too late", "maker")
        leg_seconds = histogram("hub_leg_seconds", "From routing a leg to its end", "maker")
        # Finding a series by its labels costs several times as much as counting in it.
        self._orders, self._legs = cache(orders.labels), cache(legs.labels)
        self._leg_seconds = cache(leg_seconds.labels)
        self.skipped_books, self.fell_behind = cache(skipped.labels), cache(fell_behind.labels)
        self._lag_seconds = histogram("hub_event_loop_lag_seconds", "How late a timer fires")
        ProcessCollector(registry=registry)
        if gauges is not None:
            registry.register(gauges)
        for status in _HANDSHAKE_STATUSES:
            self.turned_away.labels(status)

    def start_at_zero(self, partners: Mapping[str, PartnerRules]) -> None:
        """Prometheus sees no rise in a counter that first appears with the value 1."""
        takers = [_label(name) for name, rules in partners.items() if rules.taker]
        for taker in (*takers, "trader:", "paper:"):
            for arrival in ("accepted", "rejected"):
                self._orders(taker, arrival)
        for name, rules in partners.items():
            for code in CHANNEL_CODES:
                self.refused.labels(name, code.value)
            if rules.maker:
                self._breaks.labels(name)
                self._leg_seconds(name)
                self.skipped_books(name)
                self.fell_behind(name)
                for outcome in Outcome:
                    self._legs(name, outcome)

    def count(self, changes: Changes, diagnostics: Diagnostics) -> None:
        accepted: dict[str, int] = defaultdict(int)
        ended_ms: dict[int, int] = {}
        for event in changes.events:
            if type(event) is events.OrderAccepted:
                accepted[event.terms.owner] += 1
            elif type(event) is events.LegSent or type(event) is events.LegFilled:
                # The group may hold several of the leg's fills, so match the last.
                leg = changes.legs[event.leg_id]
                last = leg.last_fill
                if leg.filled == leg.qty and last and last.execution_id == event.execution_id:
                    ended_ms[event.leg_id] = event.time_ms
            elif type(event) is events.LegEnded:
                ended_ms[event.leg_id] = event.time_ms
            elif type(event) is events.OrderRejected:
                self._orders(_label(event.terms.owner), "rejected").inc()
                diagnostics.order_rejected(event.terms, event.reason)
            elif type(event) is events.BreakRecorded:
                self._breaks.labels(changes.legs[event.leg_id].maker).inc()
        for owner, count in accepted.items():
            self._orders(_label(owner), "accepted").inc(count)
        for leg_id, time_ms in ended_ms.items():
            leg = changes.legs[leg_id]
            self._legs(leg.maker, leg.outcome).inc()
            diagnostics.leg_ended(leg, time_ms)
            if not leg.firm:
                self._leg_seconds(leg.maker).observe(max(0, time_ms - leg.sent_ms) / 1000)

    async def watch_event_loop(self) -> None:
        loop = asyncio.get_running_loop()
        while True:
            due = loop.time() + _LAG_SAMPLE_SECONDS
            await asyncio.sleep(_LAG_SAMPLE_SECONDS)
            self._lag_seconds.observe(max(0, loop.time() - due))


class EngineGauges(Collector):
    def __init__(
        self, sequencer: Sequencer, steady_ms: Callable[[], int], open_breaks: int
    ) -> None:
        # The engine forgets a break once it is stored.
        self.open_breaks = open_breaks
        self._sequencer = sequencer
        self._steady_ms = steady_ms

    def collect(self) -> Iterator[GaugeMetricFamily]:
        """Read straight from the engine, so it must be called on the event loop."""
        engine = self._sequencer.engine
        age = GaugeMetricFamily(
            "hub_book_age_seconds", "Since a live book was published", labels=["maker", "market"]
        )
        for book in engine.books():
            if book.live:
                seconds = (self._steady_ms() - book.published_ms) / 1000
                age.add_metric([book.maker, book.market.name], seconds)
        yield age
        orders = GaugeMetricFamily("hub_open_orders", "Open orders", labels=["partner"])
        counts: dict[str, int] = defaultdict(int)
        for owner, count in engine.state.open_orders.items():
            counts[_label(owner)] += count
        for partner, count in counts.items():
            orders.add_metric([partner], count)
        yield orders
        yield GaugeMetricFamily("hub_open_legs", "Legs out with makers", engine.state.open_legs)
        yield GaugeMetricFamily("hub_open_breaks", "Breaks not yet resolved", self.open_breaks)
        routable = GaugeMetricFamily("hub_maker_routable", "1 if it gets legs", labels=["maker"])
        behind = GaugeMetricFamily(
            "hub_maker_behind", "1 while its books wait too long to be read", labels=["maker"]
        )
        for maker in filter(engine.policy.quotes_for_real, engine.policy.rules.partners):
            routable.add_metric([maker], maker in engine.router.routable)
            behind.add_metric([maker], engine.router.is_behind(maker))
        yield routable
        yield behind
        queues = GaugeMetricFamily("hub_queue_depth", "Items waiting", labels=["queue"])
        queues.add_metric(["requests"], self._sequencer.queued)
        queues.add_metric(["uncommitted_events"], self._sequencer.uncommitted)
        yield queues
        yield _credit_used(PartnerQueries(engine))
        yield from _net_limits(PartnerQueries(engine))
        overdue = GaugeMetricFamily("hub_overdue_payments", "In settlement runs", labels=["payer"])
        for payer, count in SettlementQueries(engine).overdue().items():
            overdue.add_metric([payer], count)
        yield overdue


def _credit_used(partners: PartnerQueries) -> GaugeMetricFamily:
    """As a share, since a metric is a float, and an amount never is."""
    shares = GaugeMetricFamily(
        "hub_credit_used_ratio", "Owed and held, over the limit", labels=["partner", "asset"]
    )
    for name in partners.rules():
        for asset, used, limit in partners.credit(name):
            if limit:
                shares.add_metric([name, asset], used / (limit * ONE))
            elif limit is not None:
                shares.add_metric([name, asset], math.inf if used else 0)
    return shares


def _net_limits(partners: PartnerQueries) -> tuple[GaugeMetricFamily, ...]:
    shares = GaugeMetricFamily(
        "hub_net_limit_used_ratio", "Net debt and holds, over the limit", labels=["partner"]
    )
    warnings = GaugeMetricFamily(
        "hub_net_limit_warning", "1 from the partner's warning level on", labels=["partner"]
    )
    for name in partners.rules():
        if use := partners.net_use(name):
            used, limit = max(0, use.used), use.limit.amount * ONE
            shares.add_metric([name], used / limit if limit else math.inf if used else 0)
            warnings.add_metric([name], use.state != "ok")
    return shares, warnings

"""The engine's door: puts its parts together, and hands each command to one of them."""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

from hub.aggregator.ladder import added_up
from hub.amounts import Amount
from hub.engine import commands
from hub.engine.context import Floor
from hub.engine.facts import events
from hub.engine.facts.changes import OrderKey, Snapshot
from hub.engine.facts.money import Break, Payment, Transfer
from hub.engine.facts.orders import BUY, Ending, Leg, Side, Update
from hub.engine.markets.books import Books
from hub.engine.markets.listings import Listings
from hub.engine.markets.market import Book
from hub.engine.operations import Operations
from hub.engine.orders.intake import Intake, Preview, Unfinished
from hub.engine.orders.matcher import Matcher
from hub.engine.rules import Rules
from hub.engine.state import State
from hub.engine.timers import NEVER
from hub.errors import Refusal

# A market's name is the answer to OpenMarket and SetMarket.
Answer: TypeAlias = (
    Update | Preview | Transfer | Break | list[OrderKey] | Unfinished | str | Refusal | None
)

DISCONNECTED = "cancelled on disconnect"
# One of these may be just what a deadline waits for, so it goes before the timers.
_FROM_MAKERS = frozenset({commands.ReportExecution, commands.PublishBook})


class Engine:
    """`handle` takes a command and the time; the events gather in `state.changes`.

    `now_ms` is the time of day, and `steady_ms` a monotonic clock. One may serve as both.
    """

    def __init__(
        self, rules: Rules, snapshot: Snapshot, now_ms: int, steady_ms: int | None = None
    ) -> None:
        self.state = State(snapshot)
        self.floor = floor = Floor(self.state, rules, now_ms, steady_ms or now_ms)
        self.policy, self.router = floor.policy, floor.router
        self.listings = Listings(floor)
        self._matcher = Matcher(floor)
        self._books = Books(floor, self.listings, self._matcher)
        self._intake = Intake(floor, self.listings, self._matcher)
        self._operations = Operations(
            floor, self.listings, self._matcher, self._books, self._intake
        )
        self._restore(snapshot)

    @property
    def next_due_ms(self) -> int | None:
        """When, on the steady clock, the engine next needs a `Tick`."""
        due_ms = self.floor.next_due_ms
        return due_ms if due_ms < NEVER // 2 else None

    def handle(
        self, command: commands.Command, now_ms: int, steady_ms: int | None = None
    ) -> Answer:
        """Afterwards, `floor.effort` has what the command itself spent on trading nothing."""
        floor, intake, richer = self.floor, self._intake, self.state.ledger.richer
        has_due = floor.set_time(now_ms, steady_ms or now_ms)
        timers_last = has_due and type(command) in _FROM_MAKERS
        if has_due and not timers_last:
            floor.run_timers()
        if richer:
            intake.fund_waiting_orders()
        floor.effort.spent = 0
        answer: Answer
        try:
            answer = self._dispatch(command)
        except Refusal as refusal:
            answer = refusal.with_traceback(None)
        if timers_last:
            floor.run_timers()
        if richer:
            intake.fund_waiting_orders()
        return answer

    def time_legs_from_sending(self) -> None:
        """From now on, a new leg has no deadline until a `LegsSent` names it."""
        self._matcher.legs.leave_at_once = False

    def stated_deadline_ms(self, leg: Leg, now_ms: int) -> int:
        return self._matcher.legs.stated_deadline_ms(leg, now_ms)

    def mark(self, market: str) -> Amount | None:
        return self.floor.mark(market)

    def levels(
        self, market: str, side: Side, depth: int, taker: str | None = None
    ) -> list[tuple[Amount, Amount]]:
        """One side of the merged book, or with `taker`, of what that taker can trade now."""
        if market not in self.floor.markets or (taker and self.router.is_frozen(market, taker)):
            return []
        ladder = self.floor.markets[market].ladders[side]
        if taker is None:
            return ladder.top(depth)
        return ladder.top(depth, *self._closed_to(taker, market))

    def copy_levels(
        self, market: str, side: Side, depth: int, taker: str | None = None, *, paper: bool = False
    ) -> Callable[[], list[tuple[Amount, Amount]]]:
        """`levels` or `paper_levels`, with most of the work left for a call on any thread."""
        if market not in self.floor.markets or (taker and self.router.is_frozen(market, taker)):
            return list
        real, closed = self.floor.markets[market], self._closed_to(taker, market) if taker else ()
        parts = real.ladders[side].copy(depth, *closed)
        if paper:
            parts += real.twin().ladders[side].copy(depth)
        return partial(added_up, parts, depth, descending=side is BUY)

    def level_count(self, market: str) -> int:
        """No view of it has more."""
        real = self.floor.markets.get(market)
        markets = filter(None, (real, real and real.paper))
        return sum(ladder.size for each in markets for ladder in each.ladders.values())

    def paper_levels(self, market: str, side: Side, depth: int) -> list[tuple[Amount, Amount]]:
        """One side of the merged book with the reference books added."""
        if market not in self.floor.markets:
            return []
        real = self.floor.markets[market]
        tops = (each.ladders[side].top(depth) for each in (real, real.twin()))
        return added_up(tops, depth, descending=side is BUY)

    def check_payment(self, payment: Payment) -> None:
        """Raises what a new transfer would be refused with, and changes nothing."""
        if payment.key not in self.state.transfers:
            self._operations.check_payment(payment)

    def books(self) -> list[Book]:
        return self.floor.books()

    def _closed_to(self, taker: str, market: str) -> tuple[set[str], str | None]:
        """The makers whose quotes it cannot trade, and the owner whose orders it cannot."""
        router, makers = self.router, self.floor.markets[market].books
        return {maker for maker in makers if not router.serves(maker, taker)}, router.own(taker)

    def _dispatch(self, command: commands.Command) -> Answer:
        match command:
            case commands.PlaceOrder():
                self._intake.place(command)
            case commands.PublishBook():
                self._books.publish(command)
            case commands.AskOrder():
                return self._intake.ask(command)
            case commands.ReportExecution():
                return self._matcher.legs.report(command)
            case commands.LegsSent():
                self._matcher.legs.sent(command.leg_ids)
            case commands.Tick():
                pass
            case commands.PreviewOrder():
                return self._intake.preview(command.terms)
            case commands.FindOpenOrders():
                return self._intake.find_open(command)
            case commands.OpenMarket():
                name = self.listings.name(command.symbol, command.partner)
                self.listings.open(name, command.partner)
                return name
            case commands.BookRefused():
                self._books.refused(command.maker, command.symbol)
            case commands.PublisherLeft():
                self._books.publisher_left(command.maker, command.connection)
            case commands.MakerConnected():
                self._matcher.legs.maker_connected(command.maker)
                self.router.connected.add(command.maker)
                self.router.refresh()
                self._matcher.wake.maker(command.maker, has_returned=True)
            case commands.MakerDisconnected():
                self.router.connected.discard(command.maker)
                self.router.refresh()
            case commands.ConfirmDelivery():
                if command.seq > self.state.counters_of(command.maker).delivered_seq:
                    floor = self.floor
                    floor.emit(events.LegsDelivered(floor.now_ms, command.maker, command.seq))
            case commands.Configure():
                self._operations.configure(command.rules)
            case commands.Audited():
                return self._operations.audited(command)
            case _:
                return self._operations.run(command)
        return None

    def _restore(self, snapshot: Snapshot) -> None:
        matcher = self._matcher
        orders = sorted(snapshot.orders, key=lambda order: order.rank or order.number)
        for order in orders:
            matcher.restore(order)
            if order.unfunded:
                self._intake.restore_unfunded(order)
        for leg in sorted(snapshot.legs, key=lambda leg: leg.leg_id):
            matcher.legs.restore(leg)
        for order in orders:
            if order.connection and order.active:
                matcher.end(order, Ending.CANCELLED, DISCONNECTED)
        for market in self.floor.markets.values():
            if market.has_stops:
                matcher.lingering.restarted(market)
        self._operations.review()

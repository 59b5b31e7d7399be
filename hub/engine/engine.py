"""The way in to the engine: puts its parts together, and hands each command to one of them."""

from collections.abc import Callable

from hub.aggregator.levels import Levels, added_up
from hub.amounts import Amount
from hub.engine import commands
from hub.engine.answers import Answer, TransferPreview
from hub.engine.commands import DISCONNECTED
from hub.engine.context import Context
from hub.engine.facts import events
from hub.engine.facts.changes import StoredState
from hub.engine.facts.money import OUTSIDE, Payment
from hub.engine.facts.orders import BUY, Ending, Leg, Side
from hub.engine.legs.outcomes import LegOutcomes
from hub.engine.legs.sender import LegSender
from hub.engine.markets.books import Books
from hub.engine.markets.listings import Listings
from hub.engine.markets.market import Book
from hub.engine.money.runs import Runs
from hub.engine.money.transfers import Transfers
from hub.engine.operations import Operations
from hub.engine.orders.amending import Amending
from hub.engine.orders.executable import executable_levels, makers_with_sizes
from hub.engine.orders.intake import Intake
from hub.engine.orders.matcher import Matcher
from hub.engine.rules import Rules
from hub.engine.state import State
from hub.engine.timers import NEVER
from hub.errors import Refusal

# One of these may be just what a deadline waits for, so it goes before the timers.
_FROM_MAKERS = frozenset({commands.ReportExecution, commands.PublishBook})


class Engine:
    """`handle` takes a command and the time; the events gather in `state.changes`.

    `now_ms` is the time of day, and `steady_ms` a monotonic clock. One may serve as both.
    """

    def __init__(
        self, rules: Rules, stored: StoredState, now_ms: int, steady_ms: int | None = None
    ) -> None:
        self.state = State(stored)
        self.context = context = Context(self.state, rules, now_ms, steady_ms or now_ms)
        self.policy, self.router = context.policy, context.router
        self.listings = Listings(context)
        self._sender = LegSender(context, on_due=self._expire_leg)
        self._matcher = Matcher(context, self._sender)
        self._legs = LegOutcomes(context, self._sender, self._matcher)
        self._transfers = Transfers(context)
        self.runs = Runs(context)
        self._books = Books(context, self.listings, self._matcher)
        self._intake = Intake(context, self.listings, self._matcher)
        self._amending = Amending(context, self._intake, self._matcher)
        self._operations = Operations(
            context,
            self.listings,
            self._matcher,
            self._books,
            self._intake,
            self._legs,
            self._transfers,
            self.runs,
        )
        self._restore(stored)

    @property
    def next_due_ms(self) -> int | None:
        """When, on the steady clock, the engine next needs a `Tick`."""
        due_ms = self.context.next_due_ms
        return due_ms if due_ms < NEVER // 2 else None

    def handle(
        self, command: commands.Command, now_ms: int, steady_ms: int | None = None
    ) -> Answer:
        """Afterwards, `context.effort` has what the command itself spent on trading nothing."""
        context, intake, richer = self.context, self._intake, self.state.ledger.richer
        has_due = context.set_time(now_ms, steady_ms or now_ms)
        timers_last = has_due and type(command) in _FROM_MAKERS
        if has_due and not timers_last:
            context.run_timers()
        if richer:
            intake.fund_waiting_orders()
        context.effort.spent = 0
        answer: Answer
        try:
            answer = self._dispatch(command)
        except Refusal as refusal:
            answer = refusal.with_traceback(None)
        if timers_last:
            context.run_timers()
        if richer:
            intake.fund_waiting_orders()
        return answer

    def time_legs_from_sending(self) -> None:
        """From now on, a new leg has no deadline until a `LegsSent` names it."""
        self._sender.leave_at_once = False

    def stated_deadline_ms(self, leg: Leg, now_ms: int) -> int:
        return self._sender.stated_deadline_ms(leg, now_ms)

    def mark(self, market: str) -> Amount | None:
        return self.context.mark(market)

    def levels(self, market: str, side: Side, depth: int, taker: str | None = None) -> Levels:
        """One side of the merged book, or with `taker`, of what that taker can trade now."""
        if market not in self.context.markets or (taker and self.router.is_frozen(market, taker)):
            return Levels({}, descending=side is BUY)
        real = self.context.markets[market]
        if taker is None:
            return real.ladders[side].top(depth)
        counts_credit = taker in self.policy.limited or not self.policy.limited.isdisjoint(
            real.books
        )
        if counts_credit or (taker == OUTSIDE and makers_with_sizes(self.policy, real)):
            return executable_levels(self.context, real, side, depth, taker, on_any_thread=False)()
        # With no credit to count, the ladder's own caches can be used.
        closed = {maker for maker in real.books if not self.router.serves(maker, taker)}
        return real.ladders[side].top(depth, closed, self.router.closed_owners(taker))

    def copy_levels(
        self, market: str, side: Side, depth: int, taker: str | None = None, *, paper: bool = False
    ) -> Callable[[], Levels]:
        """`levels` or `paper_levels`, with most of the work left for a call on any thread."""
        copies = []
        if market in self.context.markets and not (taker and self.router.is_frozen(market, taker)):
            real = self.context.markets[market]
            if taker:
                return executable_levels(self.context, real, side, depth, taker, on_any_thread=True)
            copies.append(real.ladders[side].copy(depth))
            if paper:
                copies.append(real.twin().ladders[side].copy(depth))
        return lambda: added_up([copy() for copy in copies], depth, descending=side is BUY)

    def level_count(self, market: str) -> int:
        """No view of it has more."""
        real = self.context.markets.get(market)
        markets = filter(None, (real, real and real.paper))
        return sum(ladder.size for each in markets for ladder in each.ladders.values())

    def paper_levels(self, market: str, side: Side, depth: int) -> Levels:
        """One side of the merged book with the reference books added."""
        real = self.context.markets.get(market)
        tops = [each.ladders[side].top(depth) for each in (real, real.twin())] if real else []
        return added_up(tops, depth, descending=side is BUY)

    def check_payment(self, payment: Payment) -> None:
        """Raises what a new transfer would be refused with, and changes nothing."""
        if payment.key not in self.state.transfers:
            self._transfers.check(payment)

    def preview_payment(self, payment: Payment) -> TransferPreview:
        return self._transfers.preview(payment)

    def books(self) -> list[Book]:
        return self.context.books()

    def _expire_leg(self, leg_id: int) -> None:
        self._legs.expire(leg_id)

    def _dispatch(self, command: commands.Command) -> Answer:
        match command:
            case commands.PlaceOrder():
                self._intake.place(command)
            case commands.PublishBook():
                self._books.publish(command)
            case commands.AskOrder():
                return self._intake.ask(command)
            case commands.ReportExecution():
                return self._legs.report(command)
            case commands.LegsSent():
                self._sender.sent(command.leg_ids)
            case commands.AmendOrder():
                return self._amending.amend(command)
            case commands.Tick() | commands.WaitTurn():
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
                self._books.refused(command)
            case commands.BooksBehind():
                self._books.note_lag(command)
            case commands.PublisherLeft():
                self._books.publisher_left(command.maker, command.connection)
            case commands.MakerConnected():
                self._sender.maker_connected(command.maker)
                self.router.connected.add(command.maker)
                self.router.refresh()
                self._matcher.wake.maker(command.maker, has_returned=True)
            case commands.MakerDisconnected():
                self.router.connected.discard(command.maker)
                self.router.refresh()
            case commands.ConfirmDelivery():
                if command.seq > self.state.counters_of(command.maker).delivered_seq:
                    context = self.context
                    context.emit(events.LegsDelivered(context.now_ms, command.maker, command.seq))
            case commands.RecordSamples():
                self.context.emit(events.QuotesSampled(self.context.now_ms, command.samples))
            case commands.Configure():
                self._operations.configure(command.rules)
            case commands.Audited():
                return self._operations.audited(command)
            case _:
                return self._operations.run(command)
        return None

    def _restore(self, stored: StoredState) -> None:
        matcher = self._matcher
        orders = sorted(stored.orders, key=lambda order: order.rank or order.number)
        for order in orders:
            matcher.restore(order)
            if order.unfunded:
                self._intake.restore_unfunded(order)
        for leg in sorted(stored.legs, key=lambda leg: leg.leg_id):
            self._sender.restore(leg)
        for order in orders:
            if order.connection and order.active:
                matcher.end(order, Ending.CANCELLED, DISCONNECTED)
        for market in self.context.markets.values():
            if market.has_stops:
                matcher.lingering.restarted(market)
            # A block may have been lifted since its orders came to cross.
            matcher.wake.market_later(market)
        self._operations.review()

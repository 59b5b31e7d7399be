"""The engine's door: checks each command, and hands it to the matcher or a book."""

from collections import Counter
from copy import copy
from dataclasses import dataclass, field
from typing import TypeAlias, assert_never

from msgspec.structs import replace

from hub.amounts import Amount
from hub.engine import commands, events
from hub.engine.market import Book
from hub.engine.matcher import Matcher
from hub.engine.model import Counters, Ending, Leg, Order, Side, Status, Terms, Update
from hub.engine.routing import Router
from hub.engine.rules import RECONNECT_GRACE_MS, Execution, Rules
from hub.engine.state import State
from hub.engine.symbols import readings, resolve
from hub.errors import Code, Refusal, quoted

# An order's state for AskOrder, a market's name for OpenMarket, and otherwise nothing.
Answer: TypeAlias = Update | str | Refusal | None


@dataclass(slots=True)
class Snapshot:
    """What a restart needs from the store."""

    last_id: int = 0
    markets: dict[str, str] = field(default_factory=dict)
    counters: list[Counters] = field(default_factory=list)
    orders: list[Order] = field(default_factory=list)
    # The open legs, and those that their maker may not have seen yet.
    legs: list[Leg] = field(default_factory=list)


class Engine:
    """`handle` takes a command and the time; the events gather in `state.changes`."""

    def __init__(self, rules: Rules, snapshot: Snapshot, now_ms: int) -> None:
        self.state = State()
        self.router = Router(self.state)
        self.matcher = Matcher(self.state, self.router)
        self.matcher.now_ms = now_ms
        # Legs from before the restart whose maker has not come back yet.
        self._stranded: dict[str, list[int]] = {}
        self._restore(snapshot, now_ms + RECONNECT_GRACE_MS + rules.leg_timeout_ms)
        self._markets_opened = Counter(self.state.markets.values())
        self._configure(rules)

    @property
    def next_due_ms(self) -> int | None:
        """When the engine next needs a `Tick`."""
        due = (self.matcher.expiries.next_ms, self.matcher.retries.next_ms)
        return min((due_ms for due_ms in due if due_ms is not None), default=None)

    def handle(self, command: commands.Command, now_ms: int) -> Answer:
        self.matcher.now_ms = now_ms
        self.matcher.expiries.run_due(now_ms)
        self.matcher.retries.run_due(now_ms)
        try:
            return self._dispatch(command)
        except Refusal as refusal:
            return refusal.with_traceback(None)

    def levels(
        self, market: str, side: Side, depth: int, taker: str | None = None
    ) -> list[tuple[Amount, Amount]]:
        """One side of the merged book, or with `taker`, of what that taker can trade now."""
        if market not in self.matcher.markets:
            return []
        ladder = self.matcher.markets[market].ladders[side]
        if taker is None:
            return ladder.top(depth)
        return ladder.top(depth, lambda level: self.router.executable(taker, level))

    def books(self) -> list[Book]:
        return [book for market in self.matcher.markets.values() for book in market.books.values()]

    def market_name(self, symbol: str) -> str:
        return resolve(symbol, self._is_open)

    def _dispatch(self, command: commands.Command) -> Answer:
        match command:
            case commands.PlaceOrder():
                self._place(command.terms)
            case commands.PublishBook():
                self._publish(command)
            case commands.AskOrder():
                return self._ask(command)
            case commands.ReportExecution():
                leg = self.state.legs.get(command.leg_id)
                if leg is None or leg.maker != command.maker:
                    raise unknown_leg(str(command.leg_id))
                return self.matcher.report(leg, command)
            case commands.OpenMarket():
                name = self.market_name(command.symbol)
                self._open(name, command.partner)
                return name
            case commands.BookRefused():
                if self.router.partner(command.maker).execution is Execution.FIRM:
                    # Every reading of it, since the symbol's ambiguity may be what was refused.
                    for name in readings(command.symbol):
                        market = self.matcher.markets.get(name)
                        if market and command.maker in market.books:
                            self._withdraw(market.books[command.maker])
            case commands.PublisherLeft():
                for book in self.books():
                    if (book.maker, book.connection) == (command.maker, command.connection):
                        self._withdraw(book)
            case commands.MakerConnected():
                self._connect(command.maker)
            case commands.MakerDisconnected():
                self.router.connected.discard(command.maker)
                self.router.refresh()
            case commands.ConfirmDelivery():
                if command.seq > self.state.counters_of(command.maker).delivered_seq:
                    now_ms = self.matcher.now_ms
                    self.state.apply(events.LegsDelivered(now_ms, command.maker, command.seq))
            case commands.Configure():
                self._configure(command.rules)
            case commands.Tick():
                pass
            case _:
                assert_never(command)
        return None

    # Orders

    def _place(self, asked: Terms) -> None:
        earlier = self.state.find_order(asked.owner, asked.order_id)
        if earlier is not None:
            market = earlier.terms.market
            # A spelling that was plain when the order first came may be ambiguous by now.
            named = resolve(asked.market, market.__eq__)
            if replace(asked, market=named) == earlier.terms:
                return
            raise Refusal(
                Code.DUPLICATE_ORDER,
                f"orderID {quoted(asked.order_id)} already belongs to an order with other contents",
            )
        terms = replace(asked, market=self.market_name(asked.market))
        assets = terms.market.split("/")
        if terms.currency is not None and terms.currency not in assets:
            raise Refusal(
                Code.INVALID_FIELD,
                f"currency must be {' or '.join(assets)}, not {quoted(terms.currency)}",
            )
        self._open(terms.market, terms.owner)
        self.matcher.place(terms, self._objection(terms))

    def _objection(self, terms: Terms) -> str | None:
        """Why a well-formed order cannot be taken, whatever the book holds."""
        rules, state = self.router.rules, self.state
        if not self.router.partner(terms.owner).taker:
            return "the partner may no longer trade"
        if terms.expires_ms is not None and terms.expires_ms <= self.matcher.now_ms:
            return "expireTime has passed"
        if state.open_orders[terms.owner] >= (most := rules.limits.open_orders_per_partner):
            return f"limit reached: {most} open orders"
        most = rules.limits.min_qty_orders_per_partner
        if terms.min_qty and state.min_qty_orders[terms.owner] >= most:
            return f"limit reached: {most} open orders with a minQty"
        market_rules = rules.markets.get(terms.market)
        return market_rules.objection(terms) if market_rules else None

    def _ask(self, command: commands.AskOrder) -> Update:
        order = self.state.find_order(command.owner, command.order_id)
        if order is None:
            raise Refusal(Code.UNKNOWN_ORDER, f"unknown orderID {quoted(command.order_id)}")
        if command.cancel and not order.ended and order.ending is not Ending.CANCELLED:
            self.matcher.end(order, Ending.CANCELLED, "cancelled by the taker")
        update = order.update()
        if command.cancel and order.ended and update.status is Status.PARTLY_FILLED:
            # A plain client cancels until it sees 5, and would otherwise never see it.
            return replace(update, status=Status.CANCELLED)
        return update

    # Markets and books

    def _is_open(self, name: str) -> bool:
        return name in self.state.markets or name in self.router.rules.markets

    def _open(self, name: str, partner: str) -> None:
        rules = self.router.rules
        if name in rules.markets:
            return
        if not rules.open_markets:
            raise Refusal(Code.UNKNOWN_MARKET, f"symbol {name} is not a market on this hub")
        if name in self.state.markets:
            return
        for count, most, whose in (
            (self._markets_opened[partner], rules.limits.markets_opened_per_partner, "a partner"),
            (len(self.state.markets), rules.limits.markets, "the hub"),
        ):
            if count >= most:
                reason = f"symbol {name} is new, and {whose} may open at most {most} markets"
                raise Refusal(Code.LIMIT_EXCEEDED, reason)
        self._markets_opened[partner] += 1
        self.state.apply(events.MarketOpened(self.matcher.now_ms, name, partner))

    def _publish(self, command: commands.PublishBook) -> None:
        name = self.market_name(command.symbol)
        self._open(name, command.maker)
        if not self.router.quotes_for_real(command.maker):
            return
        market = self.matcher.market(name)
        book = market.book(command.maker)
        book.spelling, book.connection = command.symbol, command.connection
        book.published_ms = self.matcher.now_ms
        book.quotes[Side.SELL].publish(command.asks, command.last_leg_seq)
        book.quotes[Side.BUY].publish(command.bids, command.last_leg_seq)
        if not book.has_timer:
            self._check_age(book)
        self.matcher.wake(book)
        self.matcher.settle(market, published=book.live)

    def _check_age(self, book: Book) -> None:
        """The timer is moved when it fires, rather than on every publish."""
        stale_ms = book.published_ms + self.router.rules.book_ttl_ms
        book.has_timer = stale_ms > self.matcher.now_ms
        if book.has_timer:
            self.matcher.expiries.set(stale_ms, self._check_age, book)
        else:
            self._withdraw(book)

    def _withdraw(self, book: Book) -> None:
        self.matcher.touched.add(book.market.name)
        for quotes in book.quotes.values():
            quotes.withdraw()

    # Partners

    def _connect(self, maker: str) -> None:
        now_ms = self.matcher.now_ms
        for leg_id in self._stranded.pop(maker, ()):
            leg = self.state.legs.get(leg_id)
            if leg is not None and leg.outcome is None:
                expires_ms = now_ms + self.router.rules.leg_timeout_ms
                self.state.apply(events.LegExtended(now_ms, leg_id, expires_ms))
                self.matcher.time_leg(leg, expires_ms)
        self.router.connected.add(maker)
        self.router.refresh()
        self.matcher.wake_maker(maker)

    def _configure(self, rules: Rules) -> None:
        self.router.rules = rules
        self.router.refresh()
        for book in self.books():
            if self.router.quotes_for_real(book.maker):
                self._check_age(book)
            else:
                self._withdraw(book)
        # Someone who can no longer cancel an order must not go on trading through it.
        owners = self.state.open_orders
        if gone := {name for name in +owners if not self.router.partner(name).taker}:
            for order in sorted(self.state.orders.values(), key=lambda order: order.number):
                if order.terms.owner in gone and not order.ended and order.ending is None:
                    self.matcher.end(order, Ending.CANCELLED, "the partner may no longer trade")
        for maker in sorted(self.router.routable):
            self.matcher.wake_maker(maker)

    def _restore(self, snapshot: Snapshot, legs_expire_ms: int) -> None:
        self.state.last_id = snapshot.last_id
        self.state.markets = dict(snapshot.markets)
        self.state.counters = {counters.partner: copy(counters) for counters in snapshot.counters}
        for order in sorted(snapshot.orders, key=lambda order: order.rank):
            self.state.recall(order)
            self.matcher.restore_order(order)
        for leg in sorted(snapshot.legs, key=lambda leg: leg.leg_id):
            self.matcher.restore_leg(leg)
            if leg.outcome is None:
                self.state.recall(leg)
                self.matcher.time_leg(leg, legs_expire_ms)
                self._stranded.setdefault(leg.maker, []).append(leg.leg_id)


def unknown_leg(leg_id: str) -> Refusal:
    return Refusal(Code.UNKNOWN_LEG, f"unknown orderId {quoted(leg_id)}: not a leg sent to you")

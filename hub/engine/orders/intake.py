"""Takers' requests. Every order, from whichever door, is checked here."""

from collections.abc import Iterator
from functools import partial
from typing import TypeAlias

from msgspec.structs import replace

from hub.amounts import format_amount
from hub.engine import commands
from hub.engine.answers import Piece, Preview, Unfinished, unknown_order
from hub.engine.commands import (
    CANNOT_FILL,
    NO_LIQUIDITY,
    SELF_TRADE,
    WOULD_TAKE,
    WOULD_TRIGGER,
    lack,
)
from hub.engine.context import Context
from hub.engine.effort import GLANCE, PIECE, PLAN
from hub.engine.facts import events
from hub.engine.facts.changes import OrderKey
from hub.engine.facts.compact_terms import compact
from hub.engine.facts.money import HOUSE
from hub.engine.facts.orders import (
    STOP,
    Ending,
    Kind,
    Order,
    Status,
    Terms,
    Update,
    assets,
)
from hub.engine.markets.listings import Listings
from hub.engine.orders.benchmarks import keep_benchmark
from hub.engine.orders.exits import EXIT_ID
from hub.engine.orders.house import house_objection
from hub.engine.orders.matcher import Matcher
from hub.engine.orders.routing import NOWHERE, Route
from hub.errors import Code, Refusal, quoted
from hub.limits import EFFORT_PER_STEP, FUNDED_PIECES, UNFUNDED_ORDERS

# Where an order would go, why it cannot be taken if so, and whether that is for want of funds.
_Verdict: TypeAlias = tuple[Route, str | None, bool]
_UNFILLED = NO_LIQUIDITY, CANNOT_FILL


class Intake:
    def __init__(self, context: Context, listings: Listings, matcher: Matcher) -> None:
        self._context = context
        self._state = context.state
        self._policy = context.policy
        self._listings = listings
        self._matcher = matcher
        # By account, oldest first. One that has been cancelled drops out when next looked at.
        self.unfunded: dict[str, list[Order]] = {}

    def place(self, command: commands.PlaceOrder) -> None:
        context, asked = self._context, command.terms
        if earlier := self._state.find_order(asked.owner, asked.order_id):
            self._check_same(command, earlier)
            return
        terms = self._read(asked, opens_market=command.opens_market)
        draft = self._draft(terms, context.new_id())
        route, objection, unfunded = self._judge(draft)
        terms = draft.terms
        if unfunded and terms.wait_for_funds:
            objection = None
            if len(self._still_unfunded(terms.owner)) >= UNFUNDED_ORDERS:
                objection = f"limit reached: {UNFUNDED_ORDERS} orders that wait for funds"
        if command.must_wait and objection is None and self._matcher.would_fire(terms):
            objection = WOULD_TRIGGER
        is_kept = command.keeps_miss and objection in (*_UNFILLED, SELF_TRADE)
        if objection is not None and command.refuse and not is_kept:
            raise Refusal(Code.INSUFFICIENT_FUNDS if unfunded else Code.ORDER_REJECTED, objection)
        if objection is not None:
            context.emit(events.OrderRejected(context.now_ms, draft.number, terms, objection))
            if objection in _UNFILLED:
                keep_benchmark(context, context.market_of(terms), draft, NOWHERE)
            return
        context.emit(
            events.OrderAccepted(
                context.now_ms, draft.number, terms, draft.fees, unfunded, command.connection
            )
        )
        order = self._state.orders[draft.number]
        if unfunded:
            self.unfunded.setdefault(terms.owner, []).append(order)
        self._matcher.start(order, route)

    def preview(self, asked: Terms) -> Preview:
        terms = self._read(asked, opens_market=False)
        draft = self._draft(terms, self._context.new_id())
        route, objection, _ = self._judge(draft, preview=True)
        if self._matcher.would_fire(terms):
            context = self._context
            market, now_ms = context.market_of(terms), context.now_ms
            route = context.router.plan(market, draft, terms.qty, terms.bound, now_ms, preview=True)
            if terms.immediate and not route.steps:
                objection = objection or lack(terms)
        pieces = [
            Piece(
                step.price,
                step.qty,
                draft.fee(step.price, step.qty, resting=False),
                isinstance(step.source, Order),
            )
            for step in route.steps
        ]
        routed = sum(draft.fees.cost(terms.side, piece.price, piece.qty) for piece in pieces)
        return Preview(draft.terms, draft.fees, pieces, draft.hold or routed, objection)

    def find(self, owner: str, order_id: str) -> Order:
        if (order := self._state.find_order(owner, order_id)) is None:
            raise unknown_order(order_id)
        if order.active and order.is_overdue(self._context.now_ms):
            self._matcher.expire(order.number)
        return order

    def ask(self, command: commands.AskOrder) -> Update:
        order = self.find(command.owner, command.order_id)
        only_if = command.only_if
        if only_if and (order.status is not only_if or (only_if is Status.NEW and order.out)):
            return order.update()
        if command.cancel and not order.ended and order.ending is not Ending.CANCELLED:
            self._matcher.end(order, Ending.CANCELLED, command.reason)
        update = order.update()
        if command.cancel and order.ended and update.status is Status.PARTLY_FILLED:
            # A plain client cancels until it sees 5, and would otherwise never see it.
            return replace(update, status=Status.CANCELLED)
        return update

    def find_open(self, command: commands.FindOpenOrders) -> list[OrderKey] | Unfinished:
        orders = self._state.orders_of(command.owner)
        return self._search(orders, 0, (command.market, command.connection), [])

    def fund_waiting_orders(self) -> None:
        """Of the accounts that have more to spend."""
        richer = self._state.ledger.richer
        while self.unfunded and richer:
            account = next(iter(richer))
            del richer[account]
            if account in self.unfunded:
                self._context.chores.do(account, partial(self._fund, account))
        richer.clear()

    def restore_unfunded(self, order: Order) -> None:
        terms, hold = order.terms, replace(order, unfunded=False).hold
        self.unfunded.setdefault(terms.owner, []).append(order)
        # Its credit may have been raised meanwhile. A market buy has no hold to tell that by,
        # and would only be rejected by the empty book.
        if hold and self._policy.can_hold(terms, hold):
            self._state.ledger.richer[terms.owner] = None

    def owner_objection(self, owner: str) -> str | None:
        if not self._policy.partner(owner).taker:
            return self._policy.why_no_taker(owner)
        return "the account is suspended" if owner in self._policy.suspended else None

    def band_objection(self, terms: Terms) -> str | None:
        if terms.kind is Kind.LIMIT and terms.price:
            band = self._context.router.band(self._context.market_of(terms))
            if band and not band[0] <= terms.price <= band[1]:
                low, high = map(format_amount, band)
                return f"price is outside the market's price band, {low} to {high}"
        return None

    def _search(
        self,
        orders: list[Order],
        start: int,
        wanted: tuple[str | None, int | None],
        found: list[OrderKey],
    ) -> list[OrderKey] | Unfinished:
        (market, connection), stop = wanted, start + EFFORT_PER_STEP // GLANCE
        found += [
            OrderKey(order.terms.owner, order.terms.order_id)
            for order in orders[start:stop]
            if order.active
            and market in (None, order.terms.market)
            and connection in (None, order.connection)
        ]
        self._context.effort.spent += GLANCE * (min(stop, len(orders)) - start)
        if stop >= len(orders):
            return found
        return Unfinished(partial(self._search, orders, stop, wanted, found))

    def _fund(self, account: str) -> Iterator[None]:
        """Start those of its waiting orders that it can now pay for, oldest first."""
        context = self._context
        for order in self._still_unfunded(account):
            if context.effort.is_spent:
                yield
            terms = order.terms
            context.effort.spent += PLAN
            room = self._policy.room_for(terms)
            waits = order.unfunded and order.active and not order.is_overdue(context.now_ms)
            frozen = context.router.is_frozen(terms.market, account)
            if not waits or frozen or (room is not None and room <= 0):
                continue
            draft = replace(order, unfunded=False, rank=int(terms.kind is not Kind.STOP))
            route, objection, unfunded = self._try(draft)
            if unfunded:
                continue
            if objection is not None:
                self._matcher.end(order, Ending.REJECTED, objection)
                if objection in _UNFILLED:
                    keep_benchmark(context, context.market_of(terms), order, NOWHERE)
                continue
            context.emit(events.OrderFunded(context.now_ms, order.number, context.new_id()))
            self._matcher.start(order, route)

    def _still_unfunded(self, account: str) -> list[Order]:
        orders = [each for each in self.unfunded.pop(account, ()) if each.unfunded and each.active]
        if orders:
            self.unfunded[account] = orders
        return orders

    def _read(self, asked: Terms, *, opens_market: bool) -> Terms:
        """The terms with their market resolved. A refusal here leaves no trace of the order."""
        if EXIT_ID.fullmatch(asked.order_id):
            raise Refusal(Code.INVALID_FIELD, "orderID has the form that the hub keeps for exits")
        listings = self._listings
        name = (listings.name if opens_market else listings.existing)(asked.market, asked.owner)
        strange = asked.currency is not None and asked.currency not in assets(name)
        # With its own name for the market, a partner has its own for the assets.
        if strange and not listings.is_alias(asked.market, asked.owner):
            raise Refusal(
                Code.INVALID_FIELD,
                f"currency must be {' or '.join(assets(name))}, not {quoted(str(asked.currency))}",
            )
        listings.open(name, asked.owner)
        return compact(replace(asked, market=name))

    def _draft(self, terms: Terms, number: int) -> Order:
        fees = self._policy.fees_in(terms.market, terms.owner, self._context.now_ms)
        return Order(number, terms, 0 if terms.kind is STOP else number, fees=fees)

    def _judge(self, draft: Order, *, preview: bool = False) -> _Verdict:
        if objection := self._objection(draft.terms):
            return NOWHERE, objection, False
        if (ceiling := self._ceiling(draft.terms)) and not preview:
            return NOWHERE, ceiling, False
        # A preview names first what a cancel of another order would not mend.
        route, objection, unfunded = self._try(draft, preview=preview)
        return route, objection or ceiling, unfunded

    def _try(self, draft: Order, *, preview: bool = False) -> _Verdict:
        """Route the order against the book as it is, and see whether it can be paid for."""
        context, terms, route = self._context, draft.terms, NOWHERE
        funded = self._policy.can_hold(terms, draft.hold)
        if draft.rank and (funded or preview):
            market = context.market_of(terms)
            route = context.router.plan(
                market, draft, terms.qty, terms.bound, context.now_ms, arrives=True, preview=preview
            )
        if not funded or (route.short_of_funds and len(route.steps) < FUNDED_PIECES):
            context.effort.spent += PIECE * len(route.steps)
            return route, self._policy.shortfall(terms.owner), True
        if terms.quote_qty and (objection := self._size_objection(draft, route)):
            return route, objection, False
        if terms.post_only and (route.steps or route.reaches_own_order):
            return route, WOULD_TAKE, False
        if route.steps or not draft.rank:
            return route, None, False
        if route.reaches_own_order:
            return route, SELF_TRADE, False
        return route, None if terms.resting_price else lack(terms), False

    def _objection(self, terms: Terms) -> str | None:
        """Why a well-formed order cannot be taken, whatever its account holds."""
        policy, state = self._policy, self._state
        if objection := self.owner_objection(terms.owner):
            return objection
        if terms.owner == HOUSE and (objection := house_objection(state, terms)):
            return objection
        if terms.expires_ms is not None and terms.expires_ms <= self._context.now_ms:
            return "expireTime has passed"
        rules = policy.market(terms.market)
        if objection := rules.objection(terms):
            return objection
        return self.band_objection(terms) if rules.price_band else None

    def _ceiling(self, terms: Terms) -> str | None:
        policy, state, limits = self._policy, self._state, self._policy.rules.limits
        if state.open_orders[terms.owner] >= (most := policy.most_open_orders(terms.owner)):
            return f"limit reached: {most} open orders"
        most = limits.min_qty_orders_per_partner
        if terms.min_qty and state.min_qty_orders[terms.owner] >= most:
            return f"limit reached: {most} open orders with a minQty"
        return None

    def _size_objection(self, draft: Order, route: Route) -> str | None:
        """Of an order that is sized in the quote asset, which here gets its quantity."""
        terms = draft.terms = replace(draft.terms, qty=route.size_of(draft))
        if route.unbought is None:
            return None
        rules = self._policy.market(terms.market)
        objection = rules.size_objection(terms.qty, "what quoteOrderQty buys")
        return objection or (None if terms.qty else "quoteOrderQty is too small to buy anything")

    def _check_same(self, command: commands.PlaceOrder, order: Order) -> None:
        asked, earlier = command.terms, order.amended.placed if order.amended else order.terms
        if command.is_new:
            raise Refusal(Code.DUPLICATE_ORDER, f"orderID {quoted(asked.order_id)} is already used")
        if earlier.quote_qty:
            earlier = replace(earlier, qty=0)
        same_market = self._listings.could_mean(asked.market, asked.owner, earlier.market)
        if not same_market or compact(replace(asked, market=earlier.market)) != compact(earlier):
            raise Refusal(
                Code.DUPLICATE_ORDER,
                f"orderID {quoted(asked.order_id)} already belongs to an order with other contents",
            )

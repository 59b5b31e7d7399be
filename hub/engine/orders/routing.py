"""Who may trade with whom, and where an order's quantity goes. Planning changes nothing."""

from collections.abc import Callable, Iterator, Sequence

from msgspec import Struct
from msgspec.structs import replace

from hub.amounts import Amount, Value
from hub.engine.effort import PIECE, PLAN, Effort
from hub.engine.facts.orders import BUY, STOP, Order, Terms
from hub.engine.legs.reliability import Reliability
from hub.engine.markets.mark import around
from hub.engine.markets.market import Market
from hub.engine.orders.budget import Budget, unspent
from hub.engine.orders.offers import Capacity, Step, Walk
from hub.engine.policy import Policy
from hub.engine.rules import Execution
from hub.engine.state import State
from hub.errors import Code, Refusal
from hub.limits import ALL_OR_NOTHING_PIECES, PREVIEW_OFFERS


class Route(Struct, frozen=True):
    steps: Sequence[Step]
    # The order would next have traded with one of its owner's.
    reaches_own_order: bool = False
    # A market buy would have gone further, had its account been able to pay.
    short_of_funds: bool = False
    # For an order sized in the quote asset: what the rest of its amount would buy at the last
    # price that it met, or 0 if that is less than the market's least. None if it met no price.
    unbought: Amount | None = None

    @property
    def qty(self) -> Amount:
        return sum(step.qty for step in self.steps)

    def size_of(self, order: Order) -> Amount:
        """The quantity that an order sized in the quote asset comes to, if it goes this way."""
        return order.filled + order.out + self.qty + (self.unbought or 0)


NOWHERE = Route(())


class Router:
    def __init__(self, state: State, policy: Policy, effort: Effort) -> None:
        self._state = state
        self._policy = policy
        self._effort = effort
        self.connected: set[str] = set()
        # Makers whose books wait to be read, each with whoever says so.
        self.behind: set[tuple[str, int]] = set()
        # Has this maker's book in this market been replaced by one that the engine has yet to get?
        # Whoever feeds the engine from sockets sets this.
        self.is_replaced: Callable[[str, str], bool] = lambda maker, market: False
        self.reliability = Reliability()
        self.routable: frozenset[str] = frozenset()
        # By order: the makers that it leaves alone after a failed leg, and until when.
        self.pauses: dict[int, dict[str, int]] = {}
        # Rises whenever the answer to "who may trade with whom" may have changed.
        self.version = 0

    def refresh(self) -> None:
        makers = self.connected - self.reliability.paused - {maker for maker, _ in self.behind}
        self.routable = frozenset(filter(self._policy.quotes_for_real, makers))
        self.version += 1

    def is_behind(self, maker: str) -> bool:
        return any(name == maker for name, _ in self.behind)

    def own(self, account: str) -> str | None:
        """Whose orders and quotes the account may not trade with."""
        return None if self._policy.partner(account).self_trade else account

    def closed_owners(self, account: str) -> frozenset[str]:
        """Those whose resting orders it cannot trade with."""
        barred, own = self._policy.barred.get(account, frozenset()), self.own(account)
        return barred | {own} if own else barred

    def serves(self, maker: str, taker: str) -> bool:
        if maker not in self.routable or maker in self.reliability.left_out.get(taker, ()):
            return False
        if maker in self._policy.barred.get(taker, ()):
            return False
        return maker != taker or self._policy.partner(taker).self_trade

    def is_frozen(self, market: str, account: str) -> bool:
        return bool(self._policy.market(market).halted) or account in self._policy.suspended

    def band(self, market: Market) -> tuple[Amount, Amount] | None:
        """The prices allowed: around the mark, or with none yet, the middle of the book."""
        if market.name not in self._policy.banded:
            return None
        fraction = self._policy.market(market.name).distance
        if mark := market.mark_price:
            return around(mark, fraction)
        ladders = (market.real or market).ladders.values()
        best = [price for ladder in ladders for price, _ in ladder.top(1).items()]
        return around(sum(best) // len(best), fraction) if best else None

    def believed(self, market: Market) -> tuple[Amount, Amount] | None:
        """The prices that are near the mark, if there is one."""
        mark = market.mark_price
        return around(mark, self._policy.market(market.name).distance) if mark else None

    def reach(
        self, market: Market, terms: Terms, bound: Amount | None
    ) -> tuple[Amount | None, Amount | None]:
        """The best and the worst price that the order may trade at now."""
        side = terms.side
        if limits := self.band(market):
            best = limits[side is not BUY] if market.mark_price else None
        elif terms.bound is None and (limits := self._kept_within(market, terms)):
            best = None
        else:
            return None, bound
        worst = limits[side is BUY]
        return best, worst if side.accepts(worst, bound) else bound

    def _kept_within(self, market: Market, terms: Terms) -> tuple[Amount, Amount] | None:
        """For an order with no worst price of its own."""
        if terms.fill_or_kill and not market.mark_price:
            # It passes over quotes that are on show, and whatever lies behind them may be far.
            distance = self._policy.market(market.name).distance
            top = market.ladders[terms.side.opposite].top(1).items()
            return around(top[0][0], distance) if top and market.real is None else None
        return self.believed(market) if self._keeps_near_mark(terms) else None

    def _keeps_near_mark(self, terms: Terms) -> bool:
        if terms.kind is STOP or terms.fill_or_kill:
            return True
        return self._policy.partner(terms.owner).net_limit is not None

    def plan(
        self,
        market: Market,
        order: Order,
        qty: Amount,
        bound: Amount | None,
        now_ms: int,
        *,
        arrives: bool = False,
        preview: bool = False,
        amends: bool = False,
    ) -> Route:
        """Route up to `qty` of the order's free quantity, at prices within `bound`.

        An order that is sized in the quote asset routes all that is left of its amount.
        """
        terms, side = order.terms, order.terms.side
        if market.real is None:
            # Most orders reach nothing, and are spared the rest.
            best = market.ladders[side.opposite].best_price()
            if best is None or not side.accepts(best, bound):
                return NOWHERE
        if terms.quote_qty:
            # What it would buy at the least price that there can be.
            qty = unspent(order)
        if not qty or self.is_frozen(market.name, terms.owner) or order.is_overdue(now_ms):
            return NOWHERE
        reach, own = self.reach(market, terms, bound), self.own(terms.owner)
        walk = Walk(market, order, qty, reach, own, self._state.orders, self.capacity, now_ms)
        walk.barred = self._policy.barred.get(terms.owner, walk.barred)
        if self._policy.prefers_reliable(market.name):
            walk.grade = self.reliability.grade
        # One piece is enough to reject a postOnly order by.
        most = PREVIEW_OFFERS + 1 if preview else 1 if arrives and terms.post_only else -1
        if most < 0 and (amends or terms.fill_or_kill):
            most = ALL_OR_NOTHING_PIECES
        if terms.quote_qty:
            budget, walk.free = Budget(self._policy, order, walk), qty
            route = self._take(order, walk, budget.within(walk.offers()), own, most)
            route = replace(route, unbought=budget.unbought(route.steps))
        else:
            route = self._take(order, walk, walk.offers(), own, most)
        self._effort.spent += walk.passed
        is_cut_short = preview and len(route.steps) == most
        if terms.fill_or_kill and not (is_cut_short or _is_whole(route, terms, qty)):
            self._effort.spent += PIECE * len(route.steps)
            unbought = None if route.unbought is None else route.qty + route.unbought
            route = replace(route, steps=(), unbought=unbought)
        if route.steps and not preview:
            return route
        self._effort.spent += PIECE * len(route.steps) or PLAN
        if len(route.steps) > PREVIEW_OFFERS:
            reason = f"the order reaches more than {PREVIEW_OFFERS} offers, too many to preview"
            raise Refusal(Code.LIMIT_EXCEEDED, reason)
        found = route.steps or route.reaches_own_order
        if not found and self._runs_out_of_money(market, order, walk, reach[1]):
            return Route((), short_of_funds=True)
        return route

    def _take(
        self, order: Order, walk: Walk, offers: Iterator[Step], own: str | None, most_steps: int
    ) -> Route:
        terms, side, policy = order.terms, order.terms.side, self._policy
        # Any other order holds, from the start, for the worst that can happen to it.
        pays_as_it_goes = side is BUY and terms.bound is None
        room = policy.room_for(terms) if pays_as_it_goes else None
        steps: list[Step] = []
        while len(steps) != most_steps and (offer := next(offers, None)):
            price, qty, source = offer.price, offer.qty, offer.source
            if isinstance(source, Order) and source.terms.owner == own:
                return Route(steps, reaches_own_order=True)
            if room is not None:
                if (cost := order.fees.cost(side, price, qty)) > room:
                    return Route(
                        steps + self._paid_for(order, walk, offer, room), short_of_funds=True
                    )
                room -= cost
            steps.append(offer)
            walk.qty -= qty
            walk.free -= qty
            if not walk.qty:
                break
            if capacity := walk.capacity_for(offer):
                capacity.spend(price, qty)
            if walk.free < terms.min_qty:
                # The remainder may now go in one piece, perhaps to a better price passed over.
                used = {_identity(step) for step in steps}
                offers = (offer for offer in walk.offers() if _identity(offer) not in used)
        return Route(steps)

    def _paid_for(self, order: Order, walk: Walk, offer: Step, room: Value) -> list[Step]:
        """The part of the offer that `room` covers, if that is large enough to be a piece."""
        market, price = order.terms.market, offer.price
        qty = self._policy.affordable_qty(market, order.fees, BUY, price, offer.qty, room)
        return [part] if (part := walk.part_of(offer, qty)) else []

    def _runs_out_of_money(
        self, market: Market, order: Order, walk: Walk, worst: Amount | None
    ) -> bool:
        """Does a market buy pass, with no piece yet, prices at which it cannot pay for one?"""
        terms = order.terms
        if not (walk.passed and terms.min_qty) or terms.side is not BUY or terms.bound:
            return False
        room = self._policy.room_for(terms)
        ladders = (each.ladders[BUY.opposite] for each in (market, market.real) if each)
        price = max(ladder.worst_price(worst) or 0 for ladder in ladders)
        return room is not None and order.fees.cost(BUY, price, walk.least) > max(room, 0)

    def capacity(self, market: Market, order: Order, maker: str, now_ms: int) -> Capacity | None:
        """None if the order may not go to that maker."""
        if not self.serves(maker, order.terms.owner) or self.is_replaced(maker, market.name):
            return None
        failed = order.failures is not None and maker in order.failures
        if failed and (not order.terms.may_wait or maker in self.pauses.get(order.number, ())):
            return None
        terms, book = order.terms, market.books[maker]
        if terms.fill_or_kill and self._policy.partner(maker).execution is not Execution.FIRM:
            return None
        capacity = Capacity(self._policy, book, terms.side.opposite, now_ms)
        if terms.parent_id is not None and terms.kind is STOP:
            # Its owner did not choose its size, and could otherwise never get out.
            rules = self._policy.market(market.name)
            if order.free < max(rules.min_qty or 0, rules.qty_step or 0):
                capacity.waive_markets_sizes(book)
        return capacity


def _is_whole(route: Route, terms: Terms, qty: Amount) -> bool:
    return route.unbought == 0 and not route.short_of_funds if terms.quote_qty else route.qty == qty


def _identity(step: Step) -> tuple[Amount, int | str]:
    return step.price, step.source.number if isinstance(step.source, Order) else step.source

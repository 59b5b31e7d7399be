"""Giving an open order new prices or a new quantity: all of the change, or none of it."""

from msgspec.structs import replace

from hub.amounts import Value
from hub.engine.commands import SELF_TRADE, WOULD_TAKE, AmendOrder
from hub.engine.context import Context
from hub.engine.effects.orders import amend
from hub.engine.effort import ITEMS_PER_GLANCE, PIECE
from hub.engine.facts.events import OrderAmended
from hub.engine.facts.money import HOUSE
from hub.engine.facts.orders import BUY, STOP, Ending, Order, Terms, Update
from hub.engine.orders.house import house_objection
from hub.engine.orders.intake import Intake
from hub.engine.orders.matcher import Matcher
from hub.engine.orders.routing import NOWHERE, Route
from hub.errors import Code, Refusal
from hub.limits import ALL_OR_NOTHING_PIECES

AMENDED_AWAY = "cancelled by an amend to less than had already traded or gone to makers"


class Amending:
    def __init__(self, context: Context, intake: Intake, matcher: Matcher) -> None:
        self._context = context
        self._policy = context.policy
        self._intake = intake
        self._matcher = matcher

    def amend(self, command: AmendOrder) -> Update:
        order = self._intake.find(command.owner, command.order_id)
        if not _is_repeat(command, order):
            _check_amendable(command, order)
            qty = command.qty or order.terms.qty
            if qty <= order.filled or qty < order.filled + order.out:
                # A refusal would leave working the very quantity that its owner wants rid of.
                self._matcher.end(order, Ending.CANCELLED, AMENDED_AWAY)
            else:
                self._change(order, _new_terms(command, order))
        return order.update(with_prices=True)

    def _change(self, order: Order, terms: Terms) -> None:
        context, policy, old = self._context, self._policy, order.terms
        only_shrinks = terms.qty < old.qty and _prices(terms) == _prices(old)
        if objection := self._objection(old, terms, only_shrinks):
            raise Refusal(Code.ORDER_REJECTED, objection)
        event = OrderAmended(
            time_ms=context.now_ms,
            order=order.number,
            terms=terms,
            fees=order.fees
            if only_shrinks
            else policy.fees_in(terms.market, terms.owner, context.now_ms),
            rank=context.new_id() if order.rank and not only_shrinks else 0,
            beyond_limit=self._beyond_limit(order, terms),
        )
        draft = replace(order)
        amend(draft, event)
        if not only_shrinks:
            self._check_funds(order, draft)
        self._matcher.amend(order, event, self._route(draft) if event.rank else NOWHERE)
        if order.unfunded:
            context.state.ledger.richer[terms.owner] = None
            self._intake.fund_waiting_orders()

    def _objection(self, old: Terms, new: Terms, only_shrinks: bool) -> str | None:
        """What stays as it is need not fit rules that have changed since."""
        rules, more = self._policy.market(new.market), new.qty - old.qty
        if not only_shrinks and (objection := self._intake.owner_objection(new.owner)):
            return objection
        if rules.halted and not only_shrinks:
            return "the market is halted"
        if more > 0 and new.parent_id is not None:
            return "an exit cannot be made larger than the fill that it closes"
        if more > 0 and new.owner == HOUSE:  # noqa: SIM102
            if objection := house_objection(self._context.state, replace(new, qty=more)):
                return objection
        price = new.price if new.price != old.price else None
        limit_price = new.limit_price if new.limit_price != old.limit_price else None
        return (
            rules.price_objection(price=price, limitPrice=limit_price)
            or rules.qty_objection(new.qty if more else None)
            or (price and (new.misplaced_exits or self._intake.band_objection(new)))
            or None
        )

    def _beyond_limit(self, order: Order, terms: Terms) -> Value:
        if not (order.out and terms.side is BUY and (bound := terms.bound)):
            return 0
        legs = self._context.state.legs
        self._context.effort.spent += len(legs) // ITEMS_PER_GLANCE
        return sum(
            max(0, leg.price - bound) * (leg.qty - leg.filled)
            for leg in legs.values()
            if leg.order == order.number and leg.outcome is None
        )

    def _check_funds(self, order: Order, draft: Order) -> None:
        """An account that is past its limit may still back away, but not press on."""
        terms, more = draft.terms, draft.hold - order.hold
        if not order.unfunded and (more > 0 or _presses_on(order.terms, terms)):
            room = self._policy.room_for(terms, held=order.hold)
            if room is not None and more > room:
                raise Refusal(Code.INSUFFICIENT_FUNDS, self._policy.shortfall(terms.owner))

    def _route(self, draft: Order) -> Route:
        context, terms = self._context, draft.terms
        # What is out on legs may come back, and a postOnly order must not take with that either.
        qty = draft.free + draft.out if terms.post_only else draft.free
        market, price = context.market_of(terms), terms.resting_price
        route = context.router.plan(
            market, draft, qty, price, context.now_ms, arrives=True, amends=True
        )
        if terms.post_only and (route.steps or route.reaches_own_order):
            objection = WOULD_TAKE
        elif route.reaches_own_order:
            objection = SELF_TRADE
        elif len(route.steps) == ALL_OR_NOTHING_PIECES and route.qty < qty:
            objection = f"limit reached: an amend may take {ALL_OR_NOTHING_PIECES} offers"
        else:
            return route
        context.effort.spent += PIECE * len(route.steps)
        raise Refusal(Code.ORDER_REJECTED, objection)


def _presses_on(old: Terms, new: Terms) -> bool:
    """Could it trade sooner, or at a worse price?"""
    side = new.side
    limits = (new.bound, old.bound), (new.resting_price, old.resting_price)
    if any(now and not side.accepts(now, before) for now, before in limits):
        return True
    return bool(new.trigger and not side.opposite.accepts(new.trigger, old.trigger))


def _prices(terms: Terms) -> tuple[int | None, int | None]:
    return terms.price, terms.limit_price


def _is_repeat(command: AmendOrder, order: Order) -> bool:
    """Does it ask for nothing that is not so already?"""
    terms = order.terms
    if order.reason == AMENDED_AWAY and command.qty and command.qty < terms.qty:
        return True
    return (
        command.qty in (None, terms.qty)
        and command.price in (None, terms.price)
        and command.limit_price in (None, terms.limit_price)
    )


def _check_amendable(command: AmendOrder, order: Order) -> None:
    terms = order.terms
    if not order.active:
        state = order.status.name.lower().replace("_", " ")
        reason = f"has ended: it is {state}" if order.ended else "is ending"
        raise Refusal(Code.CONFLICT, f"the order {reason}")
    has_fired = terms.kind is STOP and order.rank
    if has_fired and (not order.is_amendable or command.price not in (None, terms.price)):
        raise Refusal(Code.CONFLICT, "the stop has fired")
    if not order.is_amendable:
        raise Refusal(Code.ORDER_REJECTED, "an order that never rests cannot be amended")
    if command.limit_price and not terms.limit_price:
        raise Refusal(Code.INVALID_FIELD, "limitPrice is only for stop-limit orders")


def _new_terms(command: AmendOrder, order: Order) -> Terms:
    old = order.terms
    terms = replace(
        old,
        qty=command.qty or old.qty,
        price=command.price or old.price,
        limit_price=command.limit_price or old.limit_price,
    )
    # A deviation is for an order's arrival. Kept, it would let the order trade past its new price.
    is_repriced = order.rank and _prices(terms) != _prices(old)
    return replace(terms, deviation=0) if is_repriced else terms

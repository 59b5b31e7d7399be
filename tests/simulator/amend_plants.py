"""Bugs to plant in amends, FOK orders and buys for an amount."""

from msgspec.structs import replace

from hub.engine.orders import amending, budget, routing
from hub.engine.orders.amending import Amending
from hub.engine.orders.budget import Budget
from hub.engine.orders.matcher import Matcher
from hub.engine.orders.routing import NOWHERE, Router
from tests.simulator.plants import breaks


def _amending(patch, change):
    """`change` gives the event and the route that the hub goes by."""
    amend = Matcher.amend
    patch(Matcher, "amend", lambda self, order, *how: amend(self, order, *change(order, *how)))


@breaks("only a smaller quantity keeps its place", 11)
def keeping_its_place_with_a_larger_quantity(patch):
    def change(order, event, route):
        is_larger = event.terms.price == order.terms.price and not route.steps
        return replace(event, rank=0) if is_larger else event, route

    _amending(patch, change)


@breaks("an order takes all that it can", 35)
def resting_across_the_book_after_an_amend(patch):
    _amending(patch, lambda order, event, route: (event, NOWHERE))


@breaks("no new hold takes an account past its limits", 5)
def amending_without_funds(patch):
    patch(Amending, "_check_funds", lambda *_: None)


@breaks("holds equal what is open", 2)
def holding_for_an_old_leg_at_the_new_price(patch):
    patch(Amending, "_beyond_limit", lambda *_: 0)


@breaks("an amend keeps to the rules", 2)
def amending_past_the_rules(patch):
    patch(Amending, "_objection", lambda *_: None)


@breaks("an amend does just what it asks", 50)
def keeping_the_deviation_at_a_new_price(patch):
    new_terms = amending._new_terms

    def with_deviation(command, order):
        return replace(new_terms(command, order), deviation=order.terms.deviation)

    patch(amending, "_new_terms", with_deviation)


@breaks("an amend does just what it asks|an amend is safe to repeat", 5)
def taking_a_repeat_for_a_new_amend(patch):
    patch(amending, "_is_repeat", lambda *_: False)


@breaks("FOK is all or nothing", 5)
def filling_part_of_a_fok_order(patch):
    patch(routing, "_is_whole", lambda *_: True)


@breaks("FOK fills if it can", 53)
def killing_every_fok_order(patch):
    patch(routing, "_is_whole", lambda *_: False)


@breaks("no leg to a maker that is left out", 14)
def sending_a_fok_order_to_a_confirm_maker(patch):
    capacity = Router.capacity

    def of_any_maker(self, market, order, *more):
        is_fok = order.terms.fill_or_kill
        terms = replace(order.terms, fill_or_kill=False) if is_fok else order.terms
        return capacity(self, market, replace(order, terms=terms), *more)

    patch(Router, "capacity", of_any_maker)


@breaks("an order spends no more than its amount", 197)
def spending_again_what_is_out_on_legs(patch):
    unspent = budget.unspent
    patch(budget, "unspent", lambda order: unspent(order) + order.out_notional + order.notional)


@breaks("an order takes all that it can|a piece is as large as it can be", 11)
def spending_half_of_the_amount(patch):
    buys = Budget._buys
    patch(Budget, "_buys", lambda self, value, price: buys(self, value // 2, price))

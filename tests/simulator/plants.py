"""Bugs to plant in the hub, each with the promise that it breaks.

Each takes a function that sets an attribute for the length of one test.
"""

from contextlib import nullcontext
from functools import cache, partial
from types import SimpleNamespace

from msgspec.structs import replace

from hub.aggregator.quotes import Quotes
from hub.amounts import ONE
from hub.engine.context import Context
from hub.engine.effort import Effort
from hub.engine.engine import Engine
from hub.engine.facts import orders
from hub.engine.facts.orders import Order, Report, Side, Status, Terms
from hub.engine.legs import execution_reports, figures
from hub.engine.legs.breaks import LegBreaks
from hub.engine.legs.execution_reports import ReportHandler
from hub.engine.legs.outcomes import LegOutcomes
from hub.engine.legs.reliability import Reliability
from hub.engine.legs.sender import LegSender
from hub.engine.markets import listings, mark, marking, symbols
from hub.engine.markets.books import Books
from hub.engine.markets.mark import around
from hub.engine.money import ledger
from hub.engine.money.ledger import Ledger
from hub.engine.money.transfers import Transfers
from hub.engine.operations import Operations
from hub.engine.orders import offers
from hub.engine.orders.intake import Intake
from hub.engine.orders.lingering import Lingering
from hub.engine.orders.matcher import STOPPED_OUT, Matcher
from hub.engine.orders.offers import Capacity, Walk
from hub.engine.orders.routing import Router
from hub.engine.orders.triggers import StopPrices
from hub.engine.orders.waking import Waking
from hub.engine.policy import Policy
from hub.errors import Code, Refusal
from hub.messages import inbound, long_levels, times
from hub.service.sequencer import Sequencer
from hub.store import records
from hub.store.sqlite.store import Store
from tests.simulator import displays, driver
from tests.simulator.actors import LOT
from tests.simulator.bookkeeper import Bookkeeper
from tests.simulator.referee import MARKETS, Referee
from tests.simulator.scorer import Scorer
from tests.simulator.statements import Statements

PLANTS = {}


def breaks(promise, first_seed=0):
    """The search for a seed that catches it begins at `first_seed`."""

    def register(plant):
        PLANTS[plant.__name__] = plant, promise, first_seed
        return plant

    return register


def without_the_referee(patch):
    """It would object first, and so hide whether the other checks can."""
    patch(driver, "tapped", lambda *_: nullcontext())
    patch(Referee, "restarted", lambda self: None)
    patch(Referee, "check_nothing_is_overdue", lambda self: None)


def without_the_executable_book(patch):
    """It would object first, and so hide whether the checks of orders can."""
    patch(displays, "check_executable_book", lambda *_: None)


def _misreading(patch, change):
    """`change` gives the report as the hub takes it."""
    report = LegOutcomes.report
    patch(LegOutcomes, "report", lambda legs, command: report(legs, change(command)))


# Recovery and money


@breaks("no answer before its commit")
def answering_before_the_commit(patch):
    patch(Sequencer, "when_committed", lambda self, reply, answer=None: reply(answer))


@breaks("nothing released is lost")
def storing_reports_without_their_reasons(patch):
    encode = records._encode

    def carelessly(record):
        if isinstance(record, Report):
            record = replace(record, update=replace(record.update, reason=None))
        return encode(record)

    patch(records, "_encode", carelessly)


@breaks("no order is forgotten", 1)
def forgetting_finished_orders(patch):
    patch(Store, "find", lambda self, keys: [])


@breaks("no quantity can be booked twice", 3)
def counting_a_repeated_fill_twice(patch):
    patch(ReportHandler, "_earlier_place", lambda *_: None)


@breaks("recovered state equals live state: .'queues'", 7)
def restoring_queues_newest_first(patch):
    without_the_referee(patch)
    restore = Engine._restore

    def backwards(engine, stored):
        for order in sorted(stored.orders, key=lambda order: -order.rank):
            engine._matcher.show(engine.context.market_of(order.terms), order)
        restore(engine, stored)

    patch(Engine, "_restore", backwards)


@breaks("no fill outside a limit", 28)
def widening_the_limit_twice(patch):
    without_the_referee(patch)
    bound = Terms.bound.fget
    patch(Terms, "bound", property(lambda t: bound(replace(t, deviation=2 * t.deviation))))


@breaks("no overfill", 24)
def trading_the_filled_part_again(patch):
    without_the_referee(patch)

    def only_note_exits(self, changes, hub):
        terms = (event.terms for event in changes.events if hasattr(event, "terms"))
        self.exits.update((each.order_id, each) for each in terms)

    free = Order.free.fget
    # Only one lot of it, or an order and its exits could trade without end.
    patch(Order, "free", property(lambda order: free(order) + min(order.filled, LOT)))
    # The bookkeeper would object first, before any taker had heard of it.
    patch(Bookkeeper, "committed", only_note_exits)
    for auditor in (Statements, Scorer):
        patch(auditor, "committed", lambda *_: None)


@breaks("each asset sums to zero")
def taking_a_fee_that_goes_nowhere(patch):
    move = Ledger._move

    def leaking(self, source, target, asset, value, day):
        paying, paid = move(self, source, target, asset, value, day)
        if target == "hub:fees":
            paid.total -= value
        return paying, paid

    patch(Ledger, "_move", leaking)


@breaks("paper and real never mix")
def booking_play_money_as_real(patch):
    patch(ledger, "is_paper", lambda account: False)


@breaks("paper and real never mix")
def routing_to_a_reference_maker(patch):
    without_the_referee(patch)
    patch(Policy, "quotes_for_real", Policy.may_publish)


@breaks("balances follow from fills")
def rounding_fees_to_nine_places(patch):
    patch(orders, "FEE_STEP", orders.FEE_STEP // 10)


@breaks("balances follow from fills", 3)
def ignoring_the_tiers(patch):
    patch(Ledger, "volume", lambda *_: 0)


@breaks("holds equal what is open", 1)
def freeing_a_legs_hold_on_a_cancel(patch):
    hold = Order.hold.fget
    patch(Order, "hold", property(lambda order: 0 if order.ending else hold(order)))


@breaks("no trader is below zero", 1)
def spending_what_is_held(patch):
    without_the_referee(patch)
    patch(Ledger, "unheld", Ledger.total)


@breaks("no partner goes past its credit", 4)
def leaving_makers_credit_unchecked(patch):
    without_the_referee(patch)
    patch(Capacity, "piece", lambda capacity, price, qty: capacity.sized(qty))


@breaks("balances are what the actors saw")
def counting_a_repeated_deposit_twice(patch):
    without_the_referee(patch)
    record = Operations._record

    def under_a_new_reference(operations, payment):
        answer = record(operations, payment)
        if payment.kind == "deposit" and answer.time_ms < operations._context.now_ms:
            record(operations, replace(payment, reference=str(operations._context.new_id())))
        return answer

    patch(Operations, "_record", under_a_new_reference)


@breaks("recovered state equals live state: .'held'")
def restoring_a_withdrawal_without_its_hold(patch):
    restore = Engine._restore

    def without(engine, stored):
        for payment in (each.payment for each in stored.withdrawals):
            engine.state.ledger.hold(payment.account, payment.asset, -payment.amount * ONE)
        restore(engine, stored)

    patch(Engine, "_restore", without)


@breaks("nothing trades in a halt|a suspended account")
def trading_through_halts_and_suspensions(patch):
    without_the_referee(patch)
    patch(Router, "is_frozen", lambda *_: False)
    patch(Intake, "_objection", lambda *_: None)


# Routing and stops


@breaks("the best price goes first")
def taking_the_worst_price_first(patch):
    best_first = Walk.offers

    def worst_first(walk):
        for offer in reversed(list(best_first(walk))):
            if offer.qty <= walk.qty:
                yield offer

    patch(Walk, "offers", worst_first)


@breaks("at one price the oldest goes first", 30)
def putting_a_repeated_quote_at_the_back(patch):
    publish = Quotes.publish

    def at_the_back(quotes, *book):
        quotes.withdraw()
        publish(quotes, *book)

    patch(Quotes, "publish", at_the_back)


@breaks("a leg is within what its quote has left")
def never_using_quotes_up(patch):
    patch(Quotes, "quote", lambda quotes, price: quotes.published.quote(price))
    # It would object first, before any quote had been traded twice.
    patch(Referee, "_check_merged_book", lambda *_: None)


@breaks("a stop fires only when it is reached")
def firing_stops_at_once(patch):
    patch(StopPrices, "price_for", lambda self, owner: 10**40 if self._side is Side.BUY else 1)


@breaks("a stop that is reached fires")
def looking_at_stops_only_on_arrival(patch):
    patch(StopPrices, "reached", lambda self: [])


@breaks("nothing trades beyond the band", 3)
def ignoring_the_band(patch):
    reach = Router.reach

    def regardless(router, market, terms, bound):
        return (None, bound) if router.band(market) else reach(router, market, terms, bound)

    patch(Router, "reach", regardless)


@breaks("no order waits that could trade", 3)
def leaving_resting_orders_asleep(patch):
    patch(Waking, "book", lambda *_: None)


# Reports


@breaks("no quantity is dropped in silence", 3)
def dropping_a_fill_that_comes_with_a_cancel(patch):
    def without_its_fill(report):
        bare = type(report)(report.maker, report.leg_id, report.status)
        return bare if report.status is Status.CANCELLED else report

    _misreading(patch, without_its_fill)


@breaks("no more is booked than the smallest figure", 10)
def taking_a_zero_fill_for_the_whole_leg(patch):
    _misreading(patch, lambda report: replace(report, qty=report.qty or None))


@breaks("no more is booked than the smallest figure", 13)
def ignoring_a_reports_totals(patch):
    totals = figures.totals
    patch(figures, "totals", lambda leg, r: totals(leg, r) if not r.missing_qty else [])


@breaks("a fill is at the leg's price or plausibly better", 27)
def believing_any_better_price(patch):
    patch(execution_reports, "is_near", lambda *_: True)


@breaks("no quantity can be booked twice", 3)
def leaving_a_corrected_fills_break_open(patch):
    patch(LegBreaks, "covered_by", lambda *_: [])


# The mark


@breaks("a stop fires only when it is reached", 1)
def not_holding_stops_back_for_a_maker_that_is_away(patch):
    patch(StopPrices, "_uncrossed", [])


@breaks("a stop fires only when it is reached", 5)
def firing_stops_as_soon_as_a_quote_has_gone(patch):
    patch(Lingering, "_keep", lambda *_: None)
    # It would object first, that a quote has lingered for too long.
    patch(Referee, "check_nothing_is_overdue", lambda self: None)


@breaks("a stop fires only when it is reached", 28)
def firing_stops_while_the_best_quote_is_out_on_a_leg(patch):
    route = Quotes.route

    def as_if_traded(quotes, *leg):
        route(quotes, *leg)
        quotes.untraded.clear()

    patch(Quotes, "route", as_if_traded)


@breaks("a stop fires only when it is reached", 4)
def firing_stops_far_below_a_maker_that_is_away(patch):
    patch(StopPrices, "is_poor_for", lambda *_: False)


@breaks("the mark is as the docs say", 1)
def letting_one_mistyped_side_move_the_mark(patch):
    patch(marking, "mid_of", lambda bid, ask, distance, _: mark.mid_of(bid, ask, distance, None))


@breaks("a stop that is reached fires", 18)
def not_looking_again_once_a_quote_has_lingered(patch):
    patch(Lingering, "note_look", lambda *_: None)


@breaks("the mark is as the docs say", 30)
def leaving_the_mark_with_a_maker_that_cannot_be_routed_to(patch):
    patch(marking.Marking, "_is_unopposed", lambda *_: False)


@breaks("a stop fires only when it is reached")
def firing_stops_on_a_stub(patch):
    start = StopPrices.__init__

    def believing_any_price(prices, *arguments):
        start(prices, *arguments)
        prices._best = prices._worst = None

    patch(StopPrices, "__init__", believing_any_price)


@breaks("a stop trades only near the mark")
def letting_a_stop_run_down_the_book(patch):
    reach = Router.reach

    def to_the_end(router, market, terms, bound):
        return reach(router, market, terms, bound) if router.band(market) else (None, bound)

    patch(Router, "reach", to_the_end)


@breaks(
    "a maker is left out only as it deserves|an order takes all|the best price|no order waits", 8
)
def leaving_a_maker_out_for_all_on_one_accounts_word(patch):
    def by_anyone(reliability, maker, account, limit):
        reliability._witnesses[maker][account] += 1
        return reliability._witnesses[maker][account] >= limit

    patch(Reliability, "_is_failing_everyone", by_anyone)


@breaks("a limit order is rejected just beyond the band|nothing trades beyond the band", 6)
def centring_the_band_on_the_merged_book(patch):
    def off_the_book(router, market):
        fraction = router._policy.market(market.name).price_band
        ladders = (market.real or market).ladders.values()
        best = [price for ladder in ladders for price, _ in ladder.top(1).items()]
        return around(sum(best) // len(best), fraction) if best and fraction else None

    patch(Router, "band", off_the_book)


@breaks("the mark is as the docs say")
def believing_a_lone_jump_at_once(patch):
    patch(mark, "_agreed", lambda *_: True)


@breaks("the mark is as the docs say")
def taking_a_mid_from_a_very_wide_book(patch):
    patch(marking, "mid_of", lambda bid, ask, *_: mark.mid_of(bid, ask, ONE, None))


@breaks("the mark is as the docs say")
def taking_a_mid_from_a_one_sided_book(patch):
    def from_either_side(bid, ask, *more):
        return mark.mid_of(bid or ask, ask or bid, *more)

    patch(marking, "mid_of", from_either_side)


@breaks("nothing outlasts its time")
def never_believing_a_real_fall(patch):
    follow = mark.Mark.follow

    def timing_no_jump(*arguments):
        list(follow(*arguments))
        return []

    patch(mark.Mark, "follow", timing_no_jump)


@breaks("the mark is as the docs say")
def letting_each_trade_set_the_mark(patch):
    def at_once(marking, market, price):
        market.mark.price = price
        marking._store(market)

    patch(marking.Marking, "traded", at_once)


@breaks("the mark is as the docs say", 1)
def ignoring_the_reference_books(patch):
    patch(marking, "MarkSource", SimpleNamespace(REFERENCE=object()))


# Delays


@breaks("nothing ends early", 1)
def timing_a_leg_from_before_its_commit(patch):
    patch(Engine, "time_legs_from_sending", lambda self: None)


@breaks("a leg arrives with all its time", 1)
def stating_a_deadline_from_before_the_commit(patch):
    patch(LegSender, "stated_deadline_ms", lambda legs, leg, now_ms: leg.expires_ms)


@breaks("what came in time is read first")
def expiring_with_reports_unread(patch):
    patch(Context, "is_heard", lambda *_: True)


@breaks("nothing outlasts its time")
def timing_by_the_wall_clock(patch):
    set_time = Context.set_time

    def held_up_by_a_step_back(context, now_ms, steady_ms):
        set_time(context, now_ms, min(steady_ms, context.steady_ms + now_ms - context.now_ms))

    patch(Context, "set_time", held_up_by_a_step_back)


# Work. Each begins at a seed that ends with the crowd that it is about.


def _walking_every_level_in_one_step(patch):
    patch(offers, "_PATIENCE", 10**9)
    patch(Effort, "is_spent", False)


@breaks("work follows what a step does", driver.CROWD_EVERY - 1)
def walking_the_book_for_each_order_that_waits_for_funds(patch):
    _walking_every_level_in_one_step(patch)


@breaks("work follows what a step does", 2 * driver.CROWD_EVERY - 1)
def walking_the_book_for_each_crossed_order(patch):
    _walking_every_level_in_one_step(patch)


@breaks("work follows what a step does", 3 * driver.CROWD_EVERY - 1)
def routing_all_of_a_post_only_order(patch):
    plan = Router.plan
    patch(Router, "plan", lambda *arguments, arrives=False, **more: plan(*arguments, **more))


# Orders keep their word


@breaks("the merged book shows what is left|a leg is within what its quote has left")
def subtracting_a_leg_only_from_its_own_price(patch):
    patch(Quotes, "_spill", lambda self: None)


@breaks("the merged book shows what is left|a leg is within what its quote has left", 12)
def forgetting_unreflected_legs_on_a_restart(patch):
    restore = LegSender.restore
    patch(LegSender, "restore", lambda legs, leg: leg.outcome or restore(legs, leg))


@breaks("the merged book shows what is left|a leg is within what its quote has left", 13)
def taking_a_book_to_know_of_legs_that_ended_while_it_was_read(patch):
    publish = Books.publish
    patch(Books, "publish", lambda books, command: publish(books, replace(command, age_ms=0)))


@breaks("the merged book shows what is left|a leg is within what its quote has left")
def showing_quantity_that_is_out_on_legs(patch):
    patch(Quotes, "on_offer", lambda quotes, depth: quotes.published)


@breaks("the merged book shows what is left|the mark is as the docs say", 10)
def keeping_a_book_that_has_missed_a_delta(patch):
    refused = Books.refused
    patch(Books, "refused", lambda books, command: refused(books, replace(command, has_gap=False)))


@breaks("the merged book shows what is left|the mark is as the docs say")
def taking_a_book_that_a_later_one_has_overtaken(patch):
    patch(Books, "_overtaken", lambda books, command: set())


@breaks("the merged book shows what is left|the mark is as the docs say")
def dropping_a_book_for_the_sake_of_another_markets_later_one(patch):
    patch(Books, "_overtaken", lambda books, command: set(MARKETS if command.newer_symbols else ()))


@breaks("no leg to a maker that is left out", 10)
def routing_to_a_maker_whose_books_wait_to_be_read(patch):
    patch(Books, "note_lag", lambda books, command: None)


@breaks("no leg to a maker that is left out", 157)
def routing_to_a_book_that_is_known_to_be_replaced(patch):
    capacity = Router.capacity

    def unaware(router, *arguments):
        router.is_replaced = lambda maker, market: False
        return capacity(router, *arguments)

    patch(Router, "capacity", unaware)


@breaks("after a pause, cancels go before the books")
def trading_before_the_cancels_that_waited_out_a_pause(patch):
    patch(Sequencer, "run_waiting_cancels", lambda *_: None)


@breaks("a fired stop waits")
def ending_a_stop_whose_leg_is_rejected(patch):
    waits = Matcher._waits_as_a_stop

    def unless_failed(matcher, market, order):
        return not order.failures and waits(matcher, market, order)

    patch(Matcher, "_waits_as_a_stop", unless_failed)


@breaks("a fired stop-loss cancels its parent", 4)
def leaving_a_stop_losses_parent_open(patch):
    end = Matcher.end
    patch(Matcher, "end", lambda *arguments: STOPPED_OUT in arguments or end(*arguments))


@breaks("the deviation is only for arrival", 42)
def using_the_deviation_after_a_later_leg(patch):
    back = Matcher.rematch_unfilled
    patch(
        Matcher, "rematch_unfilled", lambda s, m, o, leg: back(s, m, o, replace(leg, widened=True))
    )


@breaks("balances follow from fills", 18)
def charging_post_only_the_taker_fee(patch):
    def by_role(order, price, qty, *, resting):
        return order.fees.charge(order.terms.side, price, qty, maker=resting)

    patch(Order, "fee", by_role)


@breaks("a leg keeps to the step and the least size", 1)
def sending_legs_of_any_size(patch):
    patch(Capacity, "sized", lambda self, qty: qty)


@breaks("a leg arrives with all its time|nothing ends early|nothing outlasts its time")
def ignoring_a_makers_own_timeout(patch):
    patch(Policy, "leg_timeout_ms", lambda policy, maker: policy.rules.leg_timeout_ms)


@breaks("no leg to a maker that is left out|nothing outlasts its time", 42)
def forgiving_a_maker_for_a_speck(patch):
    without_the_executable_book(patch)
    judge = Reliability.judge

    def by_any_fill(reliability, leg, *more):
        return judge(reliability, replace(leg, filled=leg.filled and leg.qty), *more)

    patch(Reliability, "judge", by_any_fill)


@breaks("no withdrawal while anything is owed", 1)
def paying_out_what_was_bought_on_credit(patch):
    patch(Ledger, "debt", lambda *_: None)


@breaks("no withdrawal while suspended")
def approving_a_withdrawal_unchecked(patch):
    check = Transfers._check_withdrawal
    patch(Transfers, "_check_withdrawal", lambda s, p, value: value and check(s, p, value))


@breaks("a closed account does not trade", 217)
def leaving_a_closed_accounts_orders(patch):
    without_the_referee(patch)
    patch(Operations, "_close", lambda s, account: s._store(replace(account, closed=True)))


@breaks("a closed account takes no deposit", 37)
def paying_into_a_closed_account(patch):
    patch(Policy, "is_closed", lambda *_: False)


# Readers


@breaks("ordinary input is taken")
def reading_a_time_that_is_not_used(patch):
    read = inbound.Message.read.__func__

    def strictly(message, members):
        if not isinstance(members.get("timeStamp", 0), int):
            raise Refusal(Code.INVALID_FIELD, "timeStamp must be a number")
        return read(message, members)

    patch(inbound.Message, "read", classmethod(strictly))


@breaks("ordinary input is taken", 1)
def refusing_iso_times(patch):
    patch(times, "_from_iso", int)


@breaks("ordinary input is taken")
def taking_nanoseconds_for_microseconds(patch):
    patch(times, "_MICROSECONDS", range(10**15, 10**20))


@breaks("ordinary input is taken")
def refusing_longer_levels(patch):
    patch(long_levels, "_is_negative", lambda member: True)


@breaks("an ambiguous level is refused", 6)
def taking_a_count_for_a_quantity(patch):
    patch(long_levels, "_is_count", lambda member: False)


@breaks("a joined symbol is never guessed", 1)
def guessing_at_a_joined_symbol(patch):
    patch(listings, "resolve", partial(symbols.resolve, trusted=True))


@breaks("the merged book shows what is left", 7)
def ignoring_a_partners_aliases(patch):
    patch(listings.Listings, "_aliased", lambda *_: None)


@breaks("ordinary input is taken", 1)
def refusing_tickers_in_other_scripts(patch):
    pair_name = symbols.pair_name.__wrapped__
    patch(symbols, "pair_name", cache(lambda symbol: symbol.isascii() and pair_name(symbol)))
    patch(symbols, "_cuts", symbols._cuts.__wrapped__)

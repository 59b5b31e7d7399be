"""More bugs to plant, as in `plants`: in settlement, limits, blocks and the reports."""

import dataclasses
from types import SimpleNamespace

from msgspec.structs import replace

from hub.amounts import ONE
from hub.engine import commands, policy
from hub.engine.effects import arrears, money, orders, settlement, tallies
from hub.engine.engine import Engine
from hub.engine.facts import events
from hub.engine.facts.money import DayChange, Payment
from hub.engine.legs.reliability import Reliability
from hub.engine.legs.sender import LegSender
from hub.engine.markets import sampling
from hub.engine.markets.sampling import Looks
from hub.engine.money import deposits, ledger, netting, payouts
from hub.engine.money.ledger import Ledger
from hub.engine.money.net_debt import Exposure
from hub.engine.money.payouts import Payouts
from hub.engine.money.runs import Runs
from hub.engine.money.transfers import Transfers
from hub.engine.money.valuation import Valuation
from hub.engine.operations import Operations
from hub.engine.orders import benchmarks, executable, intake, matcher
from hub.engine.orders.offers import Capacity, Walk
from hub.engine.orders.routing import Router
from hub.engine.orders.triggers import StopPrices
from hub.engine.policy import Policy
from hub.engine.state import State
from tests.simulator.plants import breaks, without_the_executable_book, without_the_referee


def _after(patch, owner, name, spoil):
    """`spoil` is given the object, once that method has run on it."""
    method = getattr(owner, name)

    def spoiled(self, *arguments):
        method(self, *arguments)
        spoil(self)

    patch(owner, name, spoiled)


# Runs


@breaks("a run nets what is unsettled")
def netting_again_what_an_open_run_has(patch):
    patch(Ledger, "unsettled", lambda self, *key: self.total(*key) - self.deposited(*key))


@breaks("a run carries only", 3)
def rounding_debts_down(patch):
    patch(netting, "payable", lambda net, unit: -(-net // (unit * ONE)) * unit)


@breaks("a run carries only", 3)
def paying_out_from_under_open_orders(patch):
    patch(Runs, "_spared", lambda runs, account, nets: nets)


@breaks("a run carries only")
def keeping_money_back_from_a_partner_that_is_within_its_net_limit(patch):
    patch(Exposure, "has_room_for", lambda *_: False)


@breaks("a run carries only", 3)
def paying_in_full_a_partner_that_is_past_its_net_limit(patch):
    patch(Exposure, "has_room_for", lambda *_: True)


@breaks("a run leaves the cover that a net limit needs", 26)
def paying_out_cover_in_a_run(patch):
    patch(Exposure, "kept_back", lambda *_: {})


@breaks("a run carries only", 70)
def keeping_back_more_cover_than_is_needed(patch):
    kept_back = Exposure.kept_back
    patch(Exposure, "kept_back", lambda s, claims: {a: claims[a] for a in kept_back(s, claims)})


@breaks("a run's payments settle every position")
def leaving_out_a_payment(patch):
    flows = netting.flows
    patch(netting, "flows", lambda *arguments: flows(*arguments)[1:])


@breaks("there are fewer payments than parties")
def paying_in_halves(patch):
    flows = netting.flows

    def halves(*arguments):
        whole = flows(*arguments)
        return [(a, b, part) for a, b, qty in whole for part in (qty // 2, qty - qty // 2) if part]

    patch(netting, "flows", halves)


@breaks("a partner in trouble deals only with the operator", 12)
def having_members_wait_for_one_that_is_overdue(patch):
    patch(Runs, "overdue", lambda *_: {})


@breaks("gross is what the fills came to")
def counting_fills_from_before_the_last_cut_off(patch):
    patch(Ledger, "forget_gross", lambda self: None)


@breaks("holds equal what is open")
def not_holding_what_a_run_is_to_pay(patch):
    without_the_referee(patch)
    expect = Ledger.expect

    def unheld(self, payment, change):
        expect(self, payment, change)
        if payment.payee != "hub:operator":
            self.hold(payment.payee, payment.asset, -change * ONE)

    patch(Ledger, "expect", unheld)


@breaks("recovered state equals live state")
def forgetting_open_runs_on_a_restart(patch):
    start = State.__init__
    patch(
        State,
        "__init__",
        lambda state, stored=None: start(state, stored and replace(stored, runs=[])),
    )


# Payments


@breaks("the operator pays out only what has come in", 126)
def paying_out_before_the_money_is_in(patch):
    _after(patch, Payouts, "__init__", lambda self: self._in_hand.update(USDT=ONE**2, BTC=ONE**2))


@breaks("the operator pays no partner that has yet to pay", 3)
def paying_a_partner_that_still_owes(patch):
    _after(patch, Payouts, "__init__", lambda self: self._owing.clear())


@breaks("what the docs allow is not refused", 6)
def letting_a_later_run_hold_up_an_earlier_one(patch):
    start = Payouts.__init__
    patch(Payouts, "__init__", lambda s, run, runs: start(s, replace(run, run_id=2**62), runs))


@breaks("the operator does not pay out what an earlier run has yet to bring", 46)
def paying_out_what_an_earlier_run_has_yet_to_bring(patch):
    patch(payouts, "_awaited", lambda run: {})


@breaks("a reopened run pays out only what was paid in there", 28)
def trusting_a_run_that_is_opened_again(patch):
    start = Payouts.__init__
    patch(Payouts, "__init__", lambda s, run, runs: start(s, replace(run, was_settled=False), runs))


@breaks("the operator pays no partner whose debt has come back", 59)
def paying_a_partner_whose_debt_has_come_back(patch):
    _after(patch, Payouts, "__init__", lambda self: self._in_arrears.clear())


@breaks("the operator does not pay out a debt that has come back", 18)
def overlooking_a_reversal_from_before_the_cut_off(patch):
    patch(arrears, "transfer_booked", lambda *_: None)


@breaks("the operator (pays no partner whose|does not pay out a) debt", 59)
def overlooking_the_debts_of_a_closed_run(patch):
    patch(settlement, "payments_dropped", lambda *_: None)


@breaks("what the docs allow is not refused", 6)
def letting_no_later_run_collect_a_debt(patch):
    patch(settlement, "payment_moved", lambda *_: None)


@breaks("the operator (pays no partner whose|does not pay out a) debt", 853)
def letting_a_run_collect_a_debt_that_it_never_netted(patch):
    def from_the_start(record, **changes):
        return replace(record, **{k: v for k, v in changes.items() if k != "since_id"})

    patch(arrears, "replace", from_the_start)


@breaks("the operator (pays no partner whose|does not pay out a) debt", 853)
def collecting_a_debt_before_the_later_run_has_its_money(patch):
    def at_once(state, of, payment, amount):
        for run in list(state.open_runs.values()):
            if run.run_id < of.run_id and payment.payee == "hub:operator":
                arrears._pay(state, run, payment.payer, payment.asset, amount)

    patch(settlement, "payment_moved", at_once)


@breaks("no mark is lowered", 18)
def lowering_a_mark(patch):
    check = Runs._check_mark
    patch(Runs, "_check_mark", lambda _, p, total, c: total < p.sent or check(p, total, c))


@breaks("no mark is made twice", 6)
def marking_again_under_another_reference(patch):
    check = Runs._check_mark
    patch(Runs, "_check_mark", lambda _, p, total, c: check(p, total, replace(c, reference="")))


@breaks("a mark is made only on what its sender saw", 24)
def ignoring_what_a_marks_sender_saw(patch):
    check = Runs._check_mark
    patch(Runs, "_check_mark", lambda _, p, total, c: check(p, total, replace(c, sent_before=None)))


@breaks("money moves once", 6)
def adding_a_total_to_what_is_confirmed(patch):
    check = Runs.check_confirmation

    def as_a_further_part(runs, run, payment, command):
        total = command.total and min(payment.amount, payment.paid + command.total)
        return check(runs, run, payment, replace(command, total=total))

    patch(Runs, "check_confirmation", as_a_further_part)


@breaks("money moves once")
def moving_the_ledger_on_a_mark(patch):
    def confirm(runs, mark):
        return runs.confirm(commands.ConfirmPayment(mark.run_id, mark.payment_id, mark.total))

    patch(Runs, "mark_sent", confirm)


@breaks("only its payee confirms", 3)
def letting_a_payer_confirm_its_own_payment(patch):
    check = Runs.check_confirmation
    patch(Runs, "check_confirmation", lambda s, r, p, c: check(s, r, p, replace(c, by=None)))


@breaks("no run closes with money on its way", 66)
def closing_a_run_whatever_has_been_sent(patch):
    def close(runs, run_id):
        if runs._run(run_id).is_open:
            runs._context.emit(events.RunClosed(runs._context.now_ms, run_id))
        return runs._run(run_id)

    patch(Runs, "close", close)


# Transfers


@breaks("nothing is reversed twice", 3)
def reversing_once_for_each_reason(patch):
    key = Payment.key.fget
    patch(Payment, "key", property(lambda p: key(p) + (p.reversal.reason if p.reversal else "")))


@breaks("deposits are kept apart")
def leaving_a_reversed_deposit_in_the_deposit(patch):
    book = ledger.book_deposit
    patch(ledger, "book_deposit", lambda b, n, p, left: 0 if p.reversal else book(b, n, p, left))


@breaks("deposits are kept apart", 18)
def leaving_later_overpayments_in_the_deposit(patch):
    without_the_referee(patch)
    patch(deposits, "_take_back", lambda balance, undone, value: undone.deposited)


@breaks("no trader is below zero")
def reversing_a_deposit_that_a_trader_has_spent(patch):
    patch(Transfers, "_check_reversal", lambda *_: None)


@breaks("a default moves no more than there is", 2)
def seizing_any_amount(patch):
    check = Transfers._check_default
    patch(Transfers, "_check_default", lambda self, p: check(self, replace(p, amount=1)))


@breaks("balances follow from fills")
def writing_a_debt_off_to_the_outside(patch):
    patch(ledger, "_WITH_THE_HOUSE", ())


@breaks("a transfer shows the balance that it left")
def showing_the_balance_from_before_a_transfer(patch):
    booked = money._booked

    def before(state, transfer):
        done = booked(state, transfer)
        return replace(done, balance=done.balance - done.payment.change)

    patch(money, "_booked", before)


@breaks("each day has its own change", 2)
def filing_a_days_change_under_the_next(patch):
    patch(ledger, "DayChange", lambda who, asset, day, *more: DayChange(who, asset, day + 1, *more))


@breaks("the house only closes positions")
def letting_the_house_open_a_position(patch):
    patch(intake, "house_objection", lambda *_: None)


@breaks("balances follow from fills|holds equal what is open", 4)
def charging_the_house_a_fee(patch):
    patch(policy, "_HOUSE", dataclasses.replace(policy._HOUSE, fees=None))


# Limits


@breaks("no new hold takes an account past its limits", 1)
def ignoring_the_haircut(patch):
    without_the_executable_book(patch)
    start = Exposure.__init__
    patch(Exposure, "__init__", lambda *given: start(*given[:-1], replace(given[-1], haircut=0)))


@breaks("no new hold takes an account past its limits", 13)
def valuing_an_asset_with_no_mark_at_par(patch):
    without_the_executable_book(patch)
    rate = Valuation.rate
    patch(Valuation, "rate", lambda *arguments: rate(*arguments) or (1, 1))


@breaks("no new hold takes an account past|the executable book", 6)
def counting_as_cover_what_a_run_is_to_pay_out(patch):
    _after(patch, Exposure, "__init__", lambda self: self._outlooks.__delitem__(slice(1, None)))


@breaks("what the limits allow is not refused", 18)
def refusing_to_close_a_position_at_the_limit(patch):
    without_the_executable_book(patch)
    patch(Policy, "_closing_cost", lambda *_: 0)


@breaks("no new hold takes an account past its limits", 110)
def closing_more_than_is_owed(patch):
    without_the_executable_book(patch)
    cost = Policy._closing_cost
    patch(Policy, "_closing_cost", lambda *asked: cost(*asked) * ONE)


@breaks("limits and blocks are set as told", 15)
def taking_a_net_limit_in_any_currency(patch):
    patch(Valuation, "assets", lambda self: {"USDT", "BTC", "ETH", "EUR"})


@breaks("a market order under a net limit trades only near the mark", 3)
def letting_a_limited_partners_market_order_run(patch):
    patch(Router, "_keeps_near_mark", lambda router, terms: terms.kind.name == "STOP")


@breaks("no payout takes a partner past its net limit", 26)
def paying_out_a_partners_cover(patch):
    patch(Transfers, "_has_net_limit", lambda *_: False)


@breaks("no partner goes past its credit", 1)
def keeping_the_configs_credit_once_the_operator_has_set_other(patch):
    without_the_referee(patch)
    _after(patch, Policy, "refresh_partners", lambda p: p._partners.update(p.rules.partners))


@breaks("one setting leaves the others alone")
def dropping_a_partners_limits_as_it_is_suspended(patch):
    suspend = Operations._suspend
    patch(Operations, "_suspend", lambda s, a, **how: suspend(s, replace(a, limits=None), **how))


@breaks("the executable book shows what can be traded")
def showing_what_credit_does_not_cover(patch):
    patch(executable._Credit, "cut", lambda credit, levels, sized: levels)


@breaks("the executable book shows what can be traded", 13)
def hiding_the_lower_bids_that_a_maker_can_pay_for(patch):
    def as_for_a_taker(credit):
        credit._use = credit._use._replace(is_taker=True)

    _after(patch, executable._Credit, "__init__", as_for_a_taker)


# Blocks and reliable makers


@breaks("blocked partners never trade")
def blocking_in_one_direction(patch):
    without_the_executable_book(patch)

    def only_as_the_taker(self):
        self.barred = {name: frozenset(each.blocked) for name, each in self._state.accounts.items()}
        for name, rules in self.rules.partners.items():
            self.barred[name] = rules.blocked.union(self.barred.get(name, ()))

    _after(patch, Policy, "refresh_partners", only_as_the_taker)


@breaks("blocked partners never trade", 1)
def matching_a_blocked_partners_resting_order(patch):
    patch(Walk, "barred", property(lambda walk: frozenset(), lambda walk, barred: None))


@breaks("a stop fires only when it is reached", 1)
def firing_a_stop_on_a_blocked_partners_order(patch):
    def whoever_rests(prices, owner):
        router = prices._router
        quoted = [price for maker, price in prices._funded.items() if router.serves(maker, owner)]
        price, own = prices._better(quoted, default=None), frozenset([router.own(owner)])
        return prices._resting_price(own, price or prices._worst) or price

    patch(StopPrices, "_tradeable", whoever_rests)


@breaks("no order waits that could trade", 34)
def leaving_orders_crossed_once_a_block_is_lifted(patch):
    patch(Operations, "_wake_unbarred", lambda *_: None)


@breaks("no order waits that could trade", 428)
def leaving_orders_crossed_after_a_restart(patch):
    _after(patch, Engine, "_restore", lambda engine: engine.context.chores.pending.clear())


@breaks("at one price the more reliable maker goes first", 31)
def giving_every_maker_the_best_grade(patch):
    patch(Reliability, "grade", lambda *_: 0)


@breaks("at one price the oldest goes first", 6)
def preferring_reliable_makers_unasked(patch):
    patch(Policy, "prefers_reliable", lambda *_: True)


# Reports


@breaks("a benchmark has the route and the best single source", 1)
def not_counting_resting_orders_as_a_source(patch):
    patch(benchmarks, "_resting", lambda *_: [])


@breaks("a benchmark has the route and the best single source", 6)
def benchmarking_against_more_than_a_maker_could_pay_for(patch):
    quoted = benchmarks._quoted

    def on_any_credit(capacity, *more):
        capacity.room = None
        return quoted(capacity, *more)

    patch(benchmarks, "_quoted", on_any_credit)


@breaks("a benchmark has the route and the best single source", 189)
def benchmarking_against_pieces_below_the_orders_minimum(patch):
    quoted = benchmarks._quoted
    patch(benchmarks, "_quoted", lambda capacity, reach, qty, _: quoted(capacity, reach, qty, 0))


@breaks("fills are measured against the benchmark", 5)
def measuring_the_fills_of_an_order_that_is_hit(patch):
    fill = orders.fill_order
    patch(orders, "fill_order", lambda *arguments, **_: fill(*arguments))


@breaks("an order that finds nothing counts as unfilled")
def leaving_out_a_stop_that_ends_with_nothing(patch):
    keep = matcher.keep_benchmark
    patch(matcher, "keep_benchmark", lambda c, m, order, r: order.ended or keep(c, m, order, r))


@breaks("an order that finds nothing counts as unfilled")
def leaving_rejected_orders_out_of_the_fill_rate(patch):
    patch(intake, "keep_benchmark", lambda *_: None)


@breaks("fills are measured against the benchmark", 4)
def comparing_a_part_fill_with_the_average_of_the_whole(patch):
    patch(tallies, "value_of", lambda curve, qty: curve[-1][1] * qty // curve[-1][0])


@breaks("a leg notes how the mark moved")
def taking_any_move_of_the_mark_to_be_against_the_maker(patch):
    moved = LegSender.has_moved_against

    def either_way(sender, leg):
        return moved(sender, leg) or moved(sender, replace(leg, side=leg.side.opposite))

    patch(LegSender, "has_moved_against", either_way)


@breaks("the reports add up what happened")
def counting_a_timeout_as_an_answer(patch):
    patch(tallies, "Outcome", SimpleNamespace(EXPIRED=None))


@breaks("a look at the quotes finds who is at the best")
def scoring_the_quotes_of_a_maker_that_is_away(patch):
    take = Looks.take

    def at_every_book(looks, context, market):
        router = SimpleNamespace(routable=market.books)
        take(looks, SimpleNamespace(**vars(context) | {"router": router}), market)

    patch(Looks, "take", at_every_book)


@breaks("a look at the quotes finds who is at the best", 1)
def scoring_quotes_that_credit_does_not_cover(patch):
    def on_any_credit(*arguments):
        capacity = Capacity(*arguments)
        capacity.room = None
        return capacity

    patch(sampling, "Capacity", on_any_credit)


@breaks("a look at the quotes finds who is at the best", 117)
def scoring_quotes_that_are_too_small_for_a_leg(patch):
    best = sampling._best

    def of_any_size(context, book, side):
        is_limited = book.maker in context.policy.limited
        return best(context, book, side) if is_limited else book.quotes[side].best

    patch(sampling, "_best", of_any_size)

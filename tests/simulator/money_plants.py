"""More bugs to plant, as in `plants`: in settlement, limits, blocks and the reports."""

import dataclasses
from types import SimpleNamespace

from msgspec.structs import replace

from hub.amounts import ONE
from hub.engine import commands, policy
from hub.engine.effects import money, tallies
from hub.engine.engine import Engine
from hub.engine.facts import events
from hub.engine.facts.money import DayChange, Payment
from hub.engine.legs.reliability import Reliability
from hub.engine.legs.sender import LegSender
from hub.engine.markets.sampling import Looks
from hub.engine.money import ledger, netting
from hub.engine.money.ledger import Ledger
from hub.engine.money.net_debt import Exposure
from hub.engine.money.payouts import Payouts
from hub.engine.money.runs import Runs
from hub.engine.money.transfers import Transfers
from hub.engine.money.valuation import Valuation
from hub.engine.operations import Operations
from hub.engine.orders import benchmarks, executable, intake
from hub.engine.orders.offers import Walk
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


@breaks("a run nets what is unsettled", 1)
def netting_again_what_an_open_run_has(patch):
    patch(Ledger, "unsettled", lambda self, *key: self.total(*key) - self.deposited(*key))


@breaks("a run carries only", 3)
def rounding_debts_down(patch):
    patch(netting, "payable", lambda net, unit: -(-net // (unit * ONE)) * unit)


@breaks("a run carries only", 21)
def paying_out_from_under_open_orders(patch):
    patch(Policy, "room_in_asset", lambda *_: None)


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


@breaks("a partner in trouble deals only with the operator", 1)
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


@breaks("recovered state equals live state", 1)
def forgetting_open_runs_on_a_restart(patch):
    start = State.__init__
    patch(
        State,
        "__init__",
        lambda state, stored=None: start(state, stored and replace(stored, runs=[])),
    )


# Payments


@breaks("the operator pays out only what has come in", 6)
def paying_out_before_the_money_is_in(patch):
    _after(patch, Payouts, "__init__", lambda self: self._in_hand.update(USDT=ONE**2, BTC=ONE**2))


@breaks("the operator pays no partner that has yet to pay")
def paying_a_partner_that_still_owes(patch):
    _after(patch, Payouts, "__init__", lambda self: self._owing.clear())


@breaks("what the docs allow is not refused", 2)
def letting_a_later_run_hold_up_an_earlier_one(patch):
    start = Payouts.__init__
    patch(Payouts, "__init__", lambda s, run, runs: start(s, replace(run, run_id=2**62), runs))


@breaks("money moves once", 3)
def adding_a_total_to_what_is_confirmed(patch):
    check = Runs.check_confirmation

    def as_a_further_part(runs, run, payment, command):
        total = command.total and min(payment.amount, payment.paid + command.total)
        return check(runs, run, payment, replace(command, total=total))

    patch(Runs, "check_confirmation", as_a_further_part)


@breaks("money moves once", 2)
def moving_the_ledger_on_a_mark(patch):
    def confirm(runs, mark):
        return runs.confirm(commands.ConfirmPayment(mark.run_id, mark.payment_id, mark.total))

    patch(Runs, "mark_sent", confirm)


@breaks("only its payee confirms", 6)
def letting_a_payer_confirm_its_own_payment(patch):
    check = Runs.check_confirmation
    patch(Runs, "check_confirmation", lambda s, r, p, c: check(s, r, p, replace(c, by=None)))


@breaks("no run closes with money on its way", 2)
def closing_a_run_whatever_has_been_sent(patch):
    def close(runs, run_id):
        if runs._run(run_id).is_open:
            runs._context.emit(events.RunClosed(runs._context.now_ms, run_id))
        return runs._run(run_id)

    patch(Runs, "close", close)


# Transfers


@breaks("nothing is reversed twice", 11)
def reversing_once_for_each_reason(patch):
    key = Payment.key.fget
    patch(Payment, "key", property(lambda p: key(p) + (p.reversal.reason if p.reversal else "")))


@breaks("deposits are kept apart", 1)
def leaving_a_reversed_deposit_in_the_deposit(patch):
    change = Ledger._change_of_deposit
    patch(Ledger, "_change_of_deposit", lambda self, p: 0 if p.reversal else change(self, p))


@breaks("no trader is below zero", 5)
def reversing_a_deposit_that_a_trader_has_spent(patch):
    patch(Transfers, "_check_reversal", lambda *_: None)


@breaks("a default moves no more than there is", 14)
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


@breaks("balances follow from fills|holds equal what is open")
def charging_the_house_a_fee(patch):
    patch(policy, "_HOUSE", dataclasses.replace(policy._HOUSE, fees=None))


# Limits


@breaks("no new hold takes an account past its limits", 3)
def ignoring_the_haircut(patch):
    without_the_executable_book(patch)
    start = Exposure.__init__
    patch(Exposure, "__init__", lambda *given: start(*given[:-1], replace(given[-1], haircut=0)))


@breaks("no new hold takes an account past its limits", 6)
def valuing_an_asset_with_no_mark_at_par(patch):
    without_the_executable_book(patch)
    rate = Valuation.rate
    patch(Valuation, "rate", lambda *arguments: rate(*arguments) or (1, 1))


@breaks("no new hold takes an account past|the executable book", 3)
def counting_as_cover_what_a_run_is_to_pay_out(patch):
    _after(patch, Exposure, "__init__", lambda self: self._outlooks.__delitem__(slice(1, None)))


@breaks("what the limits allow is not refused", 21)
def refusing_to_close_a_position_at_the_limit(patch):
    without_the_executable_book(patch)
    patch(Policy, "_closes_a_position", lambda *_: False)


@breaks("a market order under a net limit trades only near the mark", 36)
def letting_a_limited_partners_market_order_run(patch):
    patch(Router, "_keeps_near_mark", lambda router, terms: terms.kind.name == "STOP")


@breaks("no payout takes a partner past its net limit", 4)
def paying_out_a_partners_cover(patch):
    patch(Transfers, "_has_net_limit", lambda *_: False)


@breaks("no partner goes past its credit", 3)
def keeping_the_configs_credit_once_the_operator_has_set_other(patch):
    without_the_referee(patch)
    _after(patch, Policy, "refresh_partners", lambda p: p._partners.update(p.rules.partners))


@breaks("one setting leaves the others alone", 4)
def dropping_a_partners_limits_as_it_is_suspended(patch):
    suspend = Operations._suspend
    patch(Operations, "_suspend", lambda s, a, **how: suspend(s, replace(a, limits=None), **how))


@breaks("the executable book shows what can be traded")
def showing_what_credit_does_not_cover(patch):
    patch(executable, "_within", lambda *arguments: arguments[-1])


# Blocks and reliable makers


@breaks("blocked partners never trade", 1)
def blocking_in_one_direction(patch):
    without_the_executable_book(patch)

    def only_as_the_taker(self):
        self.barred = {name: frozenset(each.blocked) for name, each in self._state.accounts.items()}
        for name, rules in self.rules.partners.items():
            self.barred[name] = rules.blocked.union(self.barred.get(name, ()))

    _after(patch, Policy, "refresh_partners", only_as_the_taker)


@breaks("blocked partners never trade", 37)
def matching_a_blocked_partners_resting_order(patch):
    patch(Walk, "barred", property(lambda walk: frozenset(), lambda walk, barred: None))


@breaks("a stop fires only when it is reached", 22)
def firing_a_stop_on_a_blocked_partners_order(patch):
    def whoever_rests(prices, owner):
        router = prices._router
        quoted = [price for maker, price in prices._funded.items() if router.serves(maker, owner)]
        price, own = prices._better(quoted, default=None), frozenset([router.own(owner)])
        return prices._resting_price(own, price or prices._worst) or price

    patch(StopPrices, "_tradeable", whoever_rests)


@breaks("no order waits that could trade", 21)
def leaving_orders_crossed_once_a_block_is_lifted(patch):
    patch(Operations, "_wake_unbarred", lambda *_: None)


@breaks("no order waits that could trade", 283)
def leaving_orders_crossed_after_a_restart(patch):
    _after(patch, Engine, "_restore", lambda engine: engine.context.chores.pending.clear())


@breaks("at one price the more reliable maker goes first", 2)
def giving_every_maker_the_best_grade(patch):
    patch(Reliability, "grade", lambda *_: 0)


@breaks("at one price the oldest goes first", 18)
def preferring_reliable_makers_unasked(patch):
    patch(Policy, "prefers_reliable", lambda *_: True)


# Reports


@breaks("a benchmark has the route and the best single source")
def not_counting_resting_orders_as_a_source(patch):
    patch(benchmarks, "_resting", lambda *_: [])


@breaks("a benchmark has the route and the best single source", 6)
def benchmarking_against_more_than_a_maker_could_pay_for(patch):
    quoted = benchmarks._quoted

    def on_any_credit(capacity, *more):
        capacity.room = None
        return quoted(capacity, *more)

    patch(benchmarks, "_quoted", on_any_credit)


@breaks("an order that finds nothing counts as unfilled")
def leaving_rejected_orders_out_of_the_fill_rate(patch):
    patch(intake, "keep_benchmark", lambda *_: None)


@breaks("fills are measured against the benchmark")
def comparing_a_part_fill_with_the_average_of_the_whole(patch):
    patch(tallies, "value_of", lambda curve, qty: curve[-1][1] * qty // curve[-1][0])


@breaks("a leg notes how the mark moved", 1)
def taking_any_move_of_the_mark_to_be_against_the_maker(patch):
    moved = LegSender.has_moved_against

    def either_way(sender, leg):
        return moved(sender, leg) or moved(sender, replace(leg, side=leg.side.opposite))

    patch(LegSender, "has_moved_against", either_way)


@breaks("the reports add up what happened")
def counting_a_timeout_as_an_answer(patch):
    patch(tallies, "Outcome", SimpleNamespace(EXPIRED=None))


@breaks("a look at the quotes finds who is at the best", 3)
def scoring_the_quotes_of_a_maker_that_is_away(patch):
    take = Looks.take
    patch(Looks, "take", lambda looks, market, routable: take(looks, market, market.books))

"""A second set of books, kept from docs/reference/money.md and sharing no arithmetic with the hub.

It is told what happened (an order was taken, this much traded at that price) and never a fee, a
hold or a balance. It works those out, and after each commit the hub's must be the same.
"""

from collections import Counter
from dataclasses import dataclass, field, replace
from math import inf
from typing import NamedTuple

from msgspec import structs

from hub.amounts import ONE
from hub.engine.facts import events
from hub.engine.facts.orders import Fees, Kind, Side, Terms
from hub.engine.rules import Execution
from tests.simulator.checks import limit_of
from tests.simulator.positions import Positions, is_partner
from tests.simulator.promises import require, require_same

# Of the ledger's units, 10^-60.
FEE_UNIT = 10**52
DAY_MS = 86_400_000
FEES, HOUSE = "hub:fees", "hub:house"


def is_play(account):
    return account.startswith("paper:") or account == "hub:paper"


@dataclass(frozen=True)
class Rates:
    maker: int
    taker: int
    in_base: bool


@dataclass
class OpenOrder:
    terms: Terms
    rates: Rates
    unfunded: bool
    tied: bool
    left: int
    fired: bool = False
    ending: bool = False
    legs: list = field(default_factory=list)


@dataclass(eq=False)
class OpenLeg:
    order: int
    maker: str
    market: str
    makers_side: Side
    price: int
    left: int
    rates: Rates


class Entry(NamedTuple):
    """A transfer that is done: what it added to the balance and the deposit, and what it left."""

    number: int
    kind: str
    value: int
    deposited: int
    balance: int


class Bookkeeper:
    def __init__(self, rules, tally):
        self.rules, self._tally = rules, tally
        self.positions, self.assets = Positions(tally), {"USDT", "BTC", "ETH"}
        # By account and asset.
        self.totals, self.fees, self._volume = Counter(), Counter(), Counter()
        self._orders, self._legs, self.withdrawals = {}, {}, {}
        self._sent_legs, self.accounts, self._markets = {}, {}, {}
        self._breaks, self._filled_without_exit = {}, Counter()
        self._resolutions, self._rates_of_orders, self._holds = {}, {}, None
        self._disconnected, self._now_ms = [], 0
        # By account, asset and day.
        self.by_day = Counter()
        # By transfer: its entry, and the payment that has reversed it. And payments by reference.
        self.entries, self.reversals, self.references = {}, {}, {}
        # By partner and asset: how far past its credit it has been put by no doing of its own.
        self._excused = Counter()
        # Told of each side of each fill.
        self.on_fill = lambda *fill, **how: None
        # By leg.
        self.filled = Counter()
        # What an account can look up about an exit.
        self.exits = {}

    def restarted(self):
        self._disconnected = [each for each in self._orders.values() if each.tied]

    def committed(self, changes, hub):
        """`hub` is the picture of the engine as of this commit."""
        for event in changes.events:
            if _may_exceed_credit(event):
                self._check_credit()
                self.note(event)
                self._excused = self._excesses()
                self._tally["partners put past their credit"] += bool(self._excused)
            else:
                self.note(event)
        require(all(each.ending for each in self._disconnected), "a restart is a disconnect")
        self._disconnected = []
        sums = Counter()
        for (account, asset), total in hub["totals"].items():
            sums[is_play(account), asset] += total
        assets = {asset for _, asset in sums}
        zero = not any(sums[True, asset] + sums[False, asset] for asset in assets)
        require(zero, "each asset sums to zero", sums)
        require(not any(sums.values()), "paper and real never mix", sums)
        require_same(hub["totals"], self.totals, "balances follow from fills and transfers")
        require_same(hub["held"], self._held(), "holds equal what is open")
        self._check_credit()

    def _check_credit(self):
        excesses = self._excesses()
        further = excesses - self._excused
        require(not further, "no partner goes past its credit, or further past it", further)
        self._excused = excesses

    def _excesses(self):
        keys = [key for key in self.totals.keys() | self._held().keys() if key[0][:4] != "hub:"]
        excesses = +Counter({key: -self.within_credit(*key) for key in keys})
        require(all(is_partner(account) for account, _ in excesses), "no trader is below zero")
        return excesses

    def limits(self, account):
        """Its table of credit and its net limit. Either may be None."""
        if not (partner := self.rules.partners.get(account)):
            return {}, None
        settings = self.accounts.get(account)
        chosen = (settings and settings.limits) or partner
        return chosen.credit, chosen.net_limit

    def blocked_by(self, account):
        own = (self.rules.partners.get(account), self.accounts.get(account))
        return [name for each in own if each for name in each.blocked]

    def unheld(self, account, asset):
        return self.totals[account, asset] - self._held()[account, asset]

    def within_credit(self, account, asset):
        """What it can still spend, whatever its net limit."""
        credit = self.limits(account)[0]
        return inf if credit is None else self.unheld(account, asset) + credit.get(asset, 0) * ONE

    def rates_of_order(self, number):
        return self._rates_of_orders[number]

    def breaks_by_resolution(self, leg_id):
        """The quantities; under None, that of the open ones."""
        quantities = Counter()
        for each in self._breaks.values():
            if each.leg_id == leg_id:
                quantities[self._resolutions.get(each.break_id)] += each.claim.qty
        return quantities

    def note(self, event):
        self._holds, self._now_ms = None, event.time_ms
        match event:
            case events.OrderAccepted(terms=terms):
                rates, tied = self.rates(terms.owner, terms.market), bool(event.connection)
                self._orders[event.order] = OpenOrder(terms, rates, event.unfunded, tied, terms.qty)
                self._rates_of_orders[event.order] = rates
                self._note_exit(terms)
            case events.OrderRejected():
                self._note_exit(event.terms)
                self._tally[f"rejected: {event.reason.split(',')[0].split(':')[0]}"] += 1
            case events.OrderFunded():
                self._orders[event.order].unfunded = False
            case events.OrderAmended(terms=new):
                order = self._orders[event.order]
                old = order.terms
                if new.qty > old.qty or (new.price, new.limit_price) != (
                    old.price,
                    old.limit_price,
                ):
                    order.rates = self.rates(new.owner, new.market)
                    self._rates_of_orders[event.order] = order.rates
                order.terms, order.left = new, order.left + new.qty - old.qty
            case events.OrderResized():
                order = self._orders[event.order]
                order.left += event.qty - order.terms.qty
                order.terms = structs.replace(order.terms, qty=event.qty)
                self._close_if_done(event.order)
            case events.StopTriggered():
                self._orders[event.order].fired = True
            case events.OrderEnding():
                self._orders[event.order].ending = True
                self._tally["cancels on disconnect"] += "disconnect" in event.reason
                self._close_if_done(event.order)
            case events.OrdersMatched():
                self._matched(event)
            case events.PaperFilled():
                self._paper_filled(event)
            case events.LegSent():
                self._leg_sent(event)
            case events.LegFilled():
                self._fill_leg(event.leg_id, event.claim.price, event.claim.qty)
            case events.LegEnded():
                leg = self._legs.pop(event.leg_id)
                self._orders[leg.order].legs.remove(leg)
                self._close_if_done(leg.order)
            case events.BreakRecorded():
                self._breaks[event.break_id] = event
            case events.BreakResolved():
                self._resolve(event)
            case events.TransferRecorded():
                self._transfer(event.transfer_id, event.payment)
            case events.WithdrawalDecided():
                payment = self.withdrawals.pop(event.transfer_id)
                if event.approved:
                    self._may_withdraw(payment.account)
                    self._pay(event.transfer_id, payment)
            case events.AccountSet():
                require(event.closed >= self.is_closed(event.account), "an account closes for good")
                self._tally["accounts closed"] += event.closed > self.is_closed(event.account)
                self.accounts[event.account] = event
            case events.MarketSet():
                self._markets[event.market] = event.rules
            case events.HistoryCleared():
                require(not self._orders and not self._legs, "clearing leaves nothing open")
            case _:
                for number, account, asset, value in self.positions.note(event):
                    self._enter(number, "in a run", account, asset, value)

    def _resolve(self, event):
        require(event.break_id not in self._resolutions, "a break is resolved once", event)
        self._resolutions[event.break_id] = event.resolution
        self._tally[f"breaks {event.resolution}"] += 1
        if event.resolution == "booked":
            recorded = self._breaks[event.break_id]
            leg, claim = self._sent_legs[recorded.leg_id], recorded.claim
            side = leg.makers_side
            for account, way in ((leg.maker, side), (HOUSE, side.opposite)):
                self._exchange(account, leg.market, way, claim.price, claim.qty)
            self.positions.count_fill(leg.maker, HOUSE, leg.market, claim.price, claim.qty)
            self._volume[leg.maker] += claim.price * claim.qty

    def _may_withdraw(self, account):
        owed = [key for key, total in self.totals.items() if key[0] == account and total < 0]
        require(not owed, "no withdrawal while anything is owed", owed)
        settings = self.accounts.get(account)
        require(not (settings and settings.suspended), "no withdrawal while suspended", account)

    def _note_exit(self, terms):
        if terms.parent_id is not None:
            self.exits[terms.order_id] = terms
            self._filled_without_exit[terms.owner, terms.parent_id] -= terms.qty
            left = self._filled_without_exit[terms.owner, terms.parent_id]
            require(left >= 0, "exits are for no more than was filled", terms)

    def _may_trade(self, terms, *, paper):
        require(is_play(terms.owner) == paper, "paper and real never mix", terms)
        market, account = self._markets.get(terms.market), self.accounts.get(terms.owner)
        require(not (market and market.halted), "nothing trades in a halt", terms)
        require(not (account and account.suspended), "a suspended account does not trade", terms)
        require(not self.is_closed(terms.owner), "a closed account does not trade", terms)

    def is_closed(self, account):
        return account in self.accounts and self.accounts[account].closed

    def _matched(self, event):
        owners, market = [], self._orders[event.order].terms.market
        for number, maker in ((event.order, False), (event.resting_order, True)):
            owners.append(self._orders[number].terms.owner)
            self._may_trade(self._orders[number].terms, paper=False)
            self._fill(number, event.price, event.qty, maker=maker)
        self.positions.count_fill(*owners, market, event.price, event.qty)
        if owners[0] == owners[1]:
            self._volume[owners[0]] -= 2 * event.price * event.qty

    def _paper_filled(self, event):
        order = self._orders[event.order]
        terms, rates = order.terms, order.rates
        self._may_trade(terms, paper=True)
        # Only the book could tell whether it was resting, so at its own price either rate will do.
        rests = event.price in (terms.price, terms.limit_price)
        maker = rests and event.fee == _fee(rates, terms.side, event.price, event.qty, maker=True)
        self._exchange("hub:paper", terms.market, terms.side.opposite, event.price, event.qty)
        self._fill(event.order, event.price, event.qty, maker=maker)

    def _leg_sent(self, event):
        order = self._orders[event.order]
        market, side = order.terms.market, order.terms.side.opposite
        self._may_trade(order.terms, paper=False)
        real = self.rules.partners[event.maker].execution is not Execution.REFERENCE
        require(real, "paper and real never mix", event)
        maker = self.accounts.get(event.maker)
        require(not (maker and maker.suspended), "a suspended account does not trade", event)
        rates = self.rates(event.maker, market)
        leg = OpenLeg(event.order, event.maker, market, side, event.price, event.qty, rates)
        self._legs[event.leg_id] = self._sent_legs[event.leg_id] = leg
        order.legs.append(leg)
        if event.execution_id is not None:
            self._fill_leg(event.leg_id, event.price, event.qty)

    def _fill_leg(self, leg_id, price, qty):
        leg = self._legs[leg_id]
        leg.left -= qty
        self.filled[leg_id] += qty
        if not leg.left:
            self._orders[leg.order].legs.remove(self._legs.pop(leg_id))
        owner = self._orders[leg.order].terms.owner
        self.positions.count_fill(owner, leg.maker, leg.market, price, qty)
        self._trade(leg.maker, leg.market, leg.makers_side, leg.rates, price, qty, maker=True)
        self._fill(leg.order, price, qty, maker=False)

    def _fill(self, number, price, qty, *, maker):
        order = self._orders[number]
        terms = order.terms
        order.left -= qty
        self._filled_without_exit[terms.owner, terms.order_id] += qty
        rates = replace(order.rates, taker=order.rates.maker) if terms.post_only else order.rates
        self._trade(terms.owner, terms.market, terms.side, rates, price, qty, maker=maker)
        self._close_if_done(number)

    def _close_if_done(self, number):
        order = self._orders[number]
        if not order.left or (order.ending and not order.legs):
            del self._orders[number]

    def _trade(self, account, market, side, rates, price, qty, *, maker):
        self._exchange(account, market, side, price, qty)
        self._volume[account] += price * qty
        base, quote = market.split("/")
        asset = base if side is Side.SELL and rates.in_base else quote
        fee = _fee(rates, side, price, qty, maker=maker)
        self._add(account, asset, -fee)
        self._add("hub:paper" if is_play(account) else FEES, asset, fee)
        self.fees[account, asset] += fee
        self.positions.traded(account, asset, -fee)
        self.positions.count_fee(account, asset, fee)
        how = {"is_taker": not maker, "in_base": asset == base}
        self.on_fill(self._now_ms, account, market, price * qty, fee, **how)
        self._tally["fees in the base"] += bool(fee) and asset == base

    def _exchange(self, account, market, side, price, qty):
        for (_, asset), value in exchanged(account, market, side, price, qty).items():
            self._add(account, asset, value)
            self.positions.traded(account, asset, value)

    def _add(self, account, asset, value):
        self.totals[account, asset] += value
        self.by_day[account, asset, self._now_ms // DAY_MS] += value

    def _transfer(self, number, payment):
        if undone := payment.reversal:
            require(undone.transfer_id not in self.reversals, "nothing is reversed twice", payment)
            self.reversals[undone.transfer_id] = payment
            self._pay(number, payment, self.entries[undone.transfer_id])
            return
        self.references[reference_of(payment)] = payment
        if payment.kind == "withdrawal":
            self._may_withdraw(payment.account)
            self.withdrawals[number] = payment
        else:
            require(not self.is_closed(payment.account), "a closed account takes no deposit")
            self._pay(number, payment)

    def _pay(self, number, payment, undone=None):
        account, asset, kind = payment.account, payment.asset, payment.kind
        value = -undone.value if undone else paid_in(payment)
        gained = self.positions.transferred(number, kind, account, asset, value, undone)
        self._enter(number, kind, account, asset, value, gained, (undone or payment).kind)
        whose = account if account in (FEES, HOUSE) else "partners" if is_partner(account) else ""
        what = f"reversed {undone.kind}" if undone else kind
        self._tally[f"{what}s of {whose or 'others'}"] += 1

    def _enter(self, number, kind, account, asset, value, deposited=0, cause=None):
        world = "hub:paper" if is_play(account) else "hub:outside"
        self._add(account, asset, value)
        self._add(HOUSE if cause in ("write_off", "seizure") else world, asset, -value)
        self.entries[number] = Entry(number, kind, value, deposited, self.totals[account, asset])

    def rates(self, account, market):
        """Every market here is quoted in USDT, and a run is far shorter than 30 days."""
        rules, settings = self.rules, self.accounts.get(account)
        partner = rules.partners.get(account)
        own = [each.fees for each in (settings, partner) if each and each.fees is not None]
        earned = [t.fees for t in rules.tiers if self._volume[account] >= t.volume["USDT"] * ONE]
        self._tally["orders and legs at a tier's rates"] += bool(earned and not own)
        choices = [Fees()] if account == HOUSE else own[:1] or [rules.fees, *earned]
        in_base = self._markets[market].seller_fee_in_base if market in self._markets else None
        return Rates(min(f.maker for f in choices), min(f.taker for f in choices), bool(in_base))

    def _held(self):
        if self._holds is None:
            self._holds = self._add_up_holds()
        return self._holds

    def _add_up_holds(self):
        held = +self.positions.to_receive

        def hold(account, market, side, rates, qty, cost):
            asset = market.split("/")[side is Side.BUY]
            held[account, asset] += cost_with_fee(rates, side, qty, cost)

        for order in self._orders.values():
            if not order.unfunded:
                terms = order.terms
                qty = sum(leg.left for leg in order.legs) if order.ending else order.left
                hold(terms.owner, terms.market, terms.side, order.rates, qty, _cost(order, qty))
        for leg in self._legs.values():
            hold(leg.maker, leg.market, leg.makers_side, leg.rates, leg.left, leg.left * leg.price)
        for payment in self.withdrawals.values():
            held[payment.account, payment.asset] += payment.amount * ONE
        return held


def cost_with_fee(rates, side, qty, cost):
    """What is held for a trade, in the asset that pays for it."""
    value = cost if side is Side.BUY else qty * ONE
    rate = max(rates.maker, rates.taker) if side is Side.BUY or rates.in_base else 0
    return -(-value * (ONE + rate) // ONE)


def exchanged(account, market, side, price, qty):
    base, quote = market.split("/")
    sign = 1 if side is Side.BUY else -1
    return {(account, base): sign * qty * ONE, (account, quote): -sign * qty * price}


def paid_in(payment):
    is_in = payment.kind in ("deposit", "settlement_in", "write_off", "reversal_in")
    return payment.amount * ONE * (1 if is_in else -1)


def reference_of(payment):
    """Those of withdrawals and of paper accounts are each account's own."""
    is_own = payment.kind == "withdrawal" or is_play(payment.account)
    return payment.account if is_own else None, payment.reference


def _may_exceed_credit(event):
    """A lowered limit may leave a partner past it, and so may a reversal or a seizure."""
    if isinstance(event, events.TransferRecorded):
        return event.payment.kind in ("reversal_out", "seizure")
    return isinstance(event, events.AccountSet | events.ConfirmationReversed)


def _fee(rates, side, price, qty, *, maker):
    value = qty * ONE if side is Side.SELL and rates.in_base else qty * price
    exact = value * (rates.maker if maker else rates.taker) // ONE
    return exact - exact % FEE_UNIT


def _cost(order, qty):
    """The most that a buy may yet pay, before its fee."""
    terms = order.terms
    worst = None if terms.parent_id and order.fired else limit_of(terms)
    if worst is not None:
        # A leg from before an amend stands at its own price.
        return qty * worst + sum(max(0, leg.price - worst) * leg.left for leg in order.legs)
    if terms.kind is Kind.STOP and not order.fired:
        return qty * terms.price
    return sum(leg.left * leg.price for leg in order.legs)

"""What outlives a restart, as far as it is in memory. `effects` says how events change it."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from itertools import chain
from operator import attrgetter
from typing import Any

from msgspec.structs import replace

from hub.amounts import ONE
from hub.engine.facts.changes import (
    BreakKey,
    Changes,
    Key,
    LegKey,
    OrderKey,
    Record,
    RunKey,
    RunReference,
    StoredState,
    TransferKey,
)
from hub.engine.facts.money import Account, Break, Ticker, Transfer, TransferStatus
from hub.engine.facts.orders import Counters, Leg, Order, paying_asset
from hub.engine.facts.settlement import Run
from hub.engine.money.ledger import Ledger
from hub.engine.rules import MarketRules


class State:
    """Everything that is open, and those ended records that are in use just now."""

    def __init__(self, stored: StoredState | None = None) -> None:
        stored = stored or StoredState()
        self.last_id = stored.last_id
        # The most that an order's or a trade's ID, read as microseconds, has been past its time.
        # IDs run ahead in a burst, and after the clock has been set back.
        self.id_lead_ms = stored.id_lead_ms
        # Orders up to this number are gone, though a look-up under way may still bring one.
        self.cleared_id = 0
        # Each market that a partner opened, and who did.
        self.markets = dict(stored.markets)
        self.market_rules: dict[str, MarketRules] = dict(stored.market_rules)
        self.counters = {counters.partner: replace(counters) for counters in stored.counters}
        self.accounts: dict[str, Account] = {each.name: each for each in stored.accounts}
        self.tickers: dict[str, Ticker] = {each.market: each for each in stored.tickers}
        self.marks = dict(stored.marks)
        self.reflected = dict(stored.reflected)
        self.ledger = Ledger(stored.balances)
        self.tallies = {(each.period, each.account, each.market): each for each in stored.tallies}
        self.tally_period, self.tally_day = next(
            ((t.period, t.day) for t in stored.tallies), (0, -1)
        )
        self.orders: dict[int, Order] = {}
        self.legs: dict[int, Leg] = {}
        self.transfers: dict[str, Transfer] = {}
        self.breaks: dict[int, Break] = {}
        self.runs: dict[int, Run] = {}
        self.open_runs: dict[int, Run] = {}
        self.withdrawals: dict[int, Transfer] = {}
        self.pending_withdrawals: Counter[str] = Counter()
        self.open_orders: Counter[str] = Counter()
        self.min_qty_orders: Counter[str] = Counter()
        self.open_order_count = 0
        self.open_legs = 0
        self.changes = Changes()
        self._by_id: dict[str, dict[str, Order]] = defaultdict(dict)
        open_legs = [leg for leg in stored.legs if leg.outcome is None]
        orders = sorted(stored.orders, key=attrgetter("number"))
        records: Iterable[Record] = chain(
            orders, open_legs, stored.breaks, stored.withdrawals, stored.runs
        )
        for record in records:
            self.recall(record)

    def use_id(self, number: int, time_ms: int) -> None:
        """For an order or a trade, which are looked up by time."""
        self.last_id = number
        if (lead_ms := number // 1000 - time_ms) > self.id_lead_ms:
            self.id_lead_ms = lead_ms

    def find(self, key: Key) -> Record | None:
        match key:
            case OrderKey():
                return self._by_id[key.owner].get(key.order_id)
            case LegKey():
                return self.legs.get(key.leg_id)
            case TransferKey():
                return self.transfers.get(key.key)
            case BreakKey():
                return self.breaks.get(key.break_id)
            case RunKey():
                return self.runs.get(key.run_id)
            case RunReference():
                return self.run_named(key.reference)

    def run_named(self, reference: str) -> Run | None:
        return next((run for run in self.runs.values() if run.terms.reference == reference), None)

    def keep_run(self, run: Run) -> None:
        """In place of what it was."""
        self.runs[run.run_id] = self.open_runs[run.run_id] = self.changes.runs[run.run_id] = run
        if not run.is_open:
            del self.open_runs[run.run_id]

    def find_order(self, owner: str, order_id: str) -> Order | None:
        return self._by_id[owner].get(order_id)

    def orders_of(self, owner: str | None) -> list[Order]:
        """All that are in memory. The open ones among them stand oldest first."""
        return list((self._by_id[owner] if owner else self.orders).values())

    def active_orders(self, owner: str | None = None) -> list[Order]:
        return [order for order in self.orders_of(owner) if order.active]

    def counters_of(self, partner: str) -> Counters:
        return self.counters.get(partner) or Counters(partner)

    def recall(self, record: Record) -> None:
        """Take a record into memory, unless it is there already."""
        match record:
            case Order():
                self.recall_order(record)
            case Leg():
                self.recall_leg(record)
            case Transfer() if (payment := record.payment).key not in self.transfers:
                self.transfers[payment.key] = record
                if record.status is TransferStatus.PENDING:
                    self.withdrawals[record.transfer_id] = record
                    self.pending_withdrawals[payment.account] += 1
                    self.ledger.hold(payment.account, payment.asset, payment.amount * ONE)
            case Break():
                self.breaks.setdefault(record.break_id, record)
            case Run() if record.run_id not in self.runs:
                self.runs[record.run_id] = record
                for unpaid in record.unpaid:
                    self.open_runs[record.run_id] = record
                    self.ledger.expect(unpaid, unpaid.remaining)

    def recall_order(self, order: Order) -> None:
        if order.number not in self.orders and order.number > self.cleared_id:
            terms = order.terms
            self.orders[order.number] = self._by_id[terms.owner][terms.order_id] = order
            if not order.ended:
                self.count(order, +1)
                self.hold_for(order, order.hold)

    def recall_leg(self, leg: Leg) -> None:
        if leg.leg_id not in self.legs:
            self.legs[leg.leg_id] = leg
            if leg.outcome is None:
                self.open_legs += 1
                self.hold_for(leg, leg.hold)

    def forget(self, record: Record) -> None:
        """Let a stored record leave memory, if it has ended."""
        match record:
            case Order() if record.ended and record.number in self.orders:
                del self.orders[record.number]
                del self._by_id[record.terms.owner][record.terms.order_id]
            case Leg() if record.outcome is not None:
                self.legs.pop(record.leg_id, None)
            case Transfer() if record.transfer_id not in self.withdrawals:
                self.transfers.pop(record.payment.key, None)
            case Break():
                self.breaks.pop(record.break_id, None)
            case Run() if record.run_id not in self.open_runs:
                self.runs.pop(record.run_id, None)

    def hold_for(self, record: Order | Leg, change: int) -> None:
        if not change:
            return
        if isinstance(record, Order):
            terms = record.terms
            self.ledger.hold(terms.owner, paying_asset(terms.market, terms.side), change)
        else:
            asset = paying_asset(record.market, record.side.opposite)
            self.ledger.hold(record.maker, asset, change)

    def count(self, order: Order, change: int) -> None:
        self.open_order_count += change
        self.open_orders[order.terms.owner] += change
        if order.terms.min_qty:
            self.min_qty_orders[order.terms.owner] += change

    def take_changes(self) -> Changes:
        """With copies of the records as they are now.

        Shallow ones do, because a record's fields are replaced and never changed in place.
        """
        changes, self.changes = self.changes, Changes()
        changes.balances, self.ledger.changed = self.ledger.changed, {}
        changes.ended_days, self.ledger.ended_days = self.ledger.ended_days, []
        for key, tally in changes.tallies.items():
            changes.tallies[key] = replace(tally, sums=replace(tally.sums))
        _detach(changes.orders)
        _detach(changes.legs)
        _detach(changes.counters)
        _detach(changes.balances)
        return changes


def _detach(records: dict[Any, Any]) -> None:
    for key, record in records.items():
        records[key] = replace(record)

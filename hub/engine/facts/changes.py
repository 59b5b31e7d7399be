"""What passes between the engine and the store."""

from collections import defaultdict
from functools import partial
from typing import TypeAlias

from msgspec import Struct, field

from hub.amounts import Amount
from hub.engine.facts.events import Event, LegsReflected, MarkMoved
from hub.engine.facts.money import (
    Account,
    Balance,
    Break,
    Candle,
    DayChange,
    Ticker,
    Trade,
    Transfer,
)
from hub.engine.facts.orders import Counters, Fill, Leg, LegMessage, Order, Report
from hub.engine.facts.settlement import Run
from hub.engine.facts.tallies import Tally
from hub.engine.rules import MarketRules

# These leave memory once they have ended, and are fetched again by key.
Record: TypeAlias = Order | Leg | Transfer | Break | Run


class OrderKey(Struct, frozen=True, gc=False):
    owner: str
    order_id: str


class LegKey(Struct, frozen=True, gc=False):
    leg_id: int


class TransferKey(Struct, frozen=True, gc=False):
    key: str


class BreakKey(Struct, frozen=True, gc=False):
    break_id: int


class RunKey(Struct, frozen=True, gc=False):
    run_id: int


class RunReference(Struct, frozen=True, gc=False):
    reference: str


Key: TypeAlias = OrderKey | LegKey | TransferKey | BreakKey | RunKey | RunReference


class Changes(Struct):
    """A run of events, the records that they touched, and the messages that follow from them."""

    events: list[Event] = field(default_factory=list)
    orders: dict[int, Order] = field(default_factory=dict)
    legs: dict[int, Leg] = field(default_factory=dict)
    transfers: dict[str, Transfer] = field(default_factory=dict)
    breaks: dict[int, Break] = field(default_factory=dict)
    runs: dict[int, Run] = field(default_factory=dict)
    counters: dict[str, Counters] = field(default_factory=dict)
    accounts: dict[str, Account] = field(default_factory=dict)
    balances: dict[tuple[str, str], Balance] = field(default_factory=dict)
    ended_days: list[DayChange] = field(default_factory=list)
    # By period, account and market.
    tallies: dict[tuple[int, str, str], Tally] = field(default_factory=dict)
    tickers: dict[str, Ticker] = field(default_factory=dict)
    marks: dict[str, MarkMoved] = field(default_factory=dict)
    # By maker and market.
    reflections: dict[tuple[str, str], LegsReflected] = field(default_factory=dict)
    # By market, span and start.
    candles: dict[tuple[str, int, int], Candle] = field(default_factory=dict)
    fills: list[tuple[int, Fill]] = field(default_factory=list)
    trades: list[Trade] = field(default_factory=list)
    reports: dict[str, list[Report]] = field(default_factory=partial(defaultdict, list))
    leg_messages: dict[str, list[LegMessage]] = field(default_factory=partial(defaultdict, list))
    # Open legs from before a restart, which their maker is sent again once these are stored.
    resent_legs: list[int] = field(default_factory=list)
    # The stored orders and trades are to be deleted before these are written.
    cleared: bool = False

    def extend(self, later: "Changes") -> None:
        """Add what came next, as if the two had been one run."""
        if later.cleared:
            self.clear_history()
        self.events += later.events
        self.orders |= later.orders
        self.legs |= later.legs
        self.transfers |= later.transfers
        self.breaks |= later.breaks
        self.runs |= later.runs
        self.counters |= later.counters
        self.accounts |= later.accounts
        self.balances |= later.balances
        self.ended_days += later.ended_days
        self.tallies |= later.tallies
        self.tickers |= later.tickers
        self.marks |= later.marks
        self.reflections |= later.reflections
        self.candles |= later.candles
        self.fills += later.fills
        self.trades += later.trades
        for partner, reports in later.reports.items():
            self.reports[partner] += reports
        for maker, messages in later.leg_messages.items():
            self.leg_messages[maker] += messages

    def clear_history(self) -> None:
        for gone in (self.orders, self.fills, self.trades, self.candles, self.tickers, self.marks):
            gone.clear()
        self.cleared = True

    def records(self) -> list[Record]:
        return [
            *self.orders.values(),
            *self.legs.values(),
            *self.transfers.values(),
            *self.breaks.values(),
            *self.runs.values(),
        ]

    def touches(self, record: Record) -> bool:
        match record:
            case Order():
                return record.number in self.orders
            case Leg():
                return record.leg_id in self.legs
            case Transfer():
                return record.payment.key in self.transfers
            case Break():
                return record.break_id in self.breaks
            case Run():
                return record.run_id in self.runs


class StoredState(Struct):
    """What a restart needs from the store."""

    last_id: int = 0
    id_lead_ms: int = 0
    markets: dict[str, str] = field(default_factory=dict)
    market_rules: dict[str, MarketRules] = field(default_factory=dict)
    counters: list[Counters] = field(default_factory=list)
    accounts: list[Account] = field(default_factory=list)
    balances: list[Balance] = field(default_factory=list)
    tickers: list[Ticker] = field(default_factory=list)
    orders: list[Order] = field(default_factory=list)
    marks: dict[str, Amount] = field(default_factory=dict)
    # By maker and market: the last leg that the book is known to allow for.
    reflected: dict[tuple[str, str], int] = field(default_factory=dict)
    # The open legs, and those that their maker's books may not allow for yet.
    legs: list[Leg] = field(default_factory=list)
    # Those of the open legs.
    breaks: list[Break] = field(default_factory=list)
    withdrawals: list[Transfer] = field(default_factory=list)
    # The open ones.
    runs: list[Run] = field(default_factory=list)
    # Those of the latest period.
    tallies: list[Tally] = field(default_factory=list)

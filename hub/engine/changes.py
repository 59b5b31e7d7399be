"""What passes between the engine and the store."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import TypeAlias

from msgspec import Struct

from hub.engine.events import Event
from hub.engine.model import Counters, Fill, Leg, LegMessage, Order, Report
from hub.engine.money import Account, Balance, Break, Candle, Ticker, Trade, Transfer
from hub.engine.rules import MarketRules

# These leave memory once they have ended, and are fetched again by key.
Record: TypeAlias = Order | Leg | Transfer | Break


class OrderKey(Struct, frozen=True, gc=False):
    owner: str
    order_id: str


class LegKey(Struct, frozen=True, gc=False):
    leg_id: int


class TransferKey(Struct, frozen=True, gc=False):
    key: str


class BreakKey(Struct, frozen=True, gc=False):
    break_id: int


Key: TypeAlias = OrderKey | LegKey | TransferKey | BreakKey


@dataclass(slots=True)
class Changes:
    """A run of events, the records that they touched, and the messages that follow from them."""

    events: list[Event] = field(default_factory=list)
    orders: dict[int, Order] = field(default_factory=dict)
    legs: dict[int, Leg] = field(default_factory=dict)
    transfers: dict[str, Transfer] = field(default_factory=dict)
    breaks: dict[int, Break] = field(default_factory=dict)
    counters: dict[str, Counters] = field(default_factory=dict)
    accounts: dict[str, Account] = field(default_factory=dict)
    balances: dict[tuple[str, str], Balance] = field(default_factory=dict)
    tickers: dict[str, Ticker] = field(default_factory=dict)
    # By market, span and start.
    candles: dict[tuple[str, int, int], Candle] = field(default_factory=dict)
    fills: list[tuple[int, Fill]] = field(default_factory=list)
    trades: list[Trade] = field(default_factory=list)
    reports: dict[str, list[Report]] = field(default_factory=lambda: defaultdict(list))
    leg_messages: dict[str, list[LegMessage]] = field(default_factory=lambda: defaultdict(list))
    # The stored orders and trades are to be deleted before these are written.
    cleared: bool = False

    def records(self) -> list[Record]:
        kinds = (self.orders, self.legs, self.transfers, self.breaks)
        return [record for kind in kinds for record in kind.values()]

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


@dataclass(slots=True)
class Snapshot:
    """What a restart needs from the store."""

    last_id: int = 0
    markets: dict[str, str] = field(default_factory=dict)
    market_rules: dict[str, MarketRules] = field(default_factory=dict)
    counters: list[Counters] = field(default_factory=list)
    accounts: list[Account] = field(default_factory=list)
    balances: list[Balance] = field(default_factory=list)
    tickers: list[Ticker] = field(default_factory=list)
    orders: list[Order] = field(default_factory=list)
    # The open legs, and those that their maker may not have seen yet.
    legs: list[Leg] = field(default_factory=list)
    withdrawals: list[Transfer] = field(default_factory=list)

"""A past for the charts, made by running the engine through the last weeks on its own clock."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from decimal import Decimal
from itertools import pairwise
from math import sqrt
from pathlib import Path
from random import Random
from types import NoneType
from typing import TypeVar

from hub.aggregator.levels import as_asks, as_bids
from hub.amounts import Amount, parse_amount
from hub.demo import terms
from hub.demo.markets import PRICE_STEP_SECONDS, Market
from hub.demo.partners import MAKERS, PARTNERS, TAKER
from hub.engine import commands
from hub.engine.engine import Engine
from hub.engine.facts.money import DAY_MS, Payment, Transfer, TransferKind
from hub.engine.facts.orders import Kind, Side, Status, Terms
from hub.engine.facts.settlement import OPERATOR, Run, RunTerms
from hub.engine.rules import Rules
from hub.service.sequencer import Sequencer
from hub.store.sqlite.store import Store

T = TypeVar("T")

_MINUTE_MS = 60_000
_HOUR_MS = 60 * _MINUTE_MS
# How far back, and the time between orders there. So each interval's latest hundred candles are
# all there, for far fewer orders than an even pace would take.
_ERAS = (
    (100 * _MINUTE_MS, _MINUTE_MS),
    (500 * _MINUTE_MS, 5 * _MINUTE_MS),
    (25 * _HOUR_MS, 15 * _MINUTE_MS),
    (100 * _HOUR_MS, _HOUR_MS),
    (400 * _HOUR_MS, 4 * _HOUR_MS),
    (31 * DAY_MS, DAY_MS),
)
# Large, since one order stands for at least a minute of the live partners' trading.
_LEG_LOTS = (1_000, 9_000)
_ANSWER_MS = 30
_TURN_MS = 1_000


def write(folder: Path, rules: Rules, markets: Sequence[Market], until_ms: int) -> None:
    """Fill an empty data folder. The prices arrive at the markets' opening prices."""
    chance = Random()
    times_ms = list(_times(until_ms - (len(markets) + 1) * _TURN_MS))
    walks = [_walk_back(times_ms, chance) for _ in markets]
    # These books have one side, and so give no marks to value a net debt at.
    partners = {name: replace(each, net_limit=None) for name, each in rules.partners.items()}
    rules = replace(rules, partners=partners)
    with Store(folder, sync=False) as store:
        position, stored = store.load()
        past = _Past(Engine(rules, stored, times_ms[-1]), times_ms[-1], chance)
        past.deposit(terms.deposits(markets))
        for index in reversed(range(len(times_ms) - 1)):
            for turn, (market, walk) in enumerate(zip(markets, walks, strict=True)):
                past.trade(market, walk[index + 1], walk[index], times_ms[index] + turn * _TURN_MS)
        past.settle()
        past.sign_off()
        if group := Sequencer(past.engine, position).next_group():
            store.commit(group.commit)


def _times(until_ms: int) -> Iterator[int]:
    """Latest first."""
    back_ms = 0
    for reach_ms, gap_ms in _ERAS:
        while back_ms < reach_ms:
            yield until_ms - back_ms
            back_ms += gap_ms


def _walk_back(times_ms: list[int], chance: Random) -> list[int]:
    """Ticks from the opening price, as restless as the live prices are."""
    ticks = [0]
    for later_ms, earlier_ms in pairwise(times_ms):
        steps = (later_ms - earlier_ms) / 1000 / PRICE_STEP_SECONDS
        ticks.append(ticks[-1] + round(chance.gauss(0, sqrt(steps))))
    return ticks


def _amount(number: Decimal) -> Amount:
    return parse_amount(str(number))


class _Past:
    """Plays the partners' parts, without their sockets."""

    def __init__(self, engine: Engine, start_ms: int, chance: Random) -> None:
        self.engine = engine
        self._now_ms = start_ms
        self._chance = chance
        self._orders = 0
        for maker in MAKERS:
            self._run(commands.MakerConnected(maker.name))

    def deposit(self, amounts: dict[str, Decimal]) -> None:
        for partner in PARTNERS:
            for asset, amount in amounts.items():
                reference = f"past-{partner}-{asset}"
                payment = Payment(TransferKind.DEPOSIT, partner, asset, _amount(amount), reference)
                self._ask(commands.RecordTransfer(payment), Transfer)

    def trade(self, market: Market, from_ticks: int, to_ticks: int, time_ms: int) -> None:
        """One order that takes two makers' quotes, and so moves the price from one to the other."""
        self._now_ms = time_ms
        side, qty = Side.BUY if to_ticks > from_ticks else Side.SELL, 0
        # A firm quote fills before a confirmed one, so it must have the earlier price.
        makers = sorted(self._chance.sample(MAKERS, 2), key=lambda each: each.execution != "firm")
        for maker, ticks in zip(makers, (from_ticks, to_ticks), strict=True):
            size = _amount(self._chance.randint(*_LEG_LOTS) * market.lot)
            level = {_amount(market.opening_price + ticks * market.tick): size}
            asks = as_asks(level if side is Side.BUY else {})
            bids = as_bids({} if side is Side.BUY else level)
            self._run(commands.PublishBook(maker.name, market.symbol, asks, bids))
            qty += size
        self._orders += 1
        order = Terms(TAKER, f"past-{self._orders}", market.symbol, side, Kind.MARKET, qty)
        self._run(commands.PlaceOrder(order))
        legs = self.engine.state.legs
        self._now_ms += _ANSWER_MS
        for leg in [leg for leg in legs.values() if leg.outcome is None]:
            self._run(commands.ReportExecution(leg.maker, leg.leg_id, Status.FILLED))
        # As a running hub does once they are stored. The journal's group still holds them.
        for leg in list(legs.values()):
            self.engine.state.forget(leg)

    def settle(self) -> None:
        """So that the partners start with their deposits, well within their limits."""
        run = self._ask(commands.MakeRun(RunTerms("past")), Run)
        for payment in sorted(run.payments, key=lambda each: each.payer == OPERATOR):
            self._ask(commands.ConfirmPayment(run.run_id, payment.payment_id), Run)

    def sign_off(self) -> None:
        """Otherwise the live makers would be sent all of these fills."""
        for maker in MAKERS:
            seq = self.engine.state.counters_of(maker.name).leg_seq
            self._run(commands.ConfirmDelivery(maker.name, seq))

    def _run(self, command: commands.Command) -> None:
        self._ask(command, NoneType)

    def _ask(self, command: commands.Command, kind: type[T]) -> T:
        answer = self.engine.handle(command, self._now_ms)
        assert isinstance(answer, kind), answer
        return answer

"""Work that trades nothing, at the stated limits: the longest that it keeps others waiting."""

import gc
import time
from collections.abc import Callable
from functools import partial
from typing import TypeAlias

from benchmarks.harness import Figures, Line, Row, Run, check
from hub.aggregator.levels import as_asks, as_bids
from hub.amounts import ONE, Amount
from hub.engine import commands
from hub.engine.answers import Answer
from hub.engine.engine import Engine
from hub.engine.facts.changes import StoredState
from hub.engine.facts.money import Payment, TransferKind
from hub.engine.facts.orders import BUY, LIMIT, MARKET, SELL, STOP, Kind, Side, Terms
from hub.engine.rules import Execution, PartnerRules, Rules
from hub.limits import LEVELS_PER_SIDE, REQUESTS_PER_TURN, UNFUNDED_ORDERS, Limits
from hub.service.sequencer import Sequencer

_MARKET = "BTC/USDT"
_TRADER = "trader:1"
_TICK = ONE // 10_000
_PRICE = 100 * ONE
_ORDERS = 200_000
_EXPIRY_MS = 30_000


class _Hub:
    """The sequencer and the engine, with no store. It times each step."""

    def __init__(self) -> None:
        rules = Rules({"maker": PartnerRules(Execution.FIRM), "taker": PartnerRules()})
        self.now_ms, self.longest = 1, 0.0
        self.engine = Engine(rules, StoredState(), self.now_ms)
        self._sequencer = Sequencer(self.engine, 0)
        self._placed = 0
        self.answers: list[Answer] = []
        self.run(commands.MakerConnected("maker"))
        self.run(commands.OpenAccount(_TRADER))

    def run(self, command: commands.Command) -> None:
        self._timed(partial(self._sequencer.run, command, self.now_ms))

    def publish(self, levels: dict[Amount, Amount]) -> None:
        self.run(commands.PublishBook("maker", _MARKET, as_asks(levels), as_bids({})))

    def deposit(self, amount: Amount) -> None:
        payment = Payment(TransferKind.DEPOSIT, _TRADER, "USDT", amount, "first")
        self.run(commands.RecordTransfer(payment))

    def place(
        self, owner: str, side: Side, kind: Kind, qty: Amount, price: Amount | None, **more: int
    ) -> None:
        self._placed += 1
        terms = Terms(owner, str(self._placed), _MARKET, side, kind, qty, price, **more)  # type: ignore[arg-type]
        self.ask(commands.PlaceOrder(terms))

    def ask(self, request: commands.Request) -> None:
        self._sequencer.wait_turn(request, self.answers.append)

    def finish(self, for_ms: int = 20_000) -> None:
        """Until nothing more is due within that time."""
        sequencer, until_ms = self._sequencer, self.now_ms + for_ms
        while True:
            if batch := sequencer.next_batch():
                self._timed(partial(sequencer.run_batch, batch, [], self.now_ms))
            elif (due_ms := sequencer.next_due_ms) and (due_ms <= until_ms or sequencer.queued):
                self.now_ms = max(self.now_ms, due_ms)
                self._timed(partial(sequencer.tick, self.now_ms))
            else:
                return

    def begin(self) -> None:
        self.finish()
        self.longest, self.answers[:] = 0.0, []

    def _timed(self, step: Callable[[], object]) -> None:
        began = time.process_time()
        step()
        group = self._sequencer.next_group()
        self.longest = max(self.longest, time.process_time() - began)
        if group:
            check(not group.changes.trades, "something traded")
            self._sequencer.release(group)


_Case: TypeAlias = Callable[[_Hub, Callable[[int], int]], None]


def _book(levels: int, qty: Amount = ONE, first: Amount = _PRICE) -> dict[Amount, Amount]:
    return dict.fromkeys(range(first, first + levels * _TICK, _TICK), qty)


def _unfunded(hub: _Hub, size: Callable[[int], int]) -> None:
    hub.deposit(120 * ONE)
    hub.publish(_book(size(LEVELS_PER_SIDE)) | {200 * ONE: 2 * ONE})
    for _ in range(20):
        hub.place(_TRADER, BUY, LIMIT, ONE // 100, ONE)
    for _ in range(UNFUNDED_ORDERS):
        least = ONE * 11 // 10
        hub.place(_TRADER, BUY, MARKET, 2 * ONE, None, min_qty=least, wait_for_funds=True)
    hub.begin()
    for number in range(1, 21):
        hub.ask(commands.AskOrder(_TRADER, str(number), cancel=True))
    hub.finish()
    check(hub.engine.state.open_order_count == UNFUNDED_ORDERS, "an order stopped waiting")


def _crossed(hub: _Hub, size: Callable[[int], int]) -> None:
    count = size(Limits().min_qty_orders_per_partner)
    # One level beyond their limit is large enough, so that each order has to search.
    levels = _book(size(LEVELS_PER_SIDE)) | {200 * ONE: 2 * ONE}
    for _ in range(count):
        hub.place("taker", BUY, LIMIT, 2 * ONE, 100 * ONE + size(1_000) * _TICK, min_qty=2 * ONE)
    hub.finish()
    hub.publish(levels)
    hub.begin()
    hub.publish(levels | {_PRICE: ONE // 2})
    hub.finish()
    check(hub.engine.state.open_order_count == count, "an order ended")


def _rejected(hub: _Hub, size: Callable[[int], int], *, post_only: bool) -> None:
    hub.deposit(_PRICE * min(size(LEVELS_PER_SIDE), 4_900) // 1_001)
    hub.publish(_book(size(LEVELS_PER_SIDE), ONE // 1_000))
    hub.begin()
    for _ in range(REQUESTS_PER_TURN):
        if post_only:
            hub.place("taker", BUY, LIMIT, 10**6 * ONE, 200 * ONE, post_only=True)
        else:
            hub.place(_TRADER, BUY, MARKET, 10**6 * ONE, None)
    hub.finish()
    check(not hub.engine.state.open_order_count, "an order was accepted")


def _expiring(hub: _Hub, size: Callable[[int], int]) -> None:
    for _ in range(size(_ORDERS)):
        hub.place("taker", BUY, LIMIT, ONE, ONE, expires_ms=_EXPIRY_MS)
    hub.begin()
    hub.finish(10 * _EXPIRY_MS)
    check(not hub.engine.state.open_order_count, "an order did not expire")


def _searched(hub: _Hub, size: Callable[[int], int]) -> None:
    for _ in range(size(_ORDERS)):
        hub.place("taker", BUY, LIMIT, ONE, ONE)
    hub.begin()
    hub.ask(commands.FindOpenOrders("taker"))
    hub.finish()
    (found,) = hub.answers
    check(isinstance(found, list) and len(found) == size(_ORDERS), "an order was not found")


def _stopped(hub: _Hub, size: Callable[[int], int]) -> None:
    for _ in range(size(_ORDERS // 4)):
        hub.place("taker", BUY, STOP, ONE, _PRICE, limit_price=ONE)
    hub.begin()
    hub.publish(_book(1))
    hub.finish(50_000)
    fired = hub.engine.levels(_MARKET, BUY, 0).items()
    check(fired == [(ONE, size(_ORDERS // 4) * ONE)], "a stop did not fire")


def _withdrawn(hub: _Hub, size: Callable[[int], int]) -> None:
    bids = _book(50, first=_PRICE - ONE)
    for number in range(size(Limits().markets_opened_per_partner)):
        hub.run(commands.PublishBook("maker", f"A{number}/USDT", as_asks(_book(50)), as_bids(bids)))
    hub.begin()
    hub.run(commands.PublisherLeft("maker", 0))
    hub.finish()
    check(not hub.engine.levels("A0/USDT", SELL, 1), "a book is still on show")


def _deep_book(levels: int, shift: Amount, maker: str = "maker") -> commands.PublishBook:
    asks, bids = _book(levels, first=_PRICE + shift), _book(levels, first=_PRICE // 2 - shift)
    return commands.PublishBook(maker, _MARKET, as_asks(asks), as_bids(bids), last_leg_seq=0)


def _replaced(hub: _Hub, size: Callable[[int], int]) -> None:
    """Another maker's book is as deep, and has some of the prices that go."""
    for maker in ("taker", "maker"):
        hub.run(_deep_book(size(LEVELS_PER_SIDE), 0, maker))
    book = _deep_book(size(LEVELS_PER_SIDE), 1)
    hub.begin()
    hub.run(book)
    best = [(_PRICE, ONE), (_PRICE + 1, ONE)]
    check(hub.engine.levels(_MARKET, SELL, 2).items() == best, "the old book is on show")


def _longest(run: Run, case: _Case, part: int) -> Figures:
    # The collector's pauses have a row of their own.
    gc.disable()
    try:
        case(hub := _Hub(), lambda full: run.size(full // part, least=2))
    finally:
        gc.enable()
    return {"longest_ms": hub.longest * 1000}


_CASES: dict[str, tuple[str, _Case]] = {
    "funds": ("100 waiting market buys with `minQty`, 50,000 levels, and 20 cancels", _unfunded),
    "crossed": ("10,000 crossed `minQty` orders, and a book of 50,000 levels", _crossed),
    "post-only": (
        "64 rejected `postOnly` orders, 50,000 levels",
        partial(_rejected, post_only=True),
    ),
    "specks": (
        "64 market buys that run out of money at the 4,900th level",
        partial(_rejected, post_only=False),
    ),
    "expiry": ("200,000 orders expire at once", _expiring),
    "search": ("Finding 200,000 orders to cancel", _searched),
    "stops": ("50,000 stop-limits fire and rest", _stopped),
    "withdrawal": ("A maker with 2,000 books of 100 levels drops out", _withdrawn),
    "book": ("A book of 50,000 levels a side, all at new prices", _replaced),
}

ROWS = [
    Row(
        f"growth-idle-{name}",
        {
            "hub": partial(_longest, case=case, part=1),
            "a tenth": partial(_longest, case=case, part=10),
        },
        [Line(work, "longest_ms", at_most=100), Line("The same", "longest_ms", baseline="a tenth")],
        table="idle",
    )
    for name, (work, case) in _CASES.items()
]

"""The engine in process: matching, a sweep, and stops that wait."""

import random
import time
from collections.abc import Iterable, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

from benchmarks.harness import Figures, Line, Row, Run, check
from hub.aggregator.levels import as_asks, as_bids
from hub.amounts import ONE
from hub.engine import commands
from hub.engine.engine import Engine
from hub.engine.facts.changes import StoredState
from hub.engine.facts.orders import Kind, Order, Side, Terms
from hub.engine.markets.market import Resting
from hub.engine.rules import PartnerRules, Rules

_MARKET = "BTC/USDT"
_STEPS = 100_000
_COMMANDS_PER_GROUP = 500


class _Step(NamedTuple):
    """A limit order, in whole numbers so that floats hold them too; with no `qty`, its cancel."""

    number: int
    side: Side
    price: int
    qty: int


@cache
def _flow(count: int) -> list[_Step]:
    """Two steps in five cancel a recent order. Of the orders, about one in six crosses."""
    chance, steps, live = random.Random(1), list[_Step](), list[_Step]()
    for number in range(1, count + 1):
        if live and chance.random() < 0.4:
            steps.append(live.pop(-chance.randint(1, min(len(live), 1000)))._replace(qty=0))
            continue
        side, away = chance.choice(list(Side)), round(chance.gauss(40, 40))
        price = 10_000 + (away if side is Side.SELL else -away)
        steps.append(_Step(number, side, price, chance.randint(1, 100)))
        live.append(steps[-1])
    return steps


@cache
def _turnover(count: int) -> int:
    """What the flow must trade, as price times quantity, by the most obvious means."""
    books: dict[Side, dict[int, dict[int, int]]] = {side: {} for side in Side}
    turnover = 0
    for number, side, price, qty in _flow(count):
        others, best = books[side.opposite], min if side is Side.BUY else max
        books[side].get(price, {}).pop(number, None)
        while qty and others and side.accepts(at := best(others), price):
            for resting, left in list(others[at].items()):
                traded = min(qty, left)
                qty, others[at][resting] = qty - traded, left - traded
                turnover += traded * at
            if not any(others[at].values()):
                del others[at]
        if qty:
            books[side].setdefault(price, {})[number] = qty
    return turnover


def _matched(count: int, began: float, turnover: float) -> Figures:
    seconds = time.perf_counter() - began
    check(turnover == _turnover(count), f"the turnover is {turnover}, not {_turnover(count)}")
    return {"steps_per_s": count / seconds}


def _terms(step: _Step, owner: str = "a", kind: Kind = Kind.LIMIT) -> Terms:
    number, side, price, qty = step
    return Terms(owner, str(number), _MARKET, side, kind, qty * ONE, price * ONE)


def _light(run: Run) -> Figures:
    from lightmatchingengine.lightmatchingengine import LightMatchingEngine

    flow = [(n, int(side), float(p), float(q)) for n, side, p, q in _flow(run.size(_STEPS))]
    engine, orders = LightMatchingEngine(), dict[int, Any]()
    turnover, began = 0.0, time.perf_counter()
    for number, side, price, qty in flow:
        if not qty:
            # It fails on the cancel of an order that has filled.
            if orders[number].leaves_qty:
                engine.cancel_order(orders[number].order_id, _MARKET)
            continue
        order, trades = engine.add_order(_MARKET, price, qty, side)
        orders[number] = order
        for trade in trades:
            if trade.order_id == order.order_id:
                turnover += trade.trade_price * trade.trade_qty
    return _matched(len(flow), began, turnover)


def _book(run: Run) -> Figures:
    """The engine's own queues and orders, with no checks, events, ledger or merged book."""
    flow = [(step.number, _terms(step) if step.qty else None) for step in _flow(run.size(_STEPS))]
    books, orders = {side: Resting(side, None) for side in Side}, dict[int, Order]()
    facing = {side: books[side.opposite] for side in Side}
    turnover, began = 0, time.perf_counter()
    for number, terms in flow:
        if terms is None:
            order = orders[number]
            order.ended, terms = True, order.terms
        else:
            order = orders[number] = Order(number, terms, number)
            others, side, left = facing[terms.side], terms.side, terms.qty
            while left and (at := others.price_after(None)) and side.accepts(at, terms.price):
                resting = orders[next(iter(others.queue(at)))]
                traded = min(left, resting.free)
                left, turnover = left - traded, turnover + traded * at
                resting.filled += traded
                resting.ended = not resting.free
                others.show(resting, at, hidden=False)
            order.filled, order.ended = terms.qty - left, not left
        books[terms.side].show(order, terms.price or 0, hidden=False)
    return _matched(len(flow), began, turnover // ONE**2)


def _engine(owners: Iterable[str] = ("a", "b")) -> Engine:
    rules = PartnerRules(self_trade=False, credit={"BTC": 10**9 * ONE, "USDT": 10**12 * ONE})
    partners = dict.fromkeys([*owners, "maker"], rules)
    return Engine(Rules(partners), StoredState(), 1)


def _run(engine: Engine, work: Sequence[commands.Command]) -> int:
    """Returns the turnover."""
    turnover = 0
    for start in range(0, len(work), _COMMANDS_PER_GROUP):
        for command in work[start : start + _COMMANDS_PER_GROUP]:
            engine.handle(command, 1)
        turnover += sum(trade.price * trade.qty for trade in engine.state.take_changes().trades)
    return turnover // ONE**2


def _whole_engine(run: Run) -> Figures:
    owners = {Side.BUY: "a", Side.SELL: "b"}
    work: list[commands.Command] = [
        commands.PlaceOrder(_terms(step, owners[step.side]))
        if step.qty
        else commands.AskOrder(owners[step.side], str(step.number), cancel=True)
        for step in _flow(run.size(_STEPS))
    ]
    engine, began = _engine(), time.perf_counter()
    return _matched(len(work), began, _run(engine, work))


def _sweep(run: Run, full_size: int) -> Figures:
    """One order takes every resting order, five to a price."""
    engine, count = _engine(), run.size(full_size)
    asks = [_Step(number, Side.SELL, 10_000 + number // 5, 1) for number in range(count)]
    _run(engine, [commands.PlaceOrder(_terms(ask)) for ask in asks])
    sweep = commands.PlaceOrder(_terms(_Step(0, Side.BUY, 20_000, count), "b"))
    began = time.perf_counter()
    turnover = _run(engine, [sweep])
    seconds = time.perf_counter() - began
    check(turnover == sum(ask.price for ask in asks), "the sweep left something")
    return {"sweep_ms": seconds * 1000}


def _stops(run: Run, full_size: int, one_owner: bool) -> Figures:
    """Books that set off no stop, and then one that sets off all of them."""
    count, publishes = run.size(full_size), run.size(200)
    owners = ["a" if one_owner else f"owner{number}" for number in range(count)]
    engine = _engine(owners)
    engine.handle(commands.MakerConnected("maker"), 1)
    stops = [
        _terms(_Step(number, Side.BUY, 11_000 + number % 1000, 1), owner, Kind.STOP)
        for number, owner in enumerate(owners)
    ]
    _run(engine, [commands.PlaceOrder(terms) for terms in stops])

    def publish(prices: Iterable[int]) -> float:
        books = [
            commands.PublishBook("maker", _MARKET, as_asks({p * ONE: count * ONE}), as_bids({}))
            for p in prices
        ]
        began = time.perf_counter()
        _run(engine, books)
        return (time.perf_counter() - began) / len(books)

    quiet = publish(range(10_000, 10_000 + publishes))
    check(engine.state.open_legs == 0, "a stop fired too soon")
    firing = publish([12_000])
    check(engine.state.open_legs == count, "a stop did not fire")
    return {"publish_us": quiet * 1e6, "firing_ms": firing * 1000}


def _stops_row(name: str, whose: str, *, one_owner: bool) -> Row:
    sizes, work = {"hub": 10_000, "with 1,000": 1_000}, f"10,000 waiting stops of {whose}"
    return Row(
        name,
        {side: partial(_stops, full_size=n, one_owner=one_owner) for side, n in sizes.items()},
        [
            Line(f"{work}: a book that fires none", "publish_us", baseline="with 1,000"),
            Line(f"{work}: a book that fires all", "firing_ms", baseline="with 1,000"),
        ],
        runs=5,
        table="growth",
    )


_PEER = "lightmatchingengine"

ROWS = [
    Row(
        "matching",
        {"book": _book, _PEER: _light, "engine": _whole_engine},
        [
            Line("Matching in process: the resting book alone", "steps_per_s", "book", _PEER, 1.5),
            Line("Matching in process: the whole engine", "steps_per_s", "engine", _PEER),
        ],
    ),
    Row(
        "growth-sweep",
        {"hub": partial(_sweep, full_size=5_000), "of 500": partial(_sweep, full_size=500)},
        [Line("A sweep of 5,000 orders", "sweep_ms", baseline="of 500")],
        runs=5,
        table="growth",
    ),
    _stops_row("growth-stops", "one owner", one_owner=True),
    _stops_row("growth-stop-owners", "as many owners", one_owner=False),
]

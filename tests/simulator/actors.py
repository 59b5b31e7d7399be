"""Actors, and those of them who place orders. Each does things at random.

An actor remembers what it sent and what it heard. It has `moves` (each with its weight), `hear`
for released messages, `restarted` for when the hub comes back, and `wind_up` to leave nothing open
or in doubt.
"""

from dataclasses import dataclass
from functools import partial

from msgspec.structs import replace

from hub.amounts import ONE
from hub.engine import commands
from hub.engine.commands import DISCONNECTED
from hub.engine.facts.orders import Kind, Side, Terms
from hub.engine.rules import PartnerRules
from tests.simulator import wire

MARKETS = ["BTC/USDT"] * 4 + ["ETH/USDT"]
STUB = ONE
LOT = ONE // 10

UNANSWERED = object()


class Prices:
    """Where each market really is, which all actors know."""

    def __init__(self, random):
        self._random, self._centres = random, dict.fromkeys(MARKETS, 100)

    def around(self, market):
        """Few, so that orders meet and queue."""
        return [(self._centres[market] + offset) * ONE for offset in range(-2, 3)]

    def move(self):
        self._centres[self._random.choice(MARKETS)] = self._random.choice([100, 97, 103, 85, 45])


@dataclass(eq=False)
class Sent:
    request: object
    # How many messages of its stream the actor had heard when it sent this, and when answered.
    heard_before: int
    heard_by_answer: int = 0
    answer: object = UNANSWERED
    answers: int = 0
    # The hub crashed before it answered.
    lost: bool = False


class Actor:
    def __init__(self, name, machine, random):
        self.name, self.machine, self.random = name, machine, random
        self.sent = []
        self.stream = []
        # Each message that came a second time, as (the first, the second).
        self.replayed = []

    def send(self, request, through_socket=False):
        sent = Sent(request, len(self.stream))
        self.sent.append(sent)

        def reply(answer):
            sent.answer, sent.heard_by_answer = answer, len(self.stream)
            sent.answers += 1

        if through_socket:
            self.machine.receive(self.name, partial(self.machine.submit, request, reply))
        else:
            self.machine.submit(request, reply)
        return sent

    def hear(self, changes):
        """Not every actor has a stream."""

    def read(self, messages):
        for message in messages:
            if message.seq <= len(self.stream):
                self.replayed.append((self.stream[message.seq - 1], message))
            else:
                self.stream.append(message)

    def restarted(self):
        for sent in self.sent:
            sent.lost |= sent.answer is UNANSWERED

    def resend_lost(self):
        for request, lost in {sent.request: sent.lost for sent in self.sent}.items():
            if lost:
                self.send(request)


class Taker(Actor):
    """A partner, a trader or a paper account. `exits` is where it looks up an exit's terms."""

    def __init__(self, name, machine, random, exits, prices):
        super().__init__(name, machine, random)
        self.rules = PartnerRules(maker=False, self_trade=random.random() < 0.3)
        # By ID, with the exits that it has heard of; and the IDs of its own making.
        self.orders = {}
        self._placed = []
        self._exits, self._prices = exits, prices
        self._connection = 1
        self.moves = {self.place: 7, self.resend: 1, self.ask: 1.5, self.reuse_id: 0.3}
        self.moves |= {self.preview: 0.3, self.disconnect: 0.2, self.place_large: 0.7}

    def use_every_feature(self):
        """From now on it also amends, and sends FOK orders and buys for an amount."""
        self.moves |= {self.amend: 4, self.place_fill_or_kill: 1, self.buy_for_an_amount: 1}

    def read(self, messages):
        super().read(messages)
        for order_id in (message.update.order_id for message in messages):
            if order_id not in self.orders:
                terms = self._exits[order_id]
                # With a stop-loss it may trade at any price.
                at_market = replace(terms, kind=Kind.MARKET, price=None)
                self.orders[order_id] = at_market if terms.stop_price else terms

    def fills(self):
        """Each as (market, side, price, qty)."""
        updates = (report.update for report in self.stream)
        for order_id, fill in {(each.order_id, each.last_fill) for each in updates}:
            if fill:
                yield self.orders[order_id].market, self.orders[order_id].side, fill.price, fill.qty

    def hear(self, changes):
        self.read(changes.reports.get(self.name, ()))

    def restarted(self):
        super().restarted()
        self.read(self.machine.store.reports(self.name, 0, self.machine.report_seq[self.name]))

    def wind_up(self):
        self.resend_lost()
        for order_id in self.orders:
            self.send(commands.AskOrder(self.name, order_id, cancel=True))

    def place(self):
        self._place(self._some_terms())

    def place_large(self):
        """With a deviation, and so large that some of it is left to rest and get legs later."""
        side, market = self.random.choice(list(Side)), self.random.choice(MARKETS)
        price, order_id = self._prices.around(market)[2], str(len(self._placed))
        terms = Terms(self.name, order_id, market, side, Kind.LIMIT, 40 * LOT, price)
        self._place(replace(terms, deviation=3 * ONE))

    def place_fill_or_kill(self):
        terms = replace(self._some_terms(), immediate=True, fill_or_kill=True, post_only=False)
        self._place(replace(terms, qty=self.random.randint(1, 6) * LOT))

    def buy_for_an_amount(self):
        random, order_id = self.random, str(len(self._placed))
        amount, is_fok = random.choice([1, 20, 77, 150, 400]) * ONE, random.random() < 0.2
        terms = Terms(self.name, order_id, random.choice(MARKETS), Side.BUY, Kind.MARKET, 0)
        self._place(replace(terms, quote_qty=amount, immediate=is_fok, fill_or_kill=is_fok))

    def amend(self):
        """Mostly of an order that it knows to be open; sometimes the last amend again."""
        choice, chance = self.random.choice, self.random.random
        latest = {report.update.order_id: report.update for report in self.stream}
        order_ids = [each for each, update in latest.items() if update.open or chance() < 0.05]
        earlier = [e.request for e in self.sent if isinstance(e.request, commands.AmendOrder)]
        if earlier and chance() < 0.1:
            self.send(earlier[-1])
        elif order_ids:
            terms = self.orders[choice(order_ids)]
            prices = [*self._prices.around(terms.market), choice([STUB, 88 * ONE, 112 * ONE])]
            qty = choice([1, 2, 3, 5, 8, 12, 30, 90]) * LOT
            price, limit_price = choice(prices), terms.limit_price and choice(prices)
            changes = choice([(qty, None), (None, price), (qty, price), (None, None, limit_price)])
            if any(changes):
                self.send(commands.AmendOrder(self.name, terms.order_id, *changes))

    def place_plain(self, side, market):
        """A small limit order, at the highest price that makers usually ask."""
        price, order_id = self._prices.around(market)[-1], str(len(self._placed))
        self._place(Terms(self.name, order_id, market, side, Kind.LIMIT, LOT, price))

    def sweep_the_book(self):
        """A market order for more than is near the market's price."""
        side, market = self.random.choice(list(Side)), self.random.choice(MARKETS)
        self._place(Terms(self.name, str(len(self._placed)), market, side, Kind.MARKET, 25 * LOT))

    def _place(self, terms):
        if self.random.random() < 0.15:
            terms = wire.order(terms, self.random)
        self.orders[terms.order_id] = terms
        self._placed.append(terms.order_id)
        connection = self._connection if self.random.random() < 0.15 else 0
        self.send(commands.PlaceOrder(terms, connection=connection))

    def preview(self):
        self.machine.submit(commands.PreviewOrder(self._some_terms()), lambda answer: None)

    def disconnect(self):
        def cancel(keys):
            for key in keys:
                self.send(commands.AskOrder(self.name, key.order_id, True, DISCONNECTED))

        self.machine.submit(commands.FindOpenOrders(self.name, None, self._connection), cancel)
        self._connection += 1

    def _some_terms(self):
        choice, chance = self.random.choice, self.random.random
        kind = choice([Kind.MARKET, Kind.LIMIT, Kind.LIMIT, Kind.LIMIT, Kind.STOP, Kind.STOP])
        immediate, market, side = chance() < 0.1, choice(MARKETS), choice([Side.BUY, Side.SELL])
        prices = self._prices.around(market)
        if chance() < 0.12:
            prices = [prices[2] * percent // 100 for percent in (88, 95, 105, 112)] + [STUB]
        return Terms(
            owner=self.name,
            order_id=str(len(self._placed)),
            market=market,
            side=side,
            kind=kind,
            qty=self.random.randint(1, 12) * LOT,
            price=None if kind is Kind.MARKET and chance() < 0.5 else choice(prices),
            limit_price=choice(prices) if kind is Kind.STOP and chance() < 0.3 else None,
            deviation=choice([0, 0, 0, 0, ONE, 3 * ONE]) if STUB not in prices else 0,
            min_qty=choice([0, 0, 0, 0, 3 * LOT]),
            immediate=immediate,
            post_only=kind is Kind.LIMIT and not immediate and chance() < 0.15,
            expires_ms=self.machine.now_ms + choice([5, 500, 5_000]) if chance() < 0.15 else None,
            wait_for_funds=chance() < 0.4,
            take_profit=choice(prices) if chance() < 0.15 else None,
            stop_loss=choice(prices) if chance() < 0.2 else None,
        )

    def resend(self):
        if self._placed:
            self.send(commands.PlaceOrder(self.orders[self._recent(self._placed)]))

    def reuse_id(self):
        order_id = self.random.choice(self.stream).update.order_id if self.stream else None
        if order_id in self._placed:
            terms = self.orders[order_id]
            self.send(commands.PlaceOrder(replace(terms, qty=terms.qty + LOT)))

    def ask(self):
        """Sometimes about the next order, as if the request had overtaken it."""
        early = not self.orders or self.random.random() < 0.15
        order_id = str(len(self._placed)) if early else self._recent(list(self.orders))
        self.send(commands.AskOrder(self.name, order_id, cancel=self.random.random() < 0.6))

    def _recent(self, order_ids):
        return self.random.choice(order_ids[-self.random.choice([2, 100]) :])


class House(Taker):
    """An admin, who mostly tries to close what the house is left with. `totals` says what."""

    def __init__(self, machine, random, exits, prices, totals):
        super().__init__("hub:house", machine, random, exits, prices)
        self._totals = totals
        self.moves = {self.place: 2.5, self.ask: 0.3, self.resend: 0.2}

    def _some_terms(self):
        terms = super()._some_terms()
        total = self._totals[self.name, terms.market.split("/")[0]]
        if not total or self.random.random() < 0.15:
            return terms
        qty = max(1, abs(total) // ONE // self.random.choice([1, 1, 2, 5]))
        return replace(terms, side=Side.SELL if total > 0 else Side.BUY, qty=qty)

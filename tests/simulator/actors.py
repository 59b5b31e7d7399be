"""Those who trade. Each does things at random, and remembers what it sent and what it heard.

An actor has `moves` (each with its weight), `hear` for released messages, `restarted` for when
the hub comes back, and `wind_up` to leave nothing open or in doubt.
"""

from dataclasses import dataclass

from msgspec.structs import replace

from hub.amounts import ONE
from hub.engine import commands
from hub.engine.engine import DISCONNECTED
from hub.engine.model import Kind, Side, Status, Terms
from hub.engine.rules import Execution, PartnerRules

MARKETS = ["BTC/USDT"] * 4 + ["ETH/USDT"]
# Few prices and sizes, so that orders meet and queue.
PRICES = [price * ONE for price in range(98, 103)]
LOT = ONE // 10

UNANSWERED = object()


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

    def send(self, request):
        sent = Sent(request, len(self.stream))
        self.sent.append(sent)

        def reply(answer):
            sent.answer, sent.heard_by_answer = answer, len(self.stream)
            sent.answers += 1

        self.machine.submit(request, reply)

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

    def __init__(self, name, machine, random, exits):
        super().__init__(name, machine, random)
        self.rules = PartnerRules(maker=False, self_trade=random.random() < 0.3)
        # By ID, with the exits that it has heard of; and the IDs of its own making.
        self.orders = {}
        self._placed = []
        self._exits = exits
        self._connection = 1
        self.moves = {self.place: 6, self.resend: 1.5, self.ask: 2, self.reuse_id: 0.3}
        self.moves |= {self.preview: 0.3, self.disconnect: 0.2}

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
        terms = self._some_terms()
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
        kind = choice([Kind.MARKET, Kind.LIMIT, Kind.LIMIT, Kind.LIMIT, Kind.STOP])
        immediate = chance() < 0.1
        return Terms(
            owner=self.name,
            order_id=str(len(self._placed)),
            market=choice(MARKETS),
            side=choice([Side.BUY, Side.SELL]),
            kind=kind,
            qty=self.random.randint(1, 12) * LOT,
            price=None if kind is Kind.MARKET and chance() < 0.5 else choice(PRICES),
            limit_price=choice(PRICES) if kind is Kind.STOP and chance() < 0.6 else None,
            deviation=choice([0, 0, 0, ONE]),
            min_qty=choice([0, 0, 0, 0, 3 * LOT]),
            immediate=immediate,
            post_only=kind is Kind.LIMIT and not immediate and chance() < 0.1,
            expires_ms=self.machine.now_ms + choice([5, 500, 5_000]) if chance() < 0.15 else None,
            wait_for_funds=chance() < 0.4,
            take_profit=choice(PRICES) if chance() < 0.2 else None,
            stop_loss=choice(PRICES) if chance() < 0.2 else None,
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


class Maker(Actor):
    def __init__(self, name, machine, random, execution):
        super().__init__(name, machine, random)
        self.rules = PartnerRules(execution, taker=False)
        self.connected = False
        # The most that it has ever quoted, by market, taker's side and price.
        self.quoted = {}
        # By leg, the quantity that it has yet to report on.
        self._working = {}
        self.moves = {self.publish: 4, self.vanish: 0.3}
        if execution is Execution.FIRM:
            self.moves |= {self.answer_ping: 1}
        elif execution is Execution.CONFIRM:
            # One that is seldom given a turn to report is one that stalls.
            self.moves |= {self.report: random.choice([2, 12, 24]), self.repeat: 3, self.lie: 1}

    @property
    def legs(self):
        return {each.leg.leg_id: each.leg for each in self.stream if each.seq == each.leg.seq}

    def fills(self):
        """Each as (market, side, price, qty)."""
        legs = self.legs
        claims = {sent.request for sent in self.sent if sent.request.qty and sent.answer is None}
        firm = [(leg, leg.price, leg.qty) for leg in legs.values() if leg.firm]
        for leg, price, qty in firm + [(legs[c.leg_id], c.price, c.qty) for c in claims]:
            yield leg.market, leg.side.opposite, price, qty

    def read(self, messages):
        heard = len(self.stream)
        super().read(messages)
        for message in self.stream[heard:]:
            if message.leg.outcome is None:
                self._working[message.leg.leg_id] = message.leg.qty

    def hear(self, changes):
        if self.connected:
            self.read(changes.leg_messages.get(self.name, ()))

    def restarted(self):
        super().restarted()
        self.connected = False
        if self.random.random() < 0.7:
            self.connect()

    def wind_up(self):
        self.connect()
        self.resend_lost()

    def connect(self):
        """A firm maker relies on the hub to know what it has missed; the others ask for all."""
        if not self.connected:
            self.connected = True
            machine, firm = self.machine, self.rules.execution is Execution.FIRM
            machine.run(commands.MakerConnected(self.name))
            after = machine.engine.state.counters_of(self.name).delivered_seq if firm else 0
            if after < (latest := machine.leg_seq[self.name]):
                self.read(machine.store.leg_messages(self.name, after, latest))

    def vanish(self):
        self.connected = False
        self.machine.run(commands.MakerDisconnected(self.name))
        if self.random.random() < 0.5:
            self.machine.run(commands.PublisherLeft(self.name, 0))

    def publish(self):
        self.connect()
        random, market = self.random, self.random.choice(MARKETS)
        asks, bids = (
            {price: random.randint(1, 8) * LOT for price in random.sample(prices, 2)}
            for prices in (PRICES[2:], PRICES[:3])
        )
        for side, levels in ((Side.BUY, asks), (Side.SELL, bids)):
            for price, qty in levels.items():
                key = market, side, price
                self.quoted[key] = max(qty, self.quoted.get(key, 0))
        reflected = random.choice([None, len(self.stream)])
        self.machine.run(commands.PublishBook(self.name, market, asks, bids, 0, reflected))

    def answer_ping(self):
        if self.connected:
            self.machine.run(commands.ConfirmDelivery(self.name, len(self.stream)))

    def report(self):
        """It pays no heed to expiries, so some of these are late."""
        if not self._working:
            return
        leg = self.legs[self.random.choice(list(self._working)[-3:])]
        status = self.random.choice([*Status, Status.FILLED, *[Status.PARTLY_FILLED] * 3])
        left = self._working[leg.leg_id]
        if status in (Status.FILLED, Status.PARTLY_FILLED):
            qty = self.random.choice([left, min(left, self.random.randint(1, 8) * LOT)])
            self._working[leg.leg_id] -= qty
            self._claim(leg, status, qty, worse_by=self.random.choice([0, 0, -LOT]))
        else:
            self.send(commands.ReportExecution(self.name, leg.leg_id, status))
        if status not in (Status.NEW, Status.PARTLY_FILLED) or not self._working[leg.leg_id]:
            del self._working[leg.leg_id]

    def repeat(self):
        if self.sent:
            self.send(self.random.choice(self.sent[-4:]).request)

    def lie(self):
        if not self.stream:
            return
        leg = self.random.choice(self.stream[-3:]).leg
        claims = [sent.request for sent in self.sent if sent.request.qty]
        match self.random.choice(["too much", "worse price", "extra", "changed", "guessed leg"]):
            case "too much":
                self._claim(leg, Status.FILLED, leg.qty + LOT)
            case "worse price":
                self._claim(leg, Status.FILLED, leg.qty, worse_by=3 * ONE)
            case "extra":
                self._claim(leg, Status.PARTLY_FILLED, LOT)
            case "changed" if claims:
                self.send(replace(claims[-1], qty=claims[-1].qty + LOT))
            case "guessed leg":
                leg_id = self.machine.engine.floor.new_id() + self.random.randint(0, 2)
                self.send(commands.ReportExecution(self.name, leg_id, Status.NEW))

    def _claim(self, leg, status, qty, worse_by=0):
        price = leg.price + (worse_by if leg.side is Side.BUY else -worse_by)
        execution_id = str(len(self.sent))
        self.send(commands.ReportExecution(self.name, leg.leg_id, status, execution_id, qty, price))

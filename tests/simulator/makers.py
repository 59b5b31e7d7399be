"""Makers: the books that they publish, good and bad, and what they do with their legs."""

from copy import copy
from functools import partial

from msgspec import structs

from hub.aggregator.levels import as_asks, as_bids
from hub.amounts import ONE
from hub.engine import commands
from hub.engine.facts.orders import Side, Status
from hub.engine.rules import Execution, PartnerRules
from hub.errors import Code, Refusal
from tests.simulator import wire
from tests.simulator.actors import LOT, MARKETS, STUB, Actor
from tests.simulator.promises import require
from tests.simulator.reports import Ticket

ODD_BOOKS = [
    "crossed",
    "bids only",
    "asks only",
    "wide",
    "one side mistyped",
    "ten times",
    "a tenth",
    "stub",
    "empty",
]
# How often each kind of maker does each thing with a leg.
HABITS = {
    "sound": {Ticket.fill: 12, Ticket.reject: 2, Ticket.muddle: 3, Ticket.misprice: 3},
    "careless": {Ticket.fill: 3, Ticket.muddle: 3, Ticket.misprice: 4},
    "rejects": {Ticket.fill: 1, Ticket.reject: 8},
    "fills specks": {Ticket.fill_speck: 2, Ticket.reject: 3},
}


class Maker(Actor):
    def __init__(self, name, machine, random, execution, prices, tally):
        super().__init__(name, machine, random)
        self.rules = PartnerRules(execution, taker=False, symbols=wire.ALIASES)
        self.connected = self._is_behind = False
        # The most that it has ever quoted, by market, taker's side and price.
        self.quoted = {}
        self.legs = {}
        # By leg, for those that it has to report on.
        self.tickets = {}
        self._prices, self._tally = prices, tally
        # An overtaken book changes nothing, and with its own draws neither does choosing one.
        self._last_books, self._order_random = {}, copy(random)
        self._habit = HABITS[random.choice(["sound", *HABITS])]
        self._odd_book_odds = random.choice([0.1, 0.3, 0.7])
        self._sizes = random.choice([(0, 0), (0, 0), (2 * LOT, 0), (0, 2 * LOT), (LOT, LOT // 4)])
        # It rejects smaller legs, though its book does not say so.
        self._unstated_least = random.choice([0, 0, 3 * LOT])
        self.moves = {self.publish: 5, self.vanish: 0.4, self.connect: 1, self.spell_oddly: 0.1}
        self.moves |= {self.flood: 0.2, self.be_refused: 0.1}
        if execution is Execution.FIRM:
            self.moves |= {self.answer_ping: 1}
        elif execution is Execution.CONFIRM:
            # One that is seldom given a turn to report is one that stalls.
            self.moves |= {self.report: random.choice([3, 16, 30]), self.repeat: 2, self.lie: 0.5}
        else:
            self.moves[self.publish] = 2

    def fills(self):
        """Each as (market, side, price, qty)."""
        fills = [(leg, leg.price, leg.qty) for leg in self.legs.values() if leg.firm]
        for ticket in self.tickets.values():
            fills += [(ticket.leg, each.price, each.least) for each in ticket.accepted()]
        return [(leg.market, leg.side.opposite, price, qty) for leg, price, qty in fills]

    def read(self, messages):
        heard = len(self.stream)
        super().read(messages)
        for message in self.stream[heard:]:
            if message.seq == (leg := message.leg).seq:
                self.legs[leg.leg_id] = leg
                if leg.outcome is None:
                    self.tickets[leg.leg_id] = Ticket(leg, self._say, self.random, self._tally)

    def hear(self, changes):
        if self.connected:
            messages, rules = changes.leg_messages.get(self.name, ()), self.machine.rules
            timeout_ms = rules.partners[self.name].leg_timeout_ms or rules.leg_timeout_ms
            for leg in (each.leg for each in messages if each.leg.outcome is None):
                off_ms = abs(leg.expires_ms - self.machine.now_ms - timeout_ms)
                require(20 * off_ms <= timeout_ms, "a leg arrives with all its time", leg)
            self.read(messages)

    def restarted(self):
        super().restarted()
        self.connected = False
        for ticket in self.tickets.values():
            ticket.resend_lost()
        if self.random.random() < 0.5:
            self.publish()
        if self.random.random() < 0.7:
            self.connect()

    def wind_up(self):
        self.connect()

    def connect(self):
        """A firm maker relies on the hub to know what it has missed; the others ask for all."""
        if self._is_behind:
            self._is_behind = False
            self.machine.run(commands.BooksBehind((self.name,), 1, False))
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

    def flood(self):
        """The hub is behind with its books until it next connects."""
        self._is_behind = True
        self._tally["makers that the hub fell behind with"] += self.connected
        self.machine.run(commands.BooksBehind((self.name,), 1, True))

    def be_refused(self):
        has_gap = self.random.random() < 0.5
        self._tally["gaps in deltas"] += has_gap
        self.machine.run(commands.BookRefused(self.name, self.random.choice(MARKETS), has_gap))

    def publish(self):
        random, market = self.random, self.random.choice(MARKETS)
        shape = random.choice(ODD_BOOKS) if random.random() < self._odd_book_odds else "plain"
        asks, bids = (
            {price: self._some_qty() for price in prices} for prices in self._levels(market, shape)
        )
        for side, levels in ((Side.BUY, asks), (Side.SELL, bids)):
            for price, qty in levels.items():
                key = market, side, price
                self.quoted[key] = max(qty, self.quoted.get(key, 0))
        heard = len(self.stream)
        reflected = random.choice([None, None, heard, heard, max(0, heard - 2), 0])
        sides = as_asks(asks), as_bids(bids)
        book = commands.PublishBook(self.name, market, *sides, 0, reflected, *self._sizes)
        if random.random() < 0.15:
            book = wire.book(book, random)
            self._tally["books in wire form"] += 1
        if random.random() < 0.1:
            book = structs.replace(book, age_ms=random.choice([1, 100, 3_000]))
            self._tally["books that took long to read"] += 1
        self._tally[f"books: {shape}"] += 1
        self._tally["books before their maker connects"] += not self.connected
        self.machine.receive(self.name, partial(self._deliver_book, book), market)

    def spell_oddly(self):
        wire.ambiguous_book(self.name, self.random)
        symbol = self.random.choice(["tBTCUSD", "tETHUSDT", "XXBTZUSD", "stETHUSDT"])
        answer = self.machine.run(commands.OpenMarket(self.name, symbol))
        refused = isinstance(answer, Refusal) and answer.code is Code.AMBIGUOUS_SYMBOL
        require(refused, "a joined symbol is never guessed", symbol, answer)
        answer = self.machine.run(commands.OpenMarket(self.name, "币安人生-usdt"))
        require(answer == "币安人生/USDT", wire.TAKEN, answer)

    def answer_ping(self):
        if self.connected:
            self.machine.run(commands.ConfirmDelivery(self.name, len(self.stream)))

    def report(self):
        """It pays no heed to expiries, so some of these are late."""
        if working := [ticket for ticket in self.tickets.values() if ticket.is_working]:
            ticket = self.random.choice(working[-3:])
            (act,) = self.random.choices(list(self._habit), self._habit.values())
            if ticket.is_to_be_corrected and self.random.random() < 0.7:
                ticket.correct()
            elif ticket.leg.qty < self._unstated_least:
                ticket.reject()
            else:
                act(ticket)

    def repeat(self):
        if self.tickets:
            self.random.choice(list(self.tickets.values())[-4:]).repeat()

    def lie(self):
        if self.tickets and self.random.random() < 0.8:
            self.random.choice(list(self.tickets.values())[-3:]).lie()
        else:
            leg_id = self.machine.engine.context.new_id() + self.random.randint(0, 2)
            self._say(commands.ReportExecution(self.name, leg_id, Status.NEW))

    def _say(self, report):
        if self.random.random() < 0.2:
            report = wire.report(report, self.random)
            self._tally["reports in wire form"] += 1
        return self.send(report, through_socket=True)

    def _deliver_book(self, book):
        """Now and then it follows another market's later book, and overtakes one of its own."""
        market, books = wire.MARKETS_BY_SPELLING[book.symbol], [book]
        if self._order_random.random() < 0.1 and (earlier := self._last_books.get(market)):
            others = [each for each, name in wire.MARKETS_BY_SPELLING.items() if name != market]
            books = [
                structs.replace(book, newer_symbols=(self._order_random.choice(others),)),
                structs.replace(earlier, newer_symbols=(book.symbol,)),
            ]
            self._tally["books that were overtaken"] += 1
        self._last_books[market] = book
        for each in books:
            answer = self.machine.run(each)
            require(answer is None, wire.TAKEN, each, answer)

    def _some_qty(self):
        return self.random.randint(1, 8) * LOT - self.random.choice([0] * 7 + [LOT // 10**6])

    def _levels(self, market, shape):
        """The prices of its asks and of its bids."""
        prices = self._prices.around(market)
        asks, bids = self.random.sample(prices[2:], 2), self.random.sample(prices[:3], 2)
        return {
            "plain": (asks, bids),
            "crossed": (bids, asks),
            "bids only": ([], bids),
            "asks only": (asks, []),
            "wide": ([2 * price for price in asks], [price // 2 for price in bids]),
            "one side mistyped": (asks, [price * 17 // 20 for price in bids]),
            "ten times": ([10 * price for price in asks], [10 * price for price in bids]),
            "a tenth": ([price // 10 for price in asks], [price // 10 for price in bids]),
            "stub": ([asks[0], 1_000 * ONE], [bids[0], STUB]),
            "empty": ([], []),
        }[shape]

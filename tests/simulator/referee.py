"""Holds the hub to the model: nothing that it does is illegal, and nothing is left undone.

A command has *stages*: each timer that falls due, the command itself, and each order that then
gets its funds. All that a stage sets off must be done before the next begins.
"""

from contextlib import contextmanager
from itertools import count

from hub.amounts import ONE
from hub.engine import commands
from hub.engine.facts import events
from hub.engine.facts.orders import Side
from hub.engine.rules import Execution
from tests.simulator import displays, funding, legality
from tests.simulator.amends import Amend
from tests.simulator.benchmarks import Arrival, check_unfilled
from tests.simulator.bookkeeper import is_play
from tests.simulator.model.mark import near
from tests.simulator.model.routing import Sweep
from tests.simulator.model.stops import POOR_PRICE, is_reached, reached_stops, verdict
from tests.simulator.model.venue import BUY, SELL, Venue
from tests.simulator.promises import Violation, require
from tests.simulator.rulings import MONEY_EVENTS, Rulings
from tests.simulator.wire import MARKETS_BY_SPELLING

MARKETS = sorted(set(MARKETS_BY_SPELLING.values()))
# How soon after a maker's messages have been read its deadlines must be looked at again.
CATCHING_UP_MS = 10
# How long timers may wait after the engine has put off some work.
RESTING_MS = 10
# Far more than a run of this size has any need for.
EVENTS_PER_COMMAND = 2_000
ANY_MAKER, LIFTING = object(), object()
_AFFECTING_ALL = (events.MarketSet, events.AccountSet, *MONEY_EVENTS)
_FOUND_NOTHING = "no liquidity", "FOK"
_PIECES = (events.OrdersMatched, events.LegSent)


class Referee:
    def __init__(self, machine, tally):
        self._machine, self._tally = machine, tally
        self._journal, self._events = [], 0
        self.is_watching, self._turns = True, count()
        self.restarted()

    def committed(self, changes, hub):
        self._journal += changes.events

    def restarted(self):
        machine = self._machine
        journal = self._journal + machine.engine.state.changes.events
        self._venue = Venue(machine.rules, journal, machine.now_ms, machine.steady_ms)
        self._venue.is_replaced = machine.is_replaced
        self._venue.paper_mark = self._paper_mark
        for order in self._venue.orders.values():
            # Nothing that is stored says that it has not.
            order.has_run_out = Sweep.at_rest(self._venue, order).pays_as_it_goes
        self._sweep = self._command = self._arrival = self._amend = None
        self._rulings = Rulings(self._venue, self._tally)
        # The quantity of an order that has just been rejected, having found nothing.
        self._unfilled = None
        # In this stage: the stops that are set off and have yet to fire, the markets whose stops
        # must be looked at, and the stop-losses that have fired.
        self._set_off, self._to_look_at, self._stopped_out = [], set(), []
        # The markets that have changed since they were last checked, and their marks then.
        self._changed, self._marks_before = set(MARKETS), {}
        self._busy_until_ms = machine.steady_ms + RESTING_MS

    def _paper_mark(self, name):
        market = self._machine.engine.context.markets.get(name)
        return market and market.paper and market.paper.mark.price

    # Commands

    def begin(self, command):
        if isinstance(command, commands.RecordSamples):
            displays.check_samples(self._venue, command.samples)
        self._events = 0
        self._venue.now_ms, self._venue.steady_ms = self._machine.now_ms, self._machine.steady_ms

    def take(self, command):
        self._end_stage()
        self._rulings.take(command)
        self._take(command)
        self._note_makers_credit()

    def answered(self, refusal):
        self._rulings.answered(refusal)
        if amend := self._amend:
            self._amend = None
            amend.answered(refusal)

    def _take(self, command):
        venue, self._command = self._venue, command
        match command:
            case commands.PublishBook() if command.symbol in MARKETS_BY_SPELLING:
                newer = map(MARKETS_BY_SPELLING.get, command.newer_symbols)
                is_overtaken = MARKETS_BY_SPELLING[command.symbol] in newer
                if command.maker not in venue.suspended and not is_overtaken:
                    self._publish(command)
                return
            case commands.AmendOrder(owner, order_id):
                for order in venue.orders.values():
                    if (order.terms.owner, order.terms.order_id) == (owner, order_id):
                        self._amend = Amend(venue, order, command, self._tally)
                return
            case commands.PublisherLeft():
                for book in self._books_of(command.maker):
                    venue.withdraw(book)
            case commands.MakerConnected():
                venue.connected.add(command.maker)
                self._maker_returned(command.maker)
                for leg in venue.legs.values():
                    if leg.maker == command.maker and leg.is_from_before_restart:
                        leg.due_ms, leg.is_from_before_restart = None, False
            case commands.MakerDisconnected():
                venue.connected.discard(command.maker)
            case commands.BooksBehind((maker,), _, True):
                venue.behind.add(maker)
            case commands.BooksBehind((maker,)):
                could_serve = venue.is_routable(maker)
                venue.behind.discard(maker)
                if venue.is_routable(maker) and not could_serve:
                    self._maker_returned(maker)
            case commands.BookRefused(maker, symbol, has_gap):
                is_firm = venue.rules.partners[maker].execution is Execution.FIRM
                for book in self._books_of(maker) if has_gap or is_firm else ():
                    if book.market == symbol:
                        venue.withdraw(book)
            case commands.LegsSent():
                for leg in filter(None, map(venue.legs.get, command.leg_ids)):
                    leg.due_ms = venue.steady_ms + venue.leg_timeout_ms(leg.maker)
                return
            case commands.Configure():
                before = {market: venue.rules_of(market) for market in MARKETS}
                venue.money.rules = command.rules
                for market in MARKETS:
                    if venue.rules_of(market) != before[market]:
                        venue.follow_rules(market)
                        self._to_look_at.add(market)
                        self._tally["configs that changed a live market"] += bool(venue.orders)
            case _:
                return
        self._changed = set(MARKETS)

    def end(self, command):
        self._end_stage()
        venue, engine = self._venue, self._machine.engine
        if has_chores := bool(engine.context.chores.pending):
            self._busy_until_ms = venue.steady_ms + RESTING_MS
        if venue.steady_ms > self._busy_until_ms:
            overdue = [o for o in venue.orders.values() if venue.is_overdue(o) and not o.ending]
            require(not overdue, "an order expires on time", overdue)
        # New rules take effect on the timers from the next command.
        if not isinstance(command, commands.Configure):
            self.check_nothing_is_overdue()
        for market in sorted(self._changed):
            self._check_mark(market, engine.mark(market))
            self._check_merged_book(market, engine)
            displays.check_executable_book(venue, engine, market, next(self._turns), self._tally)
            if not has_chores:
                self._check_nothing_could_trade(market)
                self._changed.remove(market)

    def _publish(self, command):
        venue = self._venue
        book = venue.book(command.maker, MARKETS_BY_SPELLING[command.symbol])
        venue.publish(book, command)
        self._try_afresh(book)
        self._changed.add(book.market)
        if book.is_real and book.is_live:
            self._to_look_at.add(book.market)
        self._tally["books with legs still subtracted"] += bool(book.unreflected)

    def _books_of(self, maker):
        return [book for book in self._venue.books.values() if book.maker == maker]

    def _maker_returned(self, maker):
        for book in self._books_of(maker):
            if book.is_real and book.is_live:
                self._to_look_at.add(book.market)

    def _try_afresh(self, book):
        money, credit = self._venue.money, self._venue.credit
        book.poorest = {side: credit.room(book.maker, book.market, side) for side in Side}
        book.rates = {money.rates(book.maker, book.market)}

    # What time brings

    def book_lapsed(self, maker, market):
        self._end_stage()
        self._changed.add(market)
        book = self._venue.book(maker, market)
        self._require_due(book.published_ms + self._venue.rules.book_ttl_ms, "a book", maker)
        self._venue.withdraw(book)
        self._tally["books that lapsed"] += 1

    def jump_stood(self, market, maker):
        self._end_stage()
        mark = self._venue.mark(market)
        if jump := mark.jumps.get(maker):
            self._require_due(jump.due_ms, "a jump", maker)
            self._require_makers_heard(jump.due_ms, market)
            before = mark.price
            self._venue.believe(maker, market)
            self._time_moved_mark(market, before, "marks moved by a jump that stood")

    def lingered(self, market, maker, side):
        self._end_stage()
        if last := self._venue.lingering[market].pop((maker, side), None):
            self._require_due(last.due_ms, "a quote that lingers", maker)
            self._changed.add(market)
            if last.has_met_a_look:
                self._to_look_at.add(market)
                self._tally["quotes that lingered past a look at stops"] += 1

    def stops_wait(self, market, some_wait):
        """The hub says when a wait for a better price begins and ends. Its length is judged."""
        if some_wait:
            self._venue.poor_until_ms.setdefault(market, self._venue.mark_due_ms)
            self._tally["stops that waited for a better price"] += 1
        else:
            self._venue.poor_until_ms.pop(market, None)

    @contextmanager
    def waited_out(self, market):
        self._end_stage()
        due_ms = self._venue.poor_until_ms.pop(market, None)
        self._require_due(due_ms, "a wait for a better price")
        self._require_makers_heard(due_ms, market)
        self._venue.waited_out = market
        self._to_look_at.add(market)
        self._changed.add(market)
        self._tally["stops that waited out a poor price"] += 1
        yield
        self._end_stage()
        self._venue.waited_out = None

    def window_ended(self, market):
        self._end_stage()
        venue, mark = self._venue, self._venue.mark(market)
        if mark.window:
            self._require_due(mark.window_ends_ms, "a window of trades")
            self._require_makers_heard(mark.window_ends_ms, market)
            bid, ask = venue.prices(market, BUY), venue.prices(market, SELL)
            before, best = mark.price, (max(bid, default=None), min(ask, default=None))
            books = venue.real_books(market)
            quoted = [[b.best(side) for b in books if b.quotes[side]] for side in (BUY, SELL)]
            gone = venue.lingering[market].items()
            lingering = [[e.price for (_, s), e in gone if s is side] for side in (BUY, SELL)]
            mark.end_window(best, quoted, lingering, venue.distance(market), venue.mark_due_ms)
            self._time_moved_mark(market, before, "marks moved by trades")

    def readmitted(self, maker, account):
        self._end_stage()
        left_out, self._changed = self._venue.failures.left_out, set(MARKETS)
        require((maker, account) in left_out, "a maker is left out only as it deserves", maker)
        self._require_due(left_out.pop((maker, account)), "leaving a maker out")
        self._maker_returned(maker)
        self._tally[f"makers left out for {'one account' if account else 'everyone'}"] += 1

    def pause_ended(self, number):
        self._end_stage()
        if order := self._venue.orders.get(number):
            now_ms = self._venue.steady_ms
            self._changed.add(order.terms.market)
            order.pauses = {maker: due for maker, due in order.pauses.items() if due > now_ms}

    def block_lifted(self, market):
        """The hub comes to each market that has orders a moment later."""
        self._end_stage()
        self._to_look_at.add(market)
        self._changed.add(market)
        self._command = LIFTING

    def check_nothing_is_overdue(self):
        venue, machine = self._venue, self._machine
        if machine.steady_ms <= self._busy_until_ms:
            return
        dues = [(leg.due_ms, leg.maker, leg) for leg in venue.legs.values()]
        ttl_ms = venue.rules.book_ttl_ms
        dues += [(b.published_ms + ttl_ms, b.maker, b) for b in venue.books.values() if b.is_live]
        dues += [(due_ms, None, key) for key, due_ms in venue.failures.left_out.items()]
        for order in venue.orders.values():
            if order.pauses and not order.ending:
                dues.append((min(order.pauses.values()), None, order))
        for market in MARKETS:
            mark, lingering = venue.mark(market), venue.lingering[market]
            dues += [(last.due_ms, maker, last) for (maker, _), last in lingering.items()]
            dues += [(jump.due_ms, ANY_MAKER, jump) for jump in mark.jumps.values()]
            dues += [(mark.window_ends_ms, ANY_MAKER, mark.window)] if mark.window else []
            dues.append((venue.poor_until_ms.get(market), ANY_MAKER, market))
        for due_ms, maker, what in dues:
            if due_ms is not None and due_ms <= machine.steady_ms:
                makers = venue.rules.partners if maker is ANY_MAKER else [maker]
                excused = any(machine.was_behind(m, within_ms=CATCHING_UP_MS) for m in makers)
                require(excused, "nothing outlasts its time", what, machine.steady_ms)
                self._tally["deadlines that waited for a socket"] += 1

    def _require_due(self, due_ms, what, maker=None):
        now_ms = self._venue.steady_ms
        require(due_ms is not None and due_ms <= now_ms, "nothing ends early", what, due_ms, now_ms)
        unread = [each for each in self._machine.unread[maker] if each.arrived_ms <= due_ms]
        require(not unread, "what came in time is read first", what, maker)

    def _require_makers_heard(self, due_ms, market):
        for book in self._venue.real_books(market):
            self._require_due(due_ms, market, book.maker)

    def _time_moved_mark(self, market, before, how):
        self._changed.add(market)
        self._note_makers_credit()
        if self._venue.mark(market).price != before:
            self._to_look_at.add(market)
            self._tally[how] += 1

    # Events

    def hear(self, event):
        venue, self._events = self._venue, self._events + 1
        require(self._events < EVENTS_PER_COMMAND, "every command comes to an end", event)
        order = venue.orders.get(getattr(event, "order", None))
        leg = venue.legs.get(getattr(event, "leg_id", None))
        if self._unfilled is not None:
            check_unfilled(self._unfilled, event)
            self._unfilled = None
        else:
            self._judge(event, order, leg)
        venue.record(event)
        order = leg.order if leg else order or venue.orders.get(getattr(event, "order", None))
        self._follow(event, order, leg)
        if order:
            self._changed.add(order.terms.market)
        elif isinstance(event, _AFFECTING_ALL):
            self._changed = set(MARKETS)
        if order or isinstance(event, (*_AFFECTING_ALL, events.BreakResolved)):
            self._note_makers_credit()

    def _note_makers_credit(self):
        venue, counted_on = self._venue, self._sweep.rooms if self._sweep else {}
        for book in venue.books.values():
            if book.is_real and book.is_live and venue.credit.is_limited(book.maker):
                book.rates.add(venue.money.rates(book.maker, book.market))
                for side, poorest in book.poorest.items():
                    room = venue.credit.room(book.maker, book.market, side)
                    book.poorest[side] = min(
                        poorest, room, counted_on.get((book.maker, side), room)
                    )

    def _judge(self, event, order, leg):
        venue = self._venue
        if isinstance(event, _PIECES):
            require(order, "paper and real never mix", event)
            self._judge_piece(order, event)
            self._tally["trades as a block was lifted"] += self._command is LIFTING
            if isinstance(event, events.LegSent):
                self._tally.update(legality.makers_passed_over(venue, order.terms, event))
            if self._arrival:
                self._arrival.took(event)
            self._sweep.take(event.price, event.qty, getattr(event, "maker", None))
            return
        if isinstance(event, events.LegsReflected):
            legs = venue.book(event.maker, event.market).unreflected
            forgotten = [each for each in legs if each.seq <= event.seq]
            require(not forgotten, "unreflected legs outlive a restart", event, forgotten)
            return
        if isinstance(event, events.OrderBenchmarked):
            arrives = self._arrival and self._sweep.order is order
            require(arrives, "an order that asks to trade has a benchmark", event)
            self._arrival.benchmarked(event.benchmark)
            return
        if isinstance(event, events.OrderResized):
            is_rematched = order is None or (self._sweep and self._sweep.order is order)
            require(is_rematched, "an order is sized anew only when a leg has failed", event)
            return
        # A stop-loss's parent is cancelled between its firing and its first piece.
        if isinstance(event, events.MarkMoved) or self._is_stopped_out(event, order):
            return
        found_nothing = self._arrival and self._arrival.is_stop_with_nothing(order)
        self._end_sweep()
        self._rulings.hear(event)
        match event:
            case events.OrderAccepted(terms=terms) | events.OrderRejected(terms=terms):
                if not is_play(terms.owner) and terms.parent_id is None:
                    legality.check_verdict(venue, event)
                    if getattr(event, "reason", "").startswith(_FOUND_NOTHING):
                        self._unfilled = terms.qty
                if not is_play(terms.owner):
                    funding.check_new_order(venue, event, self._tally)
            case events.OrderFunded():
                self._end_stage()
                if order:
                    rates = venue.money.rates_of_order(event.order)
                    funding.check_hold(venue, order.terms, rates, self._tally)
            case events.OrderAmended() if order:
                require(self._amend and self._amend.order is order, "nothing amends itself", event)
                self._amend.changed(event)
                self._moved_trigger = event.terms.price != order.terms.price
                self._amend = None
            case events.OrderEnding() if order:
                if self._amend and self._amend.order is order:
                    self._amend.ended(event)
                legality.check_ending(venue, order, event)
                if order.unfunded and event.reason.startswith(_FOUND_NOTHING):
                    self._unfilled = order.terms.qty
                elif found_nothing and event.ending == "rejected":
                    self._unfilled = order.free
                    self._tally["stops that fired and ended with nothing"] += 1
            case events.StopTriggered() if order:
                self._judge_firing(order)
            case events.LegFilled():
                legality.check_fill_price(venue, leg, event.claim)
            case events.LegEnded(outcome="expired"):
                self._end_stage()
                self._require_due(leg.due_ms, "a leg", leg.maker)
        if isinstance(event, events.LegFilled | events.LegEnded):
            legality.check_move_of_mark(venue, leg, event)

    def _is_stopped_out(self, event, order):
        ends = isinstance(event, events.OrderEnding) and order is not None
        return ends and (order.terms.owner, order.terms.order_id) in self._stopped_out

    def _judge_piece(self, order, event):
        """It belongs to the sweep that is under way, or else begins one for an order at rest."""
        venue, sweep = self._venue, self._sweep
        may_wait = order.rank and not order.ending and (order.rests_at or order.may_wait_as_stop)
        if sweep and sweep.order is order and sweep.qty:
            try:
                legality.check_piece(venue, sweep, event)
                funding.check_piece(venue, sweep, event, self._tally)
                return
            except Violation:
                if not may_wait or sweep.next_offer():
                    raise
        self._end_sweep()
        require(may_wait, "only an order that rests or waits trades later", event, order)
        self._sweep = Sweep.at_rest(venue, order)
        legality.check_piece(venue, self._sweep, event)
        funding.check_piece(venue, self._sweep, event, self._tally)
        self._tally["trades by stops that had waited"] += not order.rests_at
        publisher = self._command.maker if isinstance(self._command, commands.PublishBook) else ""
        if order.rests_at and publisher == getattr(event, "maker", None):
            legality.check_first_in_queue(venue, order, event)

    def _judge_firing(self, order):
        venue, market = self._venue, order.terms.market
        self._set_off = [each for each in self._set_off if each.trigger]
        if not self._set_off:
            self._set_off = reached_stops(venue, market)
        evidence = order, venue.mark(market).price
        require(order in self._set_off, "a stop fires only when it is reached", *evidence)
        require(order is self._set_off.pop(0), "stops fire oldest first", *evidence)
        gone = isinstance(self._command, commands.PublisherLeft | commands.MakerDisconnected)
        require(self._to_look_at or not gone, "a lost connection sets off no stop", order)

    def _follow(self, event, order, leg):
        venue = self._venue
        match event:
            case events.OrderAccepted() | events.OrderFunded() if order and not order.is_exit:
                if order.rank:
                    self._arrive(order)
                elif order.trigger and is_reached(venue, order):
                    self._set_off = [order]
            case events.OrderAmended() if order:
                if event.rank:
                    self._sweep = Sweep.at_rest(venue, order)
                elif self._moved_trigger and order.trigger and is_reached(venue, order):
                    self._set_off = [order]
            case events.StopTriggered() if order:
                self._arrive(order)
                if order.is_exit:
                    self._stopped_out.append((order.terms.owner, order.terms.parent_id))
            case events.OrdersMatched() | events.LegSent():
                self._follow_piece(order, event)
            case events.LegFilled():
                self._traded(leg.market, event.claim.price)
                if not leg.is_open:
                    self._count_leg(leg)
                    order.has_run_out = False
            case events.LegEnded():
                self._count_leg(leg)
                venue.pause(order, leg.maker)
                limit = order.limit if leg.widened else order.rests_at or order.limit
                self._tally["failed legs after a deviation was spent"] += limit != order.limit
                if order.terms.quote_qty:
                    limit = leg.price + leg.price * venue.distance(leg.market) // ONE
                self._sweep = Sweep(venue, order, leg.qty - leg.filled, limit)
            case events.TransferRecorded(payment=payment):
                if payment.kind in ("deposit", "settlement_in"):
                    for book in self._books_of(payment.account):
                        self._try_afresh(book)
            case events.PaymentConfirmed():
                payment = venue.money.positions.runs[event.run_id].payments[event.payment_id]
                for book in self._books_of(payment.payer):
                    self._try_afresh(book)
            case events.MarketSet():
                venue.follow_rules(event.market)
                self._to_look_at.add(event.market)
            case events.AccountSet() if self._is_suspension():
                for book in self._books_of(event.account) if event.suspended else ():
                    venue.withdraw(book)

    def _arrive(self, order):
        self._sweep = Sweep.on_arrival(self._venue, order)
        self._arrival = Arrival(self._sweep, self._tally)

    def _is_suspension(self):
        operation = getattr(self._command, "operation", self._command)
        return isinstance(operation, commands.SuspendAccount)

    def _follow_piece(self, order, event):
        self._to_look_at = {order.terms.market}
        if isinstance(event, events.LegSent):
            self._venue.take_from_book()
        if event.execution_id is not None:
            self._traded(order.terms.market, event.price)

    def _traded(self, market, price):
        venue = self._venue
        venue.mark(market).count_trade(price, venue.distance(market), venue.mark_due_ms)
        # Stops elsewhere may have been looked at already, when makers had other credit.
        self._to_look_at = {market}

    def _count_leg(self, leg):
        venue, rules = self._venue, self._venue.rules
        venue.failures.count(leg, rules.maker_failure_limit, venue.steady_ms + rules.maker_pause_ms)

    # Nothing is left undone

    def _end_sweep(self):
        sweep, arrival, self._sweep, self._arrival = self._sweep, self._arrival, None, None
        if sweep and sweep.order.terms.fill_or_kill:
            legality.check_all_or_nothing(sweep, arrival.has_traded, self._tally)
        elif sweep:
            offer = sweep.next_offer()
            require(not offer, "an order takes all that it can", sweep, offer)
            sweep.order.has_run_out = sweep.runs_out_of_money()
        if arrival:
            arrival.end()

    def _end_stage(self):
        self._end_sweep()
        if self._unfilled is not None:
            check_unfilled(self._unfilled, None)
        venue, self._command = self._venue, None
        if not (self._set_off or self._to_look_at or self._stopped_out):
            return
        unfired = [order for order in self._set_off if order.trigger]
        for market in self._to_look_at:
            unfired += reached_stops(venue, market)
            stops = [e for e in venue.orders.values() if e.trigger and e.terms.market == market]
            for last in venue.lingering[market].values() if stops else ():
                last.has_met_a_look = True
            if market not in venue.poor_until_ms:
                unfired += [each for each in stops if verdict(venue, each) is POOR_PRICE]
        require(not unfired, "a stop that is reached fires", unfired)
        for order in venue.orders.values():
            stopped_out = (order.terms.owner, order.terms.order_id) in self._stopped_out
            require(order.ending or not stopped_out, "a fired stop-loss cancels its parent", order)
            self._tally["stops that the mark or a quote held back"] += self._is_held_back(order)
        self._set_off, self._to_look_at, self._stopped_out = [], set(), []

    def _is_held_back(self, order):
        if not order.trigger or order.terms.side is BUY:
            return False
        return any(bid <= order.trigger for bid in self._venue.prices(order.terms.market, BUY))

    def _check_nothing_could_trade(self, market):
        venue = self._venue
        for order in venue.orders.values():
            if order.terms.market != market or not (order.rank and order.free) or order.ending:
                continue
            if not (order.rests_at or order.out):
                require(order.may_wait_as_stop, "the rest of a market order ends", order)
                order.has_waited = True
            if order.rests_at or (order.must_wait_as_stop and not order.waits_only_for_legs):
                sweep = Sweep.at_rest(venue, order)
                offer = sweep.next_offer(since_last_tried=True)
                require(not offer, "no order waits that could trade", order, offer)
                order.has_run_out = sweep.runs_out_of_money()

    def _check_mark(self, market, hubs):
        venue = self._venue
        ours, stored = venue.mark(market).price, venue.stored_marks.get(market)
        require(hubs == ours, "the mark is as the docs say", market, hubs, ours)
        distance = venue.distance(market)
        mark_before, distance_before = self._marks_before.get(market, (None, distance))
        self._marks_before[market] = ours, distance
        if ours != mark_before and distance == distance_before:
            close = stored and near(ours, stored, distance // 4)
            require(close, "a restart would begin near the mark", market, ours, stored)

    def _check_merged_book(self, market, engine):
        venue = self._venue
        for side in (BUY, SELL):
            offers = [(order.rests_at, order.free) for order in venue.resting(market, side)]
            for book in venue.real_books(market):
                offers += [(price, each.left) for price, each in book.quotes[side].items()]
            ours = {}
            for price, qty in offers:
                if qty:
                    ours[price] = ours.get(price, 0) + qty
            hubs = dict(engine.levels(market, side, 0).items())
            require(hubs == ours, "the merged book shows what is left", market, side, hubs, ours)

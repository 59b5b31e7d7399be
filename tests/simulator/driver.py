"""One seed's run: who is there, what happens next, and when the hub crashes."""

import sqlite3
from collections import Counter
from contextlib import closing, contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

from hub.amounts import ONE
from hub.engine import commands
from hub.engine.rules import Execution, Rules, Tier
from hub.store.sqlite.store import Store
from hub.store.verify import verify_folder
from tests.aggregator.both import side_by_side
from tests.simulator import checks, crowd
from tests.simulator.actors import House, Prices, Taker
from tests.simulator.bookkeeper import DAY_MS, HOUSE, Bookkeeper
from tests.simulator.machine import Machine, picture
from tests.simulator.makers import Maker
from tests.simulator.office import (
    Cashier,
    Operator,
    balances_are_what_the_actors_saw,
    some_credit,
    some_fees,
)
from tests.simulator.promises import require
from tests.simulator.referee import Referee
from tests.simulator.risk import RiskManager
from tests.simulator.scorer import Scorer
from tests.simulator.statements import Statements
from tests.simulator.taps import tapped
from tests.simulator.treasury import Corrector, Treasurer, balances_are_deposits_once_all_is_paid

STEPS = 400
START_MS = 1_700_000_000_000
# The audit makes a database of its own, which takes as long as the rest of a seed.
AUDIT_EVERY = 20
# These seeds go on as a sandbox, which is cleared now and then.
SANDBOX_EVERY = 8
# These seeds end with a crowd, which takes as long as several seeds.
CROWD_EVERY = 50
# In these seeds, the plain aggregator runs beside the compiled one, and must give the same answers.
ORACLE_EVERY = 3
# In these seeds, one account that is not a partner is closed on the way.
CLOSING_EVERY = 5
# In these seeds, takers also amend, and send FOK orders and buys for an amount.
AMENDING_EVERY = 3
PREFUNDED = ("trader:1", "trader:2", "paper:1")
# Bob places orders too.
MAKERS = {
    "ann": Execution.CONFIRM,
    "bob": Execution.CONFIRM,
    "fay": Execution.FIRM,
    "ref": Execution.REFERENCE,
}


class World:
    def __init__(self, seed, store):
        random = self.random = Random(seed)
        # What happened, to show that a run reaches what it is meant to.
        self.tally = Counter()
        partners = {}
        rules = Rules(
            partners,
            fees=some_fees(random),
            tiers=tuple(Tier({"USDT": least * ONE}, some_fees(random)) for least in (50, 200)),
        )
        machine = self.machine = Machine(store, rules, START_MS)
        # So that the two clocks never agree.
        machine.set_clock(START_MS // 100)
        if random.random() < 0.4:
            machine.set_clock(DAY_MS - machine.now_ms % DAY_MS - random.choice([300, 5_000]))
        self.bookkeeper = Bookkeeper(rules, self.tally)
        exits, prices = self.bookkeeper.exits, Prices(random)
        names = ("tom", "bob", *PREFUNDED)
        self.takers = [Taker(name, machine, random, exits, prices) for name in names]
        self.makers = [
            Maker(name, machine, random, execution, prices, self.tally)
            for name, execution in MAKERS.items()
        ]
        trading = [*self.takers, *self.makers]
        for actor in trading:
            if actor.name not in PREFUNDED:
                fees = some_fees(random) if random.random() < 0.2 else None
                own = replace(actor.rules, credit=some_credit(random), fees=fees)
                partners[actor.name] = replace(own, taker=actor.name in names)
        self.referee = Referee(machine, self.tally)
        statements = Statements(self.bookkeeper, self.tally)
        scorer = Scorer(self.bookkeeper, self.tally)
        auditors = self.bookkeeper, statements, scorer, self.referee
        machine.auditors += [each.committed for each in auditors]
        accounts = [actor.name for actor in trading]
        self.operator = Operator(machine, random, accounts)
        self.cashier = Cashier(machine, random, [*accounts, *PREFUNDED])
        positions = self.bookkeeper.positions
        self.treasurer = Treasurer(machine, random, list(partners), positions)
        corrector = Corrector(machine, random, list(partners), positions, self.treasurer)
        self.office = [self.operator, self.cashier, self.treasurer, corrector]
        self.risk_manager = RiskManager(machine, random, list(partners), self.takers[:2])
        self.takers.append(house := House(machine, random, exits, prices, self.bookkeeper.totals))
        for taker in self.takers if seed % AMENDING_EVERY == 2 else ():
            taker.use_every_feature()
        self.actors = [*trading, house, *self.office, self.risk_manager]
        machine.listeners += [self._count, *(actor.hear for actor in self.actors)]
        # Each seed has a disk and a look-up of its own speed, so each gets to lap the other.
        self._moves = {
            partial(machine.advance, "look-up"): random.choice([12, 40, 80]),
            self._advance_commit: random.choice([12, 40, 80]),
            self._pass_time: 6,
            self._crash: random.choice([0.2, 0.6, 2]),
            self._stall_disk: 0.7,
            self._pause_process: 1,
            self._step_clock: 0.5,
            prices.move: random.choice([0, 0.5, 2]),
        }
        for actor in self.actors:
            self._moves |= actor.moves
        # Rehearsing a restart after a commit is slow, so only some seeds do it after each one.
        self._rehearsal_odds = random.choice([0.02] * 29 + [1])
        self._checked = None
        self._to_close = PREFUNDED[seed % len(PREFUNDED)] if seed % CLOSING_EVERY == 2 else None

    def run(self, steps):
        self._trade(steps)
        self.treasurer.settle_everything()
        balances_are_deposits_once_all_is_paid(self)
        for check in checks.AT_THE_END:
            check(self)
        balances_are_what_the_actors_saw(self)
        checks.recovered_equals_live(self.machine.recovered(), picture(self.machine.engine))

    def _trade(self, steps):
        self.operator.configure()
        self.risk_manager.configure()
        for account in PREFUNDED:
            self.machine.run(commands.OpenAccount(account))
            self.cashier.fund(account)
        for account in (*self.machine.rules.partners, HOUSE):
            if self.random.random() < 0.3:
                self.cashier.fund(account)
        for maker in self.makers:
            if self.random.random() < 0.8:
                maker.connect()
                maker.publish()
        self.machine.finish()
        moves = self.random.choices(list(self._moves), self._moves.values(), k=steps)
        if self._to_close:
            moves[steps * 2 // 3] = partial(
                self.operator.act, commands.CloseAccount(self._to_close)
            )
        for move in moves:
            move()
            self._check()
        self.tally["steps"] += steps
        # Twice, since an order that was resent in the first round may set off more legs.
        for _ in range(2):
            for actor in self.actors:
                actor.wind_up()
            self.machine.finish()
            self.machine.wait(60_000)
            self.machine.finish()

    def run_as_sandbox(self, steps):
        """Clearing frees IDs and forgets orders, so only money and recovery are checked here."""
        self.referee.is_watching = False
        moves = self._moves | {self.operator.clear: 4}
        for move in self.random.choices(list(moves), moves.values(), k=steps):
            move()
        self.tally["steps"] += steps
        self.machine.finish()
        checks.recovered_equals_live(self.machine.recovered(), picture(self.machine.engine))

    def _check(self):
        """The checks read what the actors have heard, so can only change when that has."""
        heard = [self.tally["crashes"]] + [
            (len(actor.stream), len(actor.replayed), sum(sent.answers for sent in actor.sent))
            for actor in self.actors
        ]
        if heard != self._checked:
            self._checked = heard
            for check in checks.EACH_STEP:
                check(self)

    def _advance_commit(self):
        committed = self.machine.advance("commit") == "committed"
        if committed and self.random.random() < self._rehearsal_odds:
            self.tally["rehearsed restarts"] += 1
            checks.recovered_equals_live(self.machine.recovered(), self.machine.committed)

    def _pass_time(self):
        duration_ms = self.random.choice([1, 1, 20, 100, 300, 2_000])
        self.random.choice([self.machine.idle, self.machine.wait])(duration_ms)
        if self.referee.is_watching:
            self.referee.check_nothing_is_overdue()

    def _stall_disk(self):
        """Time passes in the middle of a commit."""
        self.machine.advance("look-up")
        if self.machine.advance("commit") in ("taken", "committed"):
            self.machine.idle(2_500)
            self.tally["disk stalls"] += 1

    def _pause_process(self):
        """Makers go on talking, and the hub wakes to its timers before it reads its sockets."""
        machine, random = self.machine, self.random
        machine.is_paused = True
        for _ in range(random.randint(1, 5)):
            maker = random.choice(self.makers)
            random.choice([maker.publish, maker.report, maker.report])()
            machine.now_ms += random.choice([0, 10, 150])
        machine.is_paused = False
        machine.wait(random.choice([300, 2_200]))
        for order in machine.run_waiting_cancels():
            require(not order.active, "after a pause, cancels go before the books", order)
            self.tally["cancels that waited out a pause"] += 1
        while behind := [partner for partner, unread in machine.unread.items() if unread]:
            machine.read_next(random.choice(behind))
            machine.idle(random.choice([0, 0, 7]))
        self.tally["process pauses"] += 1

    def _step_clock(self):
        by_ms = self.random.choice([-3_600_000, -700, 700, 3_600_000])
        self.machine.set_clock(by_ms)
        self.tally[f"clock steps {'back' if by_ms < 0 else 'forward'}"] += 1

    def _crash(self):
        machine = self.machine
        self.tally["crashes"] += 1
        if machine.stage["commit"] == "committed":
            self.tally["crashes between a commit and its release"] += 1
        elif machine.sequencer.uncommitted:
            self.tally["crashes before a commit"] += 1
        # The clock may come back behind where it was.
        machine.now_ms += self.random.choice([0, 10, 1_000, 40_000])
        machine.set_clock(self.random.choice([-50, 0]))
        if self.random.random() < 0.3:
            machine.rules = self.risk_manager.some_rules()
            self.tally["configs changed while the hub was down"] += 1
        machine.restart()
        cancelled_some = machine.sequencer.uncommitted
        recovered = machine.recovered() if cancelled_some else picture(machine.engine)
        checks.recovered_equals_live(recovered, machine.committed)
        self.bookkeeper.restarted()
        if self.referee.is_watching:
            self.referee.restarted()
        for actor in self.actors:
            actor.restarted()

    def _count(self, changes):
        self.tally.update(type(event).__name__ for event in changes.events)


def _run(seed, store, steps):
    world = World(seed, store)
    with tapped(world.machine, world.referee):
        world.run(steps)
        if seed % SANDBOX_EVERY == 0:
            world.run_as_sandbox(steps // 3)
    return world


@contextmanager
def simulator():
    """Gives a function that runs one seed and returns its tally."""
    memory = Path("/dev/shm")
    with (
        TemporaryDirectory(prefix="hub-", dir=memory if memory.is_dir() else None) as folder,
        Store(Path(folder), sync=False) as store,
        closing(sqlite3.connect(store.path)) as database,
        closing(sqlite3.connect(":memory:")) as template,
    ):
        # A new store is slow to make and to warm up, so each seed gets this one, emptied.
        database.backup(template)

        def simulate(seed, steps=STEPS):
            template.backup(database)
            try:
                with side_by_side() if seed % ORACLE_EVERY == 1 else nullcontext():
                    world = _run(seed, store, steps)
                if seed % AUDIT_EVERY == 0:
                    verify_folder(store.path.parent)
                    world.tally["audits"] += 1
                if seed % CROWD_EVERY == CROWD_EVERY - 1:
                    world.tally.update(crowd.run(seed // CROWD_EVERY))
            except Exception as error:
                again = f"python -m tests.simulator --first {seed} --seeds 1 --steps {steps}"
                error.add_note(f"To see this again: {again}")
                raise
            return world.tally

        yield simulate

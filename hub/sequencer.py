"""The order in which things happen: look up, run, commit, release.

There is no I/O here. Whoever drives this (the service, or a simulator) does two slow jobs:

    next_batch() -> store.find(...)   -> run_batch()
    next_group() -> store.commit(...) -> release()

At most one batch and one group are under way at a time, and they may overlap freely.
"""

from collections import defaultdict, deque
from collections.abc import Callable, Iterable
from typing import TypeAlias

from msgspec import Struct, field

from hub.engine.changes import Changes, Key, LegKey, Record
from hub.engine.commands import Command, PlaceOrder, ReportExecution, Request, Tick, lane, subject
from hub.engine.engine import Answer, Engine
from hub.engine.model import Order
from hub.engine.timers import earliest
from hub.errors import Code, Refusal
from hub.limits import HOLD_MS, REQUESTS_PER_TURN
from hub.store.commits import Commit, prepared, take_commit

Reply: TypeAlias = Callable[[Answer], None]


class _Waiting(Struct):
    request: Request
    reply: Reply
    # Set once the request has been held for an order that had not arrived.
    held_until_ms: int | None = None


class Batch(Struct):
    """Requests to run, and the records to fetch for them first."""

    requests: list[_Waiting] = field(default_factory=list)
    wanted: set[Key] = field(default_factory=set)
    # What was in memory and so is not fetched. It may leave memory before the batch runs.
    kept: list[Record] = field(default_factory=list)


class Group(Struct):
    """One commit, and the answers that wait for it."""

    commit: Commit
    answers: list[tuple[Reply, Answer]]

    @property
    def changes(self) -> Changes:
        return self.commit.changes


class Sequencer:
    def __init__(self, engine: Engine, position: int) -> None:
        self.engine = engine
        self._position = position
        self._queues: dict[str, deque[_Waiting]] = defaultdict(deque)
        self._held: dict[Key | None, list[_Waiting]] = {}
        self._held_in_order: deque[_Waiting] = deque()
        self._answers: list[tuple[Reply, Answer]] = []
        self._batch: Batch | None = None
        self._group: Group | None = None

    @property
    def has_queued(self) -> bool:
        return bool(self._queues)

    @property
    def queued(self) -> int:
        return sum(map(len, self._queues.values()))

    @property
    def uncommitted(self) -> int:
        committing = len(self._group.changes.events) if self._group else 0
        return committing + len(self.engine.state.changes.events)

    @property
    def next_due_ms(self) -> int | None:
        held_ms = self._held_in_order[0].held_until_ms if self._held_in_order else None
        return earliest(held_ms, self.engine.next_due_ms)

    def submit(self, request: Request, reply: Reply, now_ms: int) -> None:
        """Queue a request behind its partner's others. `reply` is called once it is safe to."""
        if isinstance(request, ReportExecution) and request.leg_id in self.engine.state.legs:
            # Its leg's timeout is running, and the maker's next book must not overtake it.
            self.run(request, now_ms, reply)
        else:
            self.wait_turn(request, reply)

    def wait_turn(self, request: Request, reply: Reply) -> None:
        """`submit`, for what is known not to be an execution report."""
        self._enqueue(_Waiting(request, reply))

    def run(self, command: Command, now_ms: int, reply: Reply | None = None) -> Answer:
        """Run a command that needs nothing from the store."""
        answer = self.engine.handle(command, now_ms)
        if reply is not None:
            self.when_committed(reply, answer)
        return answer

    def when_committed(self, reply: Reply, answer: Answer = None) -> None:
        """Give the answer once everything that has happened so far is on disk."""
        if self.engine.state.changes.events:
            self._answers.append((reply, answer))
        elif self._group is not None:
            self._group.answers.append((reply, answer))
        else:
            reply(answer)

    def tick(self, now_ms: int) -> None:
        self.run(Tick(), now_ms)
        held = self._held_in_order
        while held and (held[0].held_until_ms or 0) <= now_ms:
            waiting = held.popleft()
            key = subject(waiting.request)
            if self._held.get(key, [None])[0] is waiting:
                del self._held[key][0]
                if not self._held[key]:
                    del self._held[key]
                # One last try, behind its order if that is in the queue by now.
                self._enqueue(waiting)

    def next_batch(self) -> Batch | None:
        """Take a turn's worth of requests from each partner."""
        if not self._queues:
            return None
        batch = self._batch = Batch()
        for partner, queue in list(self._queues.items()):
            batch.requests += [queue.popleft() for _ in range(min(len(queue), REQUESTS_PER_TURN))]
            if not queue:
                del self._queues[partner]
        state = self.engine.state
        for waiting in batch.requests:
            if (key := subject(waiting.request)) is None:
                continue
            if record := state.find(key):
                batch.kept.append(record)
            elif type(key) is not LegKey or key.leg_id <= state.last_id:
                # A later leg could be fetched while open, and end before the batch runs.
                batch.wanted.add(key)
        return batch

    def run_batch(self, batch: Batch, found: Iterable[Record], now_ms: int) -> None:
        # An open order is in memory. Fetched, it is an exit made since, which may have ended too.
        records = batch.kept + [each for each in found if not isinstance(each, Order) or each.ended]
        for record in records:
            self.engine.state.recall(record)
        for waiting in batch.requests:
            self._run_request(waiting, now_ms)
        self._batch = None
        self._forget(records)

    def next_group(self) -> Group | None:
        state = self.engine.state
        if not state.changes.events:
            return None
        self._position += 1
        self._group = Group(prepared(take_commit(state, self._position)), self._answers)
        self._answers = []
        return self._group

    def release(self, group: Group) -> None:
        """The group is on disk."""
        self._group = None
        self._forget(group.changes.records())
        for reply, answer in group.answers:
            reply(answer)

    def abandon(self, refusal: Refusal) -> None:
        """Nothing more will be committed: give everyone who waits this answer instead."""
        replies = [reply for reply, _ in (self._group.answers if self._group else [])]
        replies += [reply for reply, _ in self._answers]
        batch = self._batch.requests if self._batch else []
        for requests in (batch, *self._queues.values(), *self._held.values()):
            replies += [waiting.reply for waiting in requests]
        for reply in replies:
            reply(refusal)

    def _enqueue(self, waiting: _Waiting) -> None:
        self._queues[lane(waiting.request)].append(waiting)

    def _run_request(self, waiting: _Waiting, now_ms: int) -> None:
        request = waiting.request
        answer = self.engine.handle(request, now_ms)
        unknown = isinstance(answer, Refusal) and answer.code is Code.UNKNOWN_ORDER
        if unknown and waiting.held_until_ms is None:
            # It may have overtaken its order, which travels on another connection.
            waiting.held_until_ms = now_ms + HOLD_MS
            self._held.setdefault(subject(request), []).append(waiting)
            self._held_in_order.append(waiting)
            return
        self.when_committed(waiting.reply, answer)
        if self._held and isinstance(request, PlaceOrder) and answer is None:
            for held in self._held.pop(subject(request), ()):
                self._run_request(held, now_ms)

    def _forget(self, records: Iterable[Record]) -> None:
        """A record leaves memory only when the store has its latest state."""
        state = self.engine.state
        for record in records:
            if type(record) is Order and not record.ended:
                continue
            committing = self._group is not None and self._group.changes.touches(record)
            if not committing and not state.changes.touches(record):
                state.forget(record)

"""The order in which things happen: look up, run, commit, release.

There is no I/O here. Whoever drives this (the service, or a simulator) does two slow jobs:

    next_batch() -> store.find(...)   -> run_batch()
    next_group() -> store.commit(...) -> address() -> release() -> LegsSent

At most one batch and one group are under way at a time, and they may overlap freely.
"""

from collections import defaultdict, deque
from collections.abc import Callable
from itertools import chain
from typing import TypeAlias

from msgspec import Struct, field

from hub.engine.answers import Answer, Unfinished
from hub.engine.commands import (
    AmendOrder,
    AskOrder,
    Command,
    LegsSent,
    PlaceOrder,
    ReportExecution,
    Request,
    Tick,
    lane,
    subject,
)
from hub.engine.effort import rest_ms
from hub.engine.engine import Engine
from hub.engine.facts.changes import Changes, Key, Record
from hub.engine.facts.money import Break
from hub.engine.facts.orders import Leg, Order
from hub.engine.timers import NEVER, Deadlines, Timers
from hub.errors import Code, Refusal
from hub.limits import EFFORT_PER_STEP, HELD_UNREAD_WAIT_MS, HOLD_MS, REQUESTS_PER_TURN
from hub.store.commits import Commit, prepared, take_commit

Reply: TypeAlias = Callable[[Answer], None]


class _Waiting(Struct, eq=False):
    request: Request
    reply: Reply
    # Whether it has been held for an order that had not arrived.
    was_held: bool = False
    unfinished: Unfinished | None = None


class Batch(Struct):
    """Requests to run, and the records to fetch for them first."""

    requests: list[_Waiting] = field(default_factory=list)
    wanted: set[Key] = field(default_factory=set)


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
        self._timers = Timers()
        self._holds = Deadlines(self._timers, engine.context.is_heard, HELD_UNREAD_WAIT_MS)
        # Lanes that sit out for a while, after much work that traded nothing.
        self._resting: set[str] = set()
        # Stored during the batch that is under way.
        self._to_forget: list[Record] = []
        self._answers: list[tuple[Reply, Answer]] = []
        self._batch: Batch | None = None
        self._group: Group | None = None
        engine.time_legs_from_sending()

    @property
    def has_queued(self) -> bool:
        return not self._resting.issuperset(self._queues)

    @property
    def has_answers_waiting(self) -> bool:
        """For the next group."""
        return bool(self._answers)

    @property
    def queued(self) -> int:
        return sum(map(len, self._queues.values()))

    @property
    def uncommitted(self) -> int:
        committing = len(self._group.changes.events) if self._group else 0
        return committing + len(self.engine.state.changes.events)

    @property
    def next_due_ms(self) -> int | None:
        """On the steady clock."""
        due_ms = min(self._timers.next_ms, self.engine.context.next_due_ms)
        return due_ms if due_ms < NEVER // 2 else None

    def submit(
        self, request: Request, reply: Reply, now_ms: int, steady_ms: int | None = None
    ) -> None:
        """Queue a request behind its partner's others. `reply` is called once it is safe to."""
        if isinstance(request, ReportExecution) and request.leg_id in self.engine.state.legs:
            # Its leg's timeout is running, and the maker's next book must not overtake it.
            self.when_committed(reply, self.run(request, now_ms, steady_ms))
        else:
            self.wait_turn(request, reply)

    def wait_turn(self, request: Request, reply: Reply) -> None:
        """`submit`, for what is known not to be an execution report."""
        self._enqueue(_Waiting(request, reply))

    def run(self, command: Command, now_ms: int, steady_ms: int | None = None) -> Answer:
        """Run a command that needs nothing from the store."""
        return self.engine.handle(command, now_ms, steady_ms)

    def when_committed(self, reply: Reply, answer: Answer = None) -> None:
        """Give the answer once everything that has happened so far is on disk."""
        if self.engine.state.changes.events:
            self._answers.append((reply, answer))
        elif self._group is not None:
            self._group.answers.append((reply, answer))
        else:
            reply(answer)

    def tick(self, now_ms: int, steady_ms: int | None = None) -> None:
        self.run(Tick(), now_ms, steady_ms)
        self._timers.run_due(self.engine.context.steady_ms)

    def next_batch(self) -> Batch | None:
        """Take a turn's worth of requests from each partner."""
        if not self.has_queued:
            return None
        batch = self._batch = Batch()
        for partner, queue in list(self._queues.items()):
            if partner in self._resting:
                continue
            batch.requests += [queue.popleft() for _ in range(min(len(queue), REQUESTS_PER_TURN))]
            if not queue:
                del self._queues[partner]
        find = self.engine.state.find
        for waiting in batch.requests:
            if (key := subject(waiting.request)) is not None and find(key) is None:
                batch.wanted.add(key)
        return batch

    def run_batch(
        self, batch: Batch, found: list[Record], now_ms: int, steady_ms: int | None = None
    ) -> None:
        """Nothing has left memory since the batch was taken, so memory is never the older."""
        steady_ms, effort = steady_ms or now_ms, self.engine.context.effort
        for record in found:
            self.engine.state.recall(record)
        spent: dict[str, int] = {}
        put_back: dict[str, list[_Waiting]] = {}
        for waiting in batch.requests:
            if put_back and (partner := lane(waiting.request)) in put_back:
                put_back[partner].append(waiting)
                continue
            self._run_request(waiting, now_ms, steady_ms)
            if effort.spent or waiting.unfinished:
                partner = lane(waiting.request)
                spent[partner] = spent.get(partner, 0) + effort.spent
                if spent[partner] >= EFFORT_PER_STEP or waiting.unfinished:
                    put_back[partner] = [waiting] if waiting.unfinished else []
        for partner, requests in put_back.items():
            if requests:
                self._queues[partner].extendleft(reversed(requests))
            self._resting.add(partner)
            self._timers.set(steady_ms + rest_ms(spent[partner]), self._resting.remove, partner)
        stored, self._to_forget, self._batch = self._to_forget, [], None
        self._forget(stored + found)

    def run_waiting_cancels(self, now_ms: int, steady_ms: int) -> None:
        """Those of working orders, ahead of their turns. They run again then, to be answered."""
        for request in self.waiting_requests():
            if isinstance(request, AskOrder) and request.cancel:
                order = self.engine.state.find_order(request.owner, request.order_id)
                if order is not None and order.active:
                    self.run(request, now_ms, steady_ms)

    def waiting_requests(self) -> list[Request]:
        lines = (self._batch.requests if self._batch else (), *self._queues.values())
        return [waiting.request for line in lines for waiting in line]

    def next_group(self) -> Group | None:
        state = self.engine.state
        if not state.changes.events:
            return None
        self._position += 1
        self._group = Group(prepared(take_commit(state, self._position)), self._answers)
        self._answers = []
        return self._group

    def address(self, group: Group, now_ms: int) -> LegsSent | None:
        """Date the group's legs for leaving now. Returns what to run once they have left."""
        changes = group.changes
        leg_ids = list(changes.resent_legs)
        for messages in changes.leg_messages.values():
            for leg in (message.leg for message in messages if message.leg.outcome is None):
                leg.expires_ms = self.engine.stated_deadline_ms(leg, now_ms)
                leg_ids.append(leg.leg_id)
        return LegsSent(leg_ids) if leg_ids else None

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

    def _run_request(self, waiting: _Waiting, now_ms: int, steady_ms: int) -> None:
        request = waiting.request
        if waiting.unfinished:
            self.engine.context.effort.spent = 0
            answer: Answer = waiting.unfinished.resume()
            waiting.unfinished = None
        else:
            answer = self.engine.handle(request, now_ms, steady_ms)
        if isinstance(answer, Unfinished):
            waiting.unfinished = answer
            return
        unknown = isinstance(answer, Refusal) and answer.code is Code.UNKNOWN_ORDER
        if unknown and not waiting.was_held:
            # It may have overtaken its order, which travels on another connection.
            waiting.was_held = True
            self._held.setdefault(subject(request), []).append(waiting)
            self._holds.set(lane(request), steady_ms + HOLD_MS, self._end_hold, waiting)
            return
        self.when_committed(waiting.reply, answer)
        if self._held and isinstance(request, PlaceOrder) and answer is None:
            for held in self._held.pop(subject(request), ()):
                self._holds.cancel(request.terms.owner, self._end_hold, held)
                self._run_request(held, now_ms, steady_ms)

    def _end_hold(self, waiting: _Waiting) -> None:
        key, partner = subject(waiting.request), lane(waiting.request)
        if isinstance(waiting.request, AmendOrder) and self._is_on_its_way(key, partner):
            # At the back of the queue it would undo a later amend of the same order.
            due_ms = self.engine.context.steady_ms + HOLD_MS
            self._holds.set(partner, due_ms, self._end_hold, waiting)
            return
        self._held[key].remove(waiting)
        if not self._held[key]:
            del self._held[key]
        # One last try, behind its order if that is in the queue by now.
        self._enqueue(waiting)

    def _is_on_its_way(self, order: Key | None, partner: str) -> bool:
        ahead = chain(self._batch.requests if self._batch else (), self._queues.get(partner, ()))
        return any(type(w.request) is PlaceOrder and subject(w.request) == order for w in ahead)

    def _forget(self, records: list[Record]) -> None:
        """A record leaves memory only when the store has its latest state.

        A leg's breaks stay for as long as it does, since a report on it is judged by them.
        """
        if self._batch is not None:
            self._to_forget += records
            return
        state = self.engine.state
        for record in records:
            if type(record) is Order and not record.ended:
                continue
            if type(record) is Break:
                leg = state.legs.get(record.leg_id)
                if leg is not None and record.break_id in leg.break_ids:
                    continue
            committing = self._group is not None and self._group.changes.touches(record)
            if committing or state.changes.touches(record):
                continue
            leg = state.legs.get(record.leg_id) if type(record) is Leg else None
            state.forget(record)
            if leg is not None and leg.break_ids:
                self._forget([state.breaks[number] for number in leg.break_ids])

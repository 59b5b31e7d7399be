"""Examines a maker: trades with it, and twice cuts it off at the worst moment."""

import asyncio
from decimal import ROUND_DOWN, Decimal, localcontext
from enum import Enum, auto

from conformance import shapes
from conformance.certify import maker_checks as checks
from conformance.certify.examiner import Examiner, Sandbox
from conformance.certify.leg_record import LegRecord
from conformance.certify.maker_deltas import MakerDeltas
from conformance.certify.relay import Link
from conformance.parties import Taker
from conformance.protocol import (
    BOOK_SET,
    BUY,
    EXECUTIONS,
    LEGS,
    REJECTED,
    SELL,
    UNSUBSCRIBE,
    Levels,
    Message,
)
from conformance.results import Mismatch, Skip
from conformance.scene import Scene
from conformance.target import Trait

_PAUSE_SECONDS = 0.1
# A maker may turn some legs down. This many more are sent in search of a fill.
_MORE_TRIES = 5
# An amount has up to 50 digits.
_DIGITS = 60

_LOOKS_BEFORE_A_HINT = 50
_USED_UP = (
    "the maker has nothing left to trade with; after each leg it must publish a book that "
    "reflects that leg"
)
_DEAF = Mismatch(f"an answer to the ping that follows a leg on {LEGS}", "none")
_NOT_RESENT = (
    "but the report that was lost in the cut was not sent again, so the hub never learnt of it; "
    "a repeat is safe"
)
_BLAME = {
    "overfill": checks.IN_BOUNDS,
    "worse_price": checks.IN_BOUNDS,
    "implausible_price": checks.IN_BOUNDS,
    "conflicting_fill": checks.ONCE,
}


class _Lose(Enum):
    NOTHING = auto()
    LEG = auto()
    ANSWER = auto()


class MakerExaminer(Examiner):
    def __init__(self, sandbox: Sandbox) -> None:
        self._firm = Trait.FIRM in sandbox.candidate.traits
        super().__init__(sandbox, checks.FIRM if self._firm else checks.CONFIRM)
        self.title = f"Certification of a {'firm' if self._firm else 'confirm'} maker"
        self._taker = Taker(Scene(sandbox.target), sandbox.counterparty)
        self._legs: dict[str, LegRecord] = {}
        self._deltas = MakerDeltas(self)
        self._lose = _Lose.NOTHING
        self._books = 0
        self._last_book: Message | None = None
        self._longest_gap_seconds = 0.0
        self._reports = 0
        # A leg has been let through, and no ping has been answered since.
        self._unconfirmed = False
        # The leg whose report was lost, until that is sent again.
        self._unreported: LegRecord | None = None

    async def examine(self) -> None:
        watch = asyncio.create_task(self._watch_freshness())
        try:
            await self._taker.enter()
            await self._trade_plainly()
            await self._lose_a_leg()
            await self._lose_an_answer()
            books = self._books
            await self.until(
                lambda: self._books >= books + 2 or self.checklist.settled(checks.FRESH)
            )
            self._conclude()
            # A moment for the hub's answer to the last book.
            await asyncio.sleep(self.sandbox.target.quiet_seconds)
            await self._deltas.conclude()
        finally:
            self._deltas.trial.call_off()
            watch.cancel()
            await self._taker.scene.close()

    async def _trade_plainly(self) -> None:
        await self._offered(BUY, executable=False)
        self.checklist.settle(checks.VALID)
        await self._trade(BUY)
        await self._trade(SELL, depth=2)
        if self._firm:
            return
        for _ in range(_MORE_TRIES):
            if not self._filled() and not self.checklist.settled(checks.IN_TIME):
                await self._trade(BUY)
        if self._reports:
            self.checklist.settle(checks.READABLE)
        if self._filled():
            self.checklist.settle(checks.IN_BOUNDS)
        if all(leg.closed_by_maker for leg in self._legs.values()):
            self.checklist.settle(checks.IN_TIME)

    async def _lose_a_leg(self) -> None:
        self._lose = _Lose.LEG
        missed, *_ = await self._trade(BUY)
        await self.until(lambda: self.connected(LEGS))
        resumes = any(link.resumes for link in self.connected(LEGS))
        # Legs come in order, so once this one is done any replay has been seen.
        await self._trade(SELL)
        self.checklist.settle(checks.RESUMES, self._judge_resuming(missed, resumes=resumes))

    def _judge_resuming(self, missed: LegRecord, *, resumes: bool) -> Mismatch | Skip | str:
        if missed.delivered is None and not (resumes or self._firm):
            return Skip("the maker does not use ?since=, so the leg that it missed expired")
        if missed.delivered is None:
            got = "a since that passes over it"
            return Mismatch(f"{missed.name} to be replayed", got, missed.first.entry)
        away_ms = 1000 * (missed.delivered.entry.seconds - missed.first.entry.seconds)
        had_time = missed.came_open and away_ms < self.sandbox.leg_timeout_ms / 2
        if had_time and not missed.closed_by_maker:
            return Mismatch(
                f"an answer to the replayed {missed.name}", "none", missed.delivered.entry
            )
        return f"replayed after {away_ms:.0f} ms"

    async def _lose_an_answer(self) -> None:
        self._lose = _Lose.ANSWER
        await self._trade(BUY)
        if self._lose is _Lose.ANSWER:
            # Time for a firm maker to acknowledge, so that a second execution can be told from it.
            await asyncio.sleep(self.sandbox.target.quiet_seconds)
            self._cut("the answer to a ping" if self._firm else "")
        await self._trade(SELL)
        self.checklist.settle(checks.RETURNS)

    def _conclude(self) -> None:
        settle = self.checklist.settle
        gap = f"the longest gap in {self._books} books was {self._longest_gap_seconds:.1f} s"
        settle(checks.FRESH, gap)
        if not self.checklist.settled(checks.LISTENS):
            settle(checks.LISTENS, Mismatch("a sign that a leg was read", "no report on any"))
        settle(checks.IN_TIME)
        settle(checks.READABLE, "" if self._reports else Skip("the maker sent no reports"))
        unfilled = Mismatch("at least one fill", f"none, on {len(self._legs)} legs")
        settle(checks.IN_BOUNDS, "" if self._filled() else unfilled)
        if not self._filled():
            settle(checks.ONCE, Skip("the maker reported no executions, so none can be counted"))
        elif any(leg.in_doubt for leg in self._legs.values()):
            settle(checks.ONCE, Skip("a fill came twice, and has no executionId to tell it by"))
        settle(checks.ONCE, _NOT_RESENT if self._unreported else "")

    def _filled(self) -> bool:
        return any(leg.fills for leg in self._legs.values())

    async def _offered(self, side: int, *, executable: bool = True) -> tuple[int, Levels]:
        """Waits for the maker to quote that side, or failing that the other."""
        taker, looks = self._taker, 0
        while True:
            if (looks := looks + 1) == _LOOKS_BEFORE_A_HINT and self._legs:
                self.on_notice(_USED_UP)
            request = taker.subscription(UNSUBSCRIBE, depth=2, executable=executable)
            book = shapes.book_in(await taker.feed.ask(request))
            sides = {BUY: shapes.side_of(book, "asks"), SELL: shapes.side_of(book, "bids")}
            for choice in (side, BUY + SELL - side):
                if sides[choice]:
                    return choice, sides[choice]
            await asyncio.sleep(_PAUSE_SECONDS)

    async def _trade(self, side: int, depth: int = 1) -> list[LegRecord]:
        """Sends a market order that makes legs, and waits for it to end."""
        taker, known, whole = self._taker, len(self._legs), False
        while len(self._legs) == known:
            chosen, offered = await self._offered(side)
            size = _size(offered[:depth], whole=whole)
            order_id = await taker.place(taker.order(chosen, f"{size:f}"))
            # Half a level may be less than the maker's own `minQty`, which no book shows.
            whole = True
            if (await taker.status(order_id))["status"] != REJECTED:
                await self.until(lambda: len(self._legs) > known, seconds=5)
            while (await taker.status(order_id))["open"]:
                await asyncio.sleep(_PAUSE_SECONDS)
        if self._firm and not await self.until(lambda: not self._unconfirmed, seconds=10):
            self.checklist.settle(checks.LISTENS, _DEAF)
        return list(self._legs.values())[known:]

    async def _watch_freshness(self) -> None:
        ttl_ms = self.sandbox.book_ttl_ms

        def stale() -> bool:
            book = self._last_book
            return book is not None and self.transcript.seconds - book.entry.seconds > ttl_ms / 1000

        await self.until(stale)
        assert self._last_book is not None
        late = Mismatch(f"another book within {ttl_ms} ms", "none", self._last_book.entry)
        self.checklist.settle(checks.FRESH, late)

    def _cut(self, lost: str, *legs: LegRecord) -> None:
        self._lose, self._last_book, self._unconfirmed = _Lose.NOTHING, None, False
        for leg in self._legs.values():
            leg.excused |= leg in legs or not (leg.closed_by_maker or leg.expired)
        self._deltas.note_cut()
        self.cut(lost)

    def on_pong(self, link: Link) -> bool:
        if link.channel != LEGS:
            return True
        if self._unconfirmed:
            self._unconfirmed = False
            self.checklist.settle(checks.LISTENS)
        return not (self._firm and self._lose is _Lose.ANSWER)

    def from_candidate(self, link: Link, fields: Message) -> bool:
        if link.channel == BOOK_SET:
            self._deltas.from_candidate(link, fields)
        if link.channel == BOOK_SET and self.is_in_market(fields):
            if self._last_book is not None:
                gap = fields.entry.seconds - self._last_book.entry.seconds
                self._longest_gap_seconds = max(gap, self._longest_gap_seconds)
            self._books += 1
            self._last_book = fields
        if link.channel != EXECUTIONS:
            return True
        self._reports += 1
        if (leg := self._legs.get(str(fields.get("orderid")))) is None:
            return True
        self.checklist.settle(checks.LISTENS)
        if leg is self._unreported:
            self._unreported = None
        was_open = not (leg.closed_by_maker or leg.expired)
        try:
            leg.take(fields)
        except Mismatch as twice:
            self.checklist.settle(checks.ONCE, twice)
        if self._lose is _Lose.ANSWER and not self._firm and was_open and leg.closed_by_maker:
            self._unreported = leg
            self._cut("the last report", leg)
            return False
        return True

    def from_hub(self, link: Link, message: Message) -> bool:
        if link.channel == LEGS:
            return self._on_leg(message)
        if link.channel == BOOK_SET and not self._deltas.foresaw(link, message):
            refusal = Mismatch("every book to be taken", message["failure"]["err"], message.entry)
            self.checklist.settle(checks.VALID, refusal)
        elif link.channel == EXECUTIONS:
            self._on_refused_report(message)
        return True

    def _on_leg(self, message: Message) -> bool:
        if "orderQty" not in message:
            if (leg := self._legs.get(message["orderId"])) is not None:
                self._on_expiry(leg, message)
            return True
        is_new = message["orderId"] not in self._legs
        leg = self._legs.setdefault(message["orderId"], LegRecord(message))
        # One that is first seen as a replay went out just behind the lost leg.
        leg.excused |= is_new and bool(message.get("replay"))
        if is_new and self._lose is _Lose.LEG:
            self._cut("the last leg")
            return False
        leg.delivered = leg.delivered or message
        self._unconfirmed = True
        return True

    def _on_expiry(self, leg: LegRecord, evidence: Message) -> None:
        leg.expired = True
        if not leg.excused:
            expected = f"a final report on {leg.name} within {self.sandbox.leg_timeout_ms} ms"
            late = Mismatch(expected, "none before it expired", evidence.entry)
            self.checklist.settle(checks.IN_TIME, late)

    def _on_refused_report(self, envelope: Message) -> None:
        code = envelope.get("code")
        refusal = Mismatch("every report to be taken", envelope["failure"]["err"], envelope.entry)
        # A late fill has been judged already: by its leg's expiry, or as a second execution.
        if code != "late_fill":
            self.checklist.settle(_BLAME.get(str(code), checks.READABLE), refusal)


def _size(offered: Levels, *, whole: bool) -> Decimal:
    """All but the last level, and half of that, in no finer steps than the maker quotes in."""
    *first, last = [qty for _, qty in offered]
    with localcontext(prec=_DIGITS):
        return sum(first, last if whole else (last / 2).quantize(last, ROUND_DOWN) or last)

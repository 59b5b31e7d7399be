"""Examines a taker: quotes to it, watches what it does, and cuts it off once."""

import asyncio
from decimal import Decimal
from itertools import cycle

from conformance import shapes
from conformance.certify import taker_checks as checks
from conformance.certify.examiner import Examiner, Sandbox
from conformance.certify.relay import Link
from conformance.certify.taker_deltas import TakerDeltas
from conformance.parties import Maker, Party, Taker
from conformance.protocol import (
    BOOK_GET,
    CANCEL,
    CANCELLED,
    ORDERS,
    PARTLY_FILLED,
    REJECTED,
    STATUS,
    TAKER_CHANNELS,
    UNSUBSCRIBE,
    UPDATES,
    Message,
    amount,
    shorthand,
)
from conformance.results import Mismatch, Skip
from conformance.scene import Scene
from conformance.transcript import Direction

_QUOTE_SECONDS = 0.25
_LEVELS = 5
# What the best levels shrink to in every other quote, for a taker that must be sent deltas.
_OTHER_BEST_SIZE = Decimal("0.9")
# A taker that cannot tick every box is still cut off, this long after its first order.
_BEFORE_CUT_SECONDS = 15
# How long the cut waits for a pushed report to lose.
_REPORT_SECONDS = 10
# How long a taker that is trading again has to recover that report.
_RECOVERY_SECONDS = 10


class TakerExaminer(Examiner):
    title = "Certification of a taker"

    def __init__(self, sandbox: Sandbox, price: Decimal) -> None:
        super().__init__(sandbox, checks.ALL)
        self._scene = Scene(sandbox.target)
        self._price = price
        # By order ID: its type, and how many cuts there had been when it was first sent.
        self._sent: dict[str, tuple[Decimal | None, int]] = {}
        self._requested: set[tuple[str, Decimal | int]] = set()
        self._accepted: set[str] = set()
        self._since_cut: set[str] = set()
        self._deltas = TakerDeltas(self)
        self._losing = False
        self._lost: Message | None = None

    async def examine(self) -> None:
        jobs = [asyncio.create_task(job) for job in (self._quote(), self._follow(), self._steps())]
        try:
            (done, *_), _ = await asyncio.wait(jobs, return_when=asyncio.FIRST_COMPLETED)
            done.result()
        finally:
            for job in jobs:
                job.cancel()
            self._deltas.call_off()
            await asyncio.wait(jobs)
            await self._scene.close()

    async def _steps(self) -> None:
        checklist = self.checklist
        await self.until(lambda: self._accepted)
        await self.until(lambda: checklist.settled(*checks.TRADING), _BEFORE_CUT_SECONDS)
        self._losing = pushed = any(link.resumes for link in self.links)
        if not (pushed and await self.until(lambda: self.cuts, _REPORT_SECONDS)):
            self._losing = False
            self.cut()
            why = "no report was pushed that could be lost" if pushed else "it does not use ?since="
            checklist.settle(checks.RESUMES, Skip(why))
        await self.until(lambda: self._since_cut == set(TAKER_CHANNELS))
        checklist.settle(checks.RETURNS)
        if not await self.until(lambda: checklist.settled(checks.RESUMES), _RECOVERY_SECONDS):
            assert self._lost is not None
            expected = f"the report with seq {self._lost['seq']} to be recovered"
            got = "neither a since below it nor a request about its order"
            checklist.settle(checks.RESUMES, Mismatch(expected, got, self._lost.entry))
        await self.until(lambda: checklist.settled(*checks.TRADING))
        await self._deltas.conclude()
        # Time for the hub to refuse a request about an unknown order.
        await asyncio.sleep(2 * self.sandbox.target.quiet_seconds)
        checklist.settle(checks.VALID)

    async def _quote(self) -> None:
        """A firm book that keeps clear of resting orders, so that a partial fill stays partial."""
        maker = Maker(self._scene, self.sandbox.counterparty)
        watcher = Taker(self._scene, self.sandbox.counterparty)
        await maker.enter()
        feed = await watcher.connect(BOOK_GET)
        step = Decimal(1).scaleb(self._price.adjusted() - 3)
        for shrinks in cycle((False, True)):
            # A leg that comes after this look must not be made good by the book that follows it.
            seq = maker.legs.history[-1]["seq"] if maker.legs.history else 0
            request = watcher.subscription(UNSUBSCRIBE, depth=1, executable=True)
            book = shapes.book_in(await feed.ask(request))
            low = min([self._price, *(price for price, _ in shapes.side_of(book, "asks"))])
            high = max([self._price, *(price for price, _ in shapes.side_of(book, "bids"))])
            sizes = {rank: Decimal(rank) for rank in range(1, _LEVELS + 1)}
            if shrinks and self._deltas.needs_changes:
                sizes[1] = _OTHER_BEST_SIZE
            asks = [(high + rank * step, size) for rank, size in sizes.items()]
            bids = [(low - rank * step, size) for rank, size in sizes.items() if low > rank * step]
            await maker.send_book(shorthand(asks), shorthand(bids) if bids else "", lastLegSeq=seq)
            await asyncio.sleep(_QUOTE_SECONDS)

    async def _follow(self) -> None:
        """An accepted order gets no answer, so the examiner reads the taker's reports itself."""
        reports = await Party(self._scene, self.sandbox.candidate).connect(UPDATES + "?since=0")
        while True:
            if (report := await reports.listen(60)) is None:
                continue
            order_id, status = report["update"]["orderId"], report["update"]["status"]
            if status == CANCELLED and (order_id, CANCEL) in self._requested:
                self.checklist.settle(checks.CANCELS)
            if order_id in self._accepted or order_id not in self._sent:
                continue
            if status == REJECTED:
                self.on_notice(f"order {order_id} was rejected: {report['update'].get('reason')}")
                continue
            self._accepted.add(order_id)
            kind, cuts = self._sent[order_id]
            for code, check in checks.PLACES.items():
                if kind == code:
                    self.checklist.settle(check)
            if cuts:
                self._since_cut.add(ORDERS)

    def cut(self, lost: str = "") -> None:
        self._deltas.call_off()
        super().cut(lost)

    def on_message(self, link: Link, direction: Direction, text: str) -> str | None:
        if link.channel == BOOK_GET and direction is Direction.FROM_HUB:
            text = self._deltas.spoil(link, text)
        return super().on_message(link, direction, text)

    def from_candidate(self, link: Link, fields: Message) -> bool:
        if link.channel == BOOK_GET:
            self._deltas.from_candidate(link, fields)
        order_id = str(fields.get("orderid"))
        if kind := amount(fields.get("updatetype")):
            self._requested.add((order_id, kind))
        elif link.channel == ORDERS:
            self._sent.setdefault(order_id, (amount(fields.get("ordertype")), self.cuts))
        return True

    def from_hub(self, link: Link, message: Message) -> bool:
        if link.channel not in TAKER_CHANNELS:
            return True
        if message.get("responseType") != 1:
            self._on_envelope(message)
        elif link.channel == BOOK_GET:
            self.checklist.settle(checks.SUBSCRIBES)
            self._deltas.from_hub(link, message)
            self._since_cut.update([BOOK_GET] if self.cuts else [])
        elif self._losing and "seq" in message:
            self._losing, self._lost = False, message
            self.cut("the last report")
            return False
        else:
            self._on_update(message)
        return True

    def _on_update(self, message: Message) -> None:
        order_id, is_reply = message["update"]["orderId"], "seq" not in message
        if is_reply and (order_id, STATUS) in self._requested:
            self.checklist.settle(checks.ASKS)
        if message["update"]["status"] == PARTLY_FILLED:
            self.checklist.settle(checks.PARTIAL)
        if self.cuts:
            self._since_cut.add(UPDATES)
        if (lost := self._lost) is not None:
            if message.get("seq") == lost["seq"]:
                self.checklist.settle(checks.RESUMES, "by ?since=")
            elif is_reply and order_id == lost["update"]["orderId"]:
                self.checklist.settle(checks.RESUMES, "by asking about the order")

    def _on_envelope(self, envelope: Message) -> None:
        # An order can be lost in the cut, and asking about it is the way to find out.
        if not (self.cuts and envelope.get("code") == "unknown_order"):
            reason = envelope.get("errorMessage") or envelope["err"]["reason"]
            refusal = Mismatch("no error envelope", reason, envelope.entry)
            self.checklist.settle(checks.VALID, refusal)

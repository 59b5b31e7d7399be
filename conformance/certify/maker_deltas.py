"""Examines a maker's deltas, if it sends any. Otherwise it adds nothing to the checklist."""

from collections import Counter

from conformance.certify import maker_checks as checks
from conformance.certify.examiner import Examiner
from conformance.certify.relay import Link
from conformance.certify.trial import Trial
from conformance.protocol import Message, encode
from conformance.results import Mismatch, Skip


class MakerDeltas:
    def __init__(self, examiner: Examiner) -> None:
        self._examiner, self._checklist = examiner, examiner.checklist
        self.trial = Trial(examiner.checklist, checks.RECOVERS)
        # By connection and symbol: whether the hub holds a book for a delta to follow.
        self._has_base: dict[tuple[Link, str], bool] = {}
        # The `snapshot_needed` envelopes to come that are no news.
        self._foreseen: Counter[Link] = Counter()
        # The book that the hub was made to forget, until it is whole again.
        self._forgotten: tuple[Link, str] | None = None

    def from_candidate(self, link: Link, book: Message) -> None:
        symbol = str(book.get("symbol"))
        key, in_market = (link, symbol), self._examiner.is_in_market(book)
        if str(book.get("delta")).lower() != "true":
            self._has_base[key] = True
            if in_market:
                self._forgotten = None
                self.trial.note_answer()
            return
        self._checklist.add(*checks.DELTAS)
        if key not in self._has_base:
            early = Mismatch(f"a whole book for {symbol} first", "a delta", book.entry)
            self._checklist.settle(checks.STARTS_WHOLE, early)
            self._has_base[key] = False
        if in_market and self._has_base[key] and not (self._forgotten or self.trial.is_settled):
            self._examiner.announce("the tester makes the hub forget the maker's book")
            # No delta can follow a book that has no `seq`.
            link.send_to_hub(encode({"symbol": symbol, "asks": [], "bids": []}))
            self._has_base[key], self._forgotten = False, key
        self._foreseen[link] += not self._has_base[key]

    def foresaw(self, link: Link, envelope: Message) -> bool:
        """Is this refusal the tester's own doing, or one that has been judged already?"""
        if envelope.get("code") != "snapshot_needed" or not self._foreseen[link]:
            return False
        self._foreseen[link] -= 1
        if self._forgotten == (link, envelope["symbol"]) and not self.trial.is_running:
            self.trial.begin(Mismatch("a whole book in answer", "none in time", envelope.entry))
        return True

    def note_cut(self) -> None:
        """The whole book that follows a cut shows nothing about `snapshot_needed`."""
        self._forgotten = None
        self.trial.call_off()

    async def conclude(self) -> None:
        await self._examiner.until(lambda: not self._forgotten or self.trial.is_settled)
        self._checklist.takes_more = False
        why = "each time, a whole book or a cut came before the hub's request"
        self._checklist.settle(checks.RECOVERS, Skip(why))
        self._checklist.settle(checks.STARTS_WHOLE)

"""Examines a taker that asks for deltas. For any other it adds nothing to the checklist."""

import re
from collections import Counter

from conformance.certify import taker_checks as checks
from conformance.certify.examiner import Examiner, is_true
from conformance.certify.relay import Link
from conformance.certify.trial import Trial
from conformance.protocol import SUBSCRIBE, Message, amount
from conformance.results import Mismatch, Skip

# How long the end of the run waits for a delta to spoil, beyond the taker's own `intervalMs`.
_DELTA_SECONDS = 10
# The sandbox's own spellings. The text is edited in place, so that all else stays as it was.
_IS_DELTA = '"delta":true'
_CHECKSUM = re.compile(r'(?<="checksum":)\d+')
_SEQ = re.compile(r'(?<="seq":)\d+')


class TakerDeltas:
    """Each fault leaves the levels right, so that only the check in question can find it."""

    def __init__(self, examiner: Examiner) -> None:
        self._examiner, self._checklist = examiner, examiner.checklist
        self._trials = [Trial(examiner.checklist, check) for check in checks.DELTAS]
        # Connections that are passing over deltas until a whole book comes.
        self._subscribing: set[Link] = set()
        # How many numbers `seq` has been made to skip.
        self._skipped: Counter[Link] = Counter()
        self._spoiled: Link | None = None
        # The trial whose update has been spoiled, and is about to be passed on.
        self._starting: Trial | None = None
        self._interval_seconds = 0.0

    @property
    def needs_changes(self) -> bool:
        return checks.SUMS in self._checklist.checks and not self._checklist.settled(*checks.DELTAS)

    def from_candidate(self, link: Link, request: Message) -> None:
        if amount(request.get("subscriptiontype")) != SUBSCRIBE:
            return
        if is_true(request.get("deltas")):
            self._checklist.add(*checks.DELTAS)
            self._interval_seconds = float(amount(request.get("intervalms")) or 0) / 1000
        self._subscribing.add(link)
        if link is self._spoiled or self._spoiled not in self._examiner.links:
            for trial in self._trials:
                trial.note_answer()

    def spoil(self, link: Link, text: str) -> str:
        """What the taker is sent in place of the hub's message."""
        trials = self._trials if self.needs_changes else []
        trial = next((each for each in trials if not each.is_settled), None)
        if trial and not trial.is_running and _IS_DELTA in text and link not in self._subscribing:
            self._spoiled, self._starting = link, trial
            if trial.check is checks.SUMS:
                self._examiner.announce("the tester changes the next update's checksum")
                text = _CHECKSUM.sub(lambda found: str(int(found[0]) ^ 1), text)
            else:
                self._examiner.announce("the tester makes the next update's seq skip a number")
                self._skipped[link] += 1
        return _SEQ.sub(lambda found: str(int(found[0]) + self._skipped[link]), text)

    def from_hub(self, link: Link, update: Message) -> None:
        if not update["book"].get("delta"):
            self._subscribing.discard(link)
        if trial := self._starting:
            self._starting = None
            trial.begin(Mismatch("the taker to subscribe again", "no subscription", update.entry))

    def call_off(self) -> None:
        """After a cut the taker subscribes again, whether it has noticed anything or not."""
        for trial in self._trials:
            trial.call_off()

    async def conclude(self) -> None:
        self._checklist.takes_more = False
        if self.needs_changes:
            for trial in self._trials:
                await self._see_through(trial)

    async def _see_through(self, trial: Trial) -> None:
        seconds = self._interval_seconds + _DELTA_SECONDS
        await self._examiner.until(lambda: trial.is_running or trial.is_settled, seconds)
        await self._examiner.until(lambda: not trial.is_running)
        self._checklist.settle(trial.check, Skip("no delta came that could be spoiled"))

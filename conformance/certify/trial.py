"""A fault that the examiner causes on purpose, and that the candidate must answer in time."""

import asyncio

from conformance.certify.checklist import Check, Checklist
from conformance.results import Mismatch

ANSWER_SECONDS = 10


class Trial:
    def __init__(self, checklist: Checklist, check: Check) -> None:
        self._checklist, self.check = checklist, check
        self._deadline: asyncio.TimerHandle | None = None

    @property
    def is_settled(self) -> bool:
        return self._checklist.settled(self.check)

    @property
    def is_running(self) -> bool:
        return self._deadline is not None and not self.is_settled

    def begin(self, failure: Mismatch) -> None:
        """That is the verdict, unless an answer comes first."""
        loop, settle = asyncio.get_running_loop(), self._checklist.settle
        self._deadline = loop.call_later(ANSWER_SECONDS, settle, self.check, failure)

    def note_answer(self) -> None:
        if self.is_running:
            self.call_off()
            self._checklist.settle(self.check)

    def call_off(self) -> None:
        """It can then be begun again."""
        if self._deadline:
            self._deadline.cancel()
        self._deadline = None

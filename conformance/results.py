"""What a run found, whether it tested a hub or a partner's program."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from enum import StrEnum

from conformance.transcript import Direction, Entry, Transcript


class CannotRun(Exception):
    """Nothing can be judged. Its text is one line for the user."""


class Mismatch(Exception):
    """A rule was broken. `culprit` is the message that shows it, if one does."""

    def __init__(self, expected: str, got: str, culprit: Entry | None = None) -> None:
        super().__init__(f"expected {expected}, got {got}")
        self.expected = expected
        self.got = got
        self.culprit = culprit


class Skip(Exception):
    """The rule cannot be judged here. Its text says why."""


class Verdict(StrEnum):
    PASSED = "passed"
    FAILED = "failed"
    SKIPPED = "skipped"


@dataclass(frozen=True, slots=True)
class Rule:
    number: str
    section: str
    title: str
    text: str


@dataclass(frozen=True, slots=True)
class Result:
    rule: Rule
    verdict: Verdict
    seconds: float = 0
    # Why it was skipped, or what a pass rests on.
    note: str = ""
    expected: str = ""
    got: str = ""
    culprit: Entry | None = None
    transcript: list[Entry] = field(default_factory=list)

    @classmethod
    def of(
        cls,
        rule: Rule,
        outcome: Mismatch | Skip | str,
        transcript: Transcript,
        entries: list[Entry],
        seconds: float,
    ) -> "Result":
        """A string is a pass, with that note."""
        redact = transcript.redact
        if isinstance(outcome, Mismatch):
            expected, got = redact(outcome.expected), redact(outcome.got)
            return cls(rule, Verdict.FAILED, seconds, "", expected, got, outcome.culprit, entries)
        verdict = Verdict.SKIPPED if isinstance(outcome, Skip) else Verdict.PASSED
        return cls(rule, verdict, seconds, redact(str(outcome)), transcript=entries)


@dataclass(slots=True)
class Run:
    title: str
    # What was tested, and how: label and text.
    facts: dict[str, str]
    results: list[Result] = field(default_factory=list)
    started: datetime = field(default_factory=lambda: datetime.now(UTC))
    seconds: float = 0
    interrupted: bool = False

    def having(self, verdict: Verdict) -> list[Result]:
        return [result for result in self.results if result.verdict is verdict]

    @property
    def passed(self) -> bool:
        """A run that judged nothing, or was cut short, has not passed."""
        judged = bool(self.having(Verdict.PASSED))
        return judged and not self.having(Verdict.FAILED) and not self.interrupted

    @property
    def headline(self) -> str:
        if self.passed:
            return "Passed"
        return "Failed" if self.having(Verdict.FAILED) else "Incomplete"

    def sent_by_hub(self) -> Iterator[Entry]:
        """Every WebSocket message that the hub sent, whole, housekeeping included."""
        for result in self.results:
            yield from (each for each in result.transcript if each.direction is Direction.FROM_HUB)

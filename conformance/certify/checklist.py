"""The checks that a partner's program must pass, and how each stands."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from conformance.results import Mismatch, Result, Rule, Skip, Verdict
from conformance.transcript import Transcript


@dataclass(frozen=True, slots=True)
class Check:
    rule: Rule
    # What is awaited, as in "waiting for ...".
    awaited: str
    # Whose messages a report shows for it.
    channels: tuple[str, ...]
    # It asks only that nothing goes wrong, so a run that ends early does not fail it.
    passive: bool = False


class Checklist:
    """A check that has passed is still watched, and can fail later. A failure is final."""

    def __init__(self, checks: Sequence[Check], transcript: Transcript) -> None:
        self.checks = checks
        # False once it is too late to try another.
        self.takes_more = True
        self.results: dict[Check, Result] = {}
        self.on_change: Callable[[Result], None] = lambda result: None
        self._transcript = transcript

    def add(self, *checks: Check) -> None:
        """For what only some programs do, once this one is seen to."""
        if self.takes_more:
            self.checks = [*self.checks, *(check for check in checks if check not in self.checks)]

    def settle(self, check: Check, outcome: Mismatch | Skip | str = "") -> None:
        """A string is a pass, with that note."""
        earlier = self.results.get(check)
        if check not in self.checks or (earlier and earlier.verdict is Verdict.FAILED):
            return
        if earlier and not isinstance(outcome, Mismatch):
            return
        transcript = self._transcript
        # Events of no channel, such as a cut, bear on every check.
        entries = [each for each in transcript.entries if each.channel in (*check.channels, "")]
        result = Result.of(check.rule, outcome, transcript, entries, transcript.seconds)
        self.results[check] = result
        self.on_change(result)

    def settled(self, *checks: Check) -> bool:
        return all(check in self.results for check in checks)

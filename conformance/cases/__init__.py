"""Every case, in order. Those numbered C are the core level, and those numbered E the extended."""

from collections.abc import Sequence

from conformance.case import Case
from conformance.cases import core, extended
from conformance.results import CannotRun

CASES = [case for section in (*core.SECTIONS, *extended.SECTIONS) for case in section.cases]

_LEVELS = {"CORE": "C", "EXTENDED": "E"}


def pick(choices: Sequence[str]) -> list[Case]:
    """Each choice is a level (core), a section (C3) or a case (C3.2). None at all means all."""
    picked: set[Case] = set()
    for choice in " ".join(choices).replace(",", " ").split():
        name = _LEVELS.get(choice.upper(), choice.upper())
        found = {case for case in CASES if name in _names(case.rule.number)}
        if not found:
            raise CannotRun(f"there is no level, section or case {choice!r}; --list shows them")
        picked |= found
    return [case for case in CASES if case in picked or not picked]


def _names(number: str) -> tuple[str, ...]:
    return number, number.partition(".")[0], number[0]

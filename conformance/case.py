"""A case: a numbered rule, the partners that it needs, and the steps that try it."""

import inspect
from collections import Counter
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar, get_type_hints

from conformance.parties import Party
from conformance.results import Rule, Skip
from conformance.target import Partner

Steps = TypeVar("Steps", bound=Callable[..., Awaitable[None]])


@dataclass(frozen=True, slots=True)
class Case:
    rule: Rule
    steps: Callable[..., Awaitable[None]]
    roles: tuple[type[Party], ...]

    @property
    def needs(self) -> str:
        counts = Counter(role.described for role in self.roles)
        return "; ".join(f"{count} x {role}" for role, count in counts.items())

    def cast(self, partners: Sequence[Partner]) -> list[Partner]:
        """A different partner for each role."""
        if (cast := _cast(self.roles, list(partners))) is None:
            raise Skip(f"it needs the keys of different partners: {self.needs}")
        return cast


def _cast(roles: Sequence[type[Party]], free: list[Partner]) -> list[Partner] | None:
    if not roles:
        return []
    for partner in free:
        if roles[0].fits(partner.traits):
            rest = _cast(roles[1:], [other for other in free if other is not partner])
            if rest is not None:
                return [partner, *rest]
    return None


class Section:
    def __init__(self, number: str, title: str) -> None:
        self.number = number
        self.title = title
        self.cases: list[Case] = []

    def __call__(self, number: int, title: str) -> Callable[[Steps], Steps]:
        """Makes a function a case. Its docstring is the rule. A number is never used again."""

        def add(steps: Steps) -> Steps:
            text = " ".join((inspect.getdoc(steps) or "").split())
            rule = Rule(f"{self.number}.{number}", f"{self.number} {self.title}", title, text)
            roles = [role for name, role in get_type_hints(steps).items() if name != "return"]
            self.cases.append(Case(rule, steps, tuple(roles)))
            return steps

        return add

"""Asking until the answer makes sense. A reader's ValueError is the sentence to show."""

import sys
from collections.abc import Callable
from typing import TypeVar

from hub.amounts import ONE, Amount, format_amount, format_value, parse_amount
from hub.tools.terminal.text import harmless

T = TypeVar("T")


class Abandoned(Exception):
    """The answer was empty."""


def ask(question: str, read: Callable[[str], T]) -> T:
    while True:
        answer = input(f"{question}: ")
        if not sys.stdin.isatty():
            # A terminal would have echoed it.
            print(harmless(answer.strip()))
        # A file of answers may start with a byte-order mark.
        if not (answer := answer.removeprefix("\ufeff").strip()):
            raise Abandoned
        try:
            return read(answer)
        except ValueError as error:
            print(harmless(str(error)))


def one_of(choices: dict[str, T], complaint: str) -> Callable[[str], T]:
    def read(answer: str) -> T:
        if answer.lower() not in choices:
            raise ValueError(complaint)
        return choices[answer.lower()]

    return read


def positive(name: str, step: Amount = 0) -> Callable[[str], Amount]:
    def read(answer: str) -> Amount:
        try:
            amount = parse_amount(answer)
        except ValueError as error:
            raise ValueError(f"The {name} {error}.") from None
        if not amount:
            raise ValueError(f"The {name} must be above zero.")
        if step and amount % step:
            raise ValueError(f"The {name} must be a multiple of {format_amount(step)}.")
        return amount

    return read


def price_from_total(qty: Amount, tick: Amount) -> Callable[[str], Amount]:
    """A total that gives no exact price is refused, with the nearest ones that do."""

    def read(answer: str) -> Amount:
        total = positive("total")(answer) * ONE
        price, remainder = divmod(total, qty)
        if not remainder and not price % (tick or 1):
            return price
        step = tick or ONE // 10**8
        below = price // step * step
        nearest = " or ".join(
            f"{format_value(each * qty)} (at {format_amount(each)})"
            for each in (below, below + step)
            if each
        )
        steps = f" in steps of {format_amount(tick)}" if tick else ""
        raise ValueError(
            f"{format_value(total)} for {format_amount(qty)} gives no exact price{steps}. "
            f"Try {nearest}."
        )

    return read

"""What a maker has done with one leg, and the many ways in which it says so."""

from dataclasses import dataclass, field

from hub.engine.commands import ReportExecution
from hub.engine.facts.orders import Side, Status
from hub.errors import Code
from tests.simulator.actors import LOT, UNANSWERED

NEW, REJECTED, FILLED, PARTLY_FILLED, CANCELLED = Status


@dataclass(eq=False)
class Statement:
    """A report, and what the maker meant by it."""

    report: ReportExecution
    # Which fill it is about. Two statements may be about one.
    execution: str
    price: int
    # By its smallest figure, and by its largest.
    least: int
    most: int
    # Whether there is nothing in it, or in those before it, to object to but its lateness.
    is_sound: bool
    sendings: list = field(default_factory=list, repr=False)

    @property
    def is_accepted(self):
        codes = (None, Code.INCONSISTENT_REPORT)
        answers = (each.answer for each in self.sendings if each.answer is not UNANSWERED)
        return any(getattr(answer, "code", None) in codes for answer in answers)

    @property
    def is_answered(self):
        return any(each.answer is not UNANSWERED for each in self.sendings)

    @property
    def is_in_doubt(self):
        return any(each.answer is UNANSWERED for each in self.sendings)


def _has_total(figures):
    return bool(figures.get("exec_qty") or figures.get("filled_qty"))


class Ticket:
    def __init__(self, leg, send, random, tally):
        self.leg, self.statements, self.is_working = leg, [], True
        self._send, self._random, self._tally = send, random, tally
        self._executed, self._has_lied, self._mispriced = 0, False, None

    @property
    def is_to_be_corrected(self):
        return self._mispriced is not None

    def accepted(self):
        return [each for each in self.statements if each.least and each.is_accepted]

    def fill(self):
        """In any of the wordings that leave no doubt."""
        choice, leg, left = self._random.choice, self.leg, self.leg.qty - self._executed
        qty = choice([left, min(left, self._random.randint(1, 4) * LOT), left // 2 or left])
        endings = [FILLED] if qty == left else [FILLED, CANCELLED, CANCELLED, REJECTED]
        status = choice([PARTLY_FILLED, choice(endings)])
        total, price = self._executed + qty, leg.price
        plain = {"maker_execution_id": self._new_id(), "qty": qty, "price": price}
        wordings = {"plain": plain, "better price": plain | {"price": self._better(price // 1_000)}}
        if self._is_straight():
            wordings["with totals"] = plain | {"exec_qty": total, "missing_qty": leg.qty - total}
            wordings["zero totals"] = plain | {"exec_qty": 0, "missing_qty": 0, "average_price": 0}
        if self._is_settled():
            totals = choice([{"exec_qty": total}, {"filled_qty": total}])
            wordings["totals only"] = plain | totals | {"qty": choice([None, 0])}
            if status is FILLED and qty == left:
                wordings["bare"] = {}
                wordings["zero defaults"] = {"qty": 0, "price": 0, "exec_qty": 0, "missing_qty": 0}
            if not self._executed:
                average = {"price": None, "average_price": price + choice([-1, 1])}
                wordings["an average with float noise"] = plain | average
        if status in (REJECTED, CANCELLED) and any(each.least == qty for each in self.statements):
            # Without a total, it could be that earlier fill again.
            wordings = {name: each for name, each in wordings.items() if _has_total(each)}
            if not wordings:
                status, wordings = FILLED, {"plain": plain}
        name = choice(list(wordings))
        self._tally[f"reports: {name}"] += 1
        self._tally["reports: a fill with status 2 or 5"] += status in (REJECTED, CANCELLED)
        self._state(status, qty, qty, **wordings[name])
        self._executed = total
        self.is_working = status is PARTLY_FILLED and total < leg.qty

    def fill_speck(self):
        self._state(FILLED, 1, 1, maker_execution_id=self._new_id(), qty=1)
        self.is_working = False

    def reject(self):
        status = self._random.choice([NEW, *[REJECTED, CANCELLED] * 4])
        self._state(status, 0, 0, **self._random.choice([{}, {"qty": 0, "exec_qty": 0}]))
        self.is_working = status is NEW

    def muddle(self):
        """A last report whose figures disagree, or that says "filled" of nothing."""
        if not self._is_settled():
            return
        done, left = self._executed, self.leg.qty - self._executed
        part, named = left // 2, {"maker_execution_id": self._new_id()}
        short = {"exec_qty": done + part, "missing_qty": left - part}
        cases = {
            "a zero fill with a price": (0, 0, {"qty": 0, "price": self.leg.price}),
            "a zero fill with an ID": (0, left, named | {"qty": 0}),
            "filled, with totals that are short": (part, part, named | short),
            "a fill above its total": (part, left, named | short | {"qty": left}),
            "a total above its fill": (part, left, named | {"qty": part, "exec_qty": done + left}),
        }
        status = FILLED
        if done and self._random.random() < 0.5:
            last = self.accepted()[-1].least
            again = 0, min(last, left), named | {"qty": last}
            status, cases = CANCELLED, {"a cancel that repeats the last fill": again}
        if part:
            name = self._random.choice(list(cases))
            least, most, figures = cases[name]
            self._tally[f"reports: {name}"] += 1
            self._state(status, least, most, **figures)
            self.is_working, self._has_lied = False, True

    def misprice(self):
        """A true fill at a price that the hub must refuse."""
        if self.is_to_be_corrected:
            return
        price, qty = self.leg.price, self.leg.qty - self._executed
        wild = price * 10**8 if self.leg.side is Side.SELL else price // 100
        wrong = self._random.choice([self._better(-price // 10_000), wild])
        named = {"maker_execution_id": self._new_id(), "qty": qty}
        self._mispriced = self._state(FILLED, qty, qty, is_sound=False, price=wrong, **named)
        self._tally["reports: a wild price"] += wrong == wild
        self._has_lied = True

    def correct(self):
        earlier, self._mispriced, self.is_working = self._mispriced, None, False
        qty, price = earlier.least, self.leg.price
        self._state(FILLED, qty, qty, maker_execution_id=earlier.execution, qty=qty, price=price)
        self._tally["reports: a correction"] += 1

    def lie(self):
        # The hub cannot tell which fill a report with no ID was about, or a muddled one.
        if any(
            each.most and not each.report.qty == each.least == each.most
            for each in self.statements[-1:]
        ):
            return
        earlier = [each for each in self.statements if each.report.qty == each.least == each.most]
        cases = [(FILLED, self._new_id(), self.leg.qty + LOT), (PARTLY_FILLED, self._new_id(), LOT)]
        cases += [(PARTLY_FILLED, e.execution, e.least + LOT) for e in earlier[-1:] if e.least]
        status, execution, qty = self._random.choice(cases)
        self._has_lied = True
        self._state(status, qty, qty, maker_execution_id=execution, qty=qty)

    def repeat(self):
        if self.statements:
            self._say(self._random.choice(self.statements[-3:]))

    def resend_lost(self):
        """In their order, before it says anything new."""
        for statement in self.statements:
            if any(each.lost for each in statement.sendings[-1:]):
                self._say(statement)

    def _is_straight(self):
        """Are its totals sure to be what its fills so far add up to?"""
        at_price = (each.price == self.leg.price or each.is_accepted for each in self.statements)
        return not self._has_lied and all(at_price)

    def _is_settled(self):
        """Is the hub known to have booked all that it has said so far?"""
        return not self._has_lied and all(each.is_accepted for each in self.statements)

    def _better(self, by):
        return self.leg.price + (by if self.leg.side is Side.SELL else -by)

    def _new_id(self):
        return f"e{len(self.statements)}"

    def _state(self, status, least, most, is_sound=True, **figures):
        report = ReportExecution(self.leg.maker, self.leg.leg_id, status, **figures)
        execution, price = report.maker_execution_id or "", report.price or self.leg.price
        is_sound = is_sound and least == most and price == self.leg.price and self._is_straight()
        statement = Statement(report, execution, price, least, most, is_sound)
        self.statements.append(statement)
        self._say(statement)
        return statement

    def _say(self, statement):
        statement.sendings.append(self._send(statement.report))

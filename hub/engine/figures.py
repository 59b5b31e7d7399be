"""What the figures of a maker's report come to. They may say the same thing, or disagree."""

from typing import NamedTuple

from hub.amounts import Amount, Value
from hub.engine.commands import ReportExecution
from hub.engine.model import FILLED, NEW, PARTLY_FILLED, Leg, Status

# A total that a maker has added up in floats is off by less than one part in this many.
_NOISE = 10**12
# An average is taken to be rounded by less than one part in this many.
_ROUNDING = 10**4


class Counted(NamedTuple):
    """What the leg had before the report."""

    filled: Amount
    notional: Value
    # In breaks that are about other fills: those booked to the house, and the rest.
    booked: Amount = 0
    refused: Amount = 0
    # What earlier reports claimed beyond all that.
    unexplained: Amount = 0


class Reading(NamedTuple):
    """How much the report adds, by its smallest figure and by its largest."""

    least: Amount
    most: Amount
    price: Amount
    has_totals: bool


def read(leg: Leg, report: ReportExecution, counted: Counted) -> Reading:
    sizes = [_increase(leg, report, counted, total) for total in totals(leg, report)]
    has_totals = bool(sizes)
    if report.qty:
        sizes.append(report.qty)
    if not sizes:
        sizes = _unstated(leg, report, counted) if report.status is FILLED else [0]
    elif report.order_qty and report.order_qty < min(leg.qty, max(sizes)):
        sizes.append(report.order_qty)
    if report.status is not FILLED and report.status is not PARTLY_FILLED:
        sizes += _doubts(leg, report, counted, max(sizes), has_totals=has_totals)
    least, most = min(sizes), max(sizes)
    return Reading(least, most, _price(leg, report, counted, least, most), has_totals)


def totals(leg: Leg, report: ReportExecution) -> list[Amount]:
    """Each figure for all that the leg has filled. A zero may be no more than a default."""
    stated = [total for total in (report.exec_qty, report.filled_qty) if total]
    if report.missing_qty:
        stated.append(max(0, min(leg.qty, report.order_qty or leg.qty) - report.missing_qty))
    return stated


def _increase(leg: Leg, report: ReportExecution, counted: Counted, total: Amount) -> Amount:
    more, stated = total - counted.filled - counted.booked, report.qty
    if not stated:
        more -= counted.refused
    elif more > stated:
        more = max(stated, more - counted.refused)
    elif report.status is PARTLY_FILLED and stated <= counted.unexplained:
        # A later report has overtaken this one, and its total has left room for this fill.
        more = stated
    exact = (stated or 0, leg.qty - counted.filled, 0)
    return next((each for each in exact if abs(more - each) * _NOISE < leg.qty), max(0, more))


def _unstated(leg: Leg, report: ReportExecution, counted: Counted) -> list[Amount]:
    """For "filled", with no quantity above zero."""
    left = max(0, leg.qty - counted.filled - counted.booked)
    if counted.filled == leg.qty:
        left = leg.qty
    if report.qty == 0 and (report.price or report.average_price):
        return [0]
    described = report.price or report.average_price or report.maker_execution_id not in (None, "0")
    if described and 0 in (report.qty, report.exec_qty):
        return [0, left]
    if report.order_qty and report.order_qty < leg.qty and report.order_qty != left:
        return [max(0, report.order_qty - counted.filled), min(left, report.order_qty)]
    return [left]


def _doubts(
    leg: Leg, report: ReportExecution, counted: Counted, most: Amount, *, has_totals: bool
) -> list[Amount]:
    """Other readings of a quantity that comes with a status that is not a fill's."""
    nameless = report.maker_execution_id is None
    if report.status is NEW or (report.status is Status.REJECTED and (nameless or most >= leg.qty)):
        return [0]
    if not nameless or has_totals or not counted.filled:
        return []
    # It may be the last fill over again, or the total.
    if any(claim.qty == most for claim in leg.claims if claim.maker_execution_id):
        return [0]
    return [most - counted.filled] if most >= counted.filled else []


def _price(
    leg: Leg, report: ReportExecution, counted: Counted, least: Amount, most: Amount
) -> Amount:
    price, average = report.price or report.order_price or leg.price, report.average_price
    if not average or counted.booked or counted.refused:
        # With a break on the leg, there is no telling which fills the average is of.
        return price
    if not (counted.filled or report.price):
        return average
    if not least or least != most:
        # Nor is there here, but one that is worse than the leg's price shows that some fill was.
        return price if report.price or leg.side.accepts(average, price) else average
    total = counted.filled + least
    if abs(average * total - counted.notional - price * least) <= _last_place(average) * total:
        return price
    implied = max(1, (average * total - counted.notional) // least)
    if not report.price:
        return implied
    # Of two prices that the leg allows, the maker is held only to the one that costs it less.
    between = leg.side.accepts(price, implied) and leg.side.accepts(implied, leg.price)
    return implied if between else price


def _last_place(average: Amount) -> Amount:
    digits = str(average)
    return min(int("1" + digits[len(digits.rstrip("0")) :]), average // _ROUNDING)

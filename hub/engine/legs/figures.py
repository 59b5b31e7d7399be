"""What the figures of a maker's report come to. They may say the same thing, or disagree."""

from typing import NamedTuple

from hub.amounts import ONE, Amount, Value
from hub.engine.commands import ReportExecution
from hub.engine.facts.orders import FILLED, NEW, PARTLY_FILLED, Claim, Leg, Status

# A total that a maker has added up in floats is off by less than one part in this many.
_NOISE = 10**12
# A price may be cut off at two decimals or more, by less than one part in this many.
_CUT = 10**4
# It may be rounded there by up to one part in this many; or to eight decimals.
_ROUNDED = 200


class Counted(NamedTuple):
    """What the leg had before the report."""

    filled: Amount
    notional: Value
    # In breaks that are about other fills: those booked to the house, and the rest.
    booked: Amount = 0
    refused: Amount = 0
    notional_in_breaks: Value = 0
    # What earlier reports claimed beyond all that.
    unexplained: Amount = 0
    # The part of `refused` that did not close the leg, and so is not corrected by a fill that does.
    refused_parts: Amount = 0
    # The fills with an ID, accepted or not, that the report could be repeating under another.
    others: tuple[Claim, ...] = ()


class Reading(NamedTuple):
    """How much the report adds, by its smallest figure and by its largest."""

    least: Amount
    most: Amount
    price: Amount
    has_totals: bool
    # What the average implies, if the leg does not allow that and `fillPrice` says otherwise.
    disputed_price: Amount | None = None


def read(leg: Leg, report: ReportExecution, counted: Counted) -> Reading:
    sizes = [_increase(leg, report, counted, total) for total in totals(leg, report)]
    has_totals = bool(sizes)
    if report.qty:
        sizes.append(report.qty)
    if not sizes:
        sizes = _unstated(leg, report, counted) if report.status is FILLED else [0]
    elif report.order_qty and report.order_qty < min(leg.qty, max(sizes)):
        sizes.append(report.order_qty)
    if report.missing_qty and _may_mean_no_fill(leg, report, report.missing_qty, counted):
        sizes.append(0)
    if report.status is not FILLED and report.status is not PARTLY_FILLED:
        sizes = _with_doubts(leg, report, counted, sizes, has_totals=has_totals)
    least, most = min(sizes), max(sizes)
    price = _price(leg, report, counted, least, most)
    if report.price and price != report.price and not leg.side.accepts(price, leg.price):
        return Reading(least, most, report.price, has_totals, price)
    return Reading(least, most, price, has_totals)


def totals(leg: Leg, report: ReportExecution) -> list[Amount]:
    """Each figure for all that the leg has filled. A zero may be no more than a default."""
    stated = [total for total in (report.exec_qty, report.filled_qty) if total]
    if report.missing_qty:
        stated.append(max(0, min(leg.qty, report.order_qty or leg.qty) - report.missing_qty))
    return stated


def falls_short(leg: Leg, report: ReportExecution, booked: Amount) -> bool:
    """Does a total say that less has filled than that?"""
    return any((booked - total) * _NOISE >= leg.qty for total in totals(leg, report))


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
    done = counted.filled + counted.booked + counted.refused_parts
    left = max(0, leg.qty - done)
    if counted.filled == leg.qty:
        left = leg.qty
    if report.qty == 0 and (report.price or report.average_price):
        return [0]
    described = report.price or report.average_price or report.maker_execution_id not in (None, "0")
    if described and 0 in (report.qty, report.exec_qty):
        return [0, left]
    if report.order_qty and report.order_qty < leg.qty and report.order_qty != left:
        return [max(0, report.order_qty - done), min(left, report.order_qty)]
    return [left]


def _may_mean_no_fill(leg: Leg, report: ReportExecution, missing: Amount, counted: Counted) -> bool:
    """Is `missingQty` the only sign of a fill, and either contradicted or perhaps only rounded?"""
    if report.qty or report.exec_qty or report.filled_qty:
        return False
    if 0 in (report.exec_qty, report.filled_qty):
        return True
    is_rounded = abs(leg.qty - counted.filled - missing) < min(ONE, _last_place(missing))
    return is_rounded and report.status not in (FILLED, PARTLY_FILLED)


def _with_doubts(
    leg: Leg, report: ReportExecution, counted: Counted, sizes: list[Amount], *, has_totals: bool
) -> list[Amount]:
    """All the readings of a quantity that comes with a status that is not a fill's."""
    nameless, most = report.maker_execution_id is None, max(sizes)
    if report.status is NEW or (report.status is Status.REJECTED and (nameless or most >= leg.qty)):
        return [0, most]
    if has_totals:
        return sizes
    # It may be an earlier fill over again, or the total. If it is new, it is within the leg.
    room = max(0, leg.qty - sum(each.qty for each in counted.others))
    alike = (each for each in counted.others if each.qty == most)
    if any(nameless or report.price in (None, 0, each.price) for each in alike):
        return [0, min(most, room)]
    if nameless and 0 < counted.filled <= most:
        as_total = most - counted.filled
        return [min(as_total, *sizes), max(as_total, min(most, room))]
    return sizes


def _price(
    leg: Leg, report: ReportExecution, counted: Counted, least: Amount, most: Amount
) -> Amount:
    """Of two prices, the maker is held only to the one that costs it less."""
    price, average = report.price or _unrounded(report.order_price, leg.price), report.average_price
    if not average:
        return price
    filled, notional = counted.filled, counted.notional
    if in_breaks := counted.booked + counted.refused:
        # The average may take in the fills that were refused. Only a total says whether it does.
        with_breaks = filled + in_breaks, notional + counted.notional_in_breaks
        if stated := totals(leg, report):
            if max(stated) > filled + least:
                filled, notional = with_breaks
        elif report.price or (least and _implied(average, price, least, *with_breaks) == price):
            return price
    if not filled:
        implied = _unrounded(average, price)
    elif least and least == most:
        implied = _implied(average, price, least, filled, notional)
    else:
        # There is no telling, but an average worse than the leg's price shows that some fill was.
        implied = _unrounded(average, leg.price)
        return price if leg.side.accepts(implied, leg.price) else implied
    return price if report.price and leg.side.accepts(implied, price) else implied


def _implied(
    average: Amount, price: Amount, qty: Amount, filled: Amount, notional: Value
) -> Amount:
    """The price of the fill that brings earlier ones to this average: `price`, if it can be."""
    value = average * (filled + qty) - notional
    is_rounded = abs(value - price * qty) <= _rounding(average) * (filled + qty)
    return price if is_rounded else max(1, value // qty)


def _unrounded(figure: Amount | None, exact: Amount) -> Amount:
    return figure if figure and abs(figure - exact) > _rounding(figure) else exact


def _rounding(price: Amount) -> Amount:
    """How far the price may be from the one that it stands for."""
    # The zeros of a round price are meant.
    place = min(_last_place(price), ONE // 100)
    rounded = min(place // 2, max(price // _ROUNDED, ONE // 10**8 // 2))
    return max(rounded, min(place - 1, price // _CUT), price // _NOISE)


def _last_place(figure: Amount) -> Amount:
    digits = str(figure)
    return int("1" + digits[len(digits.rstrip("0")) :])

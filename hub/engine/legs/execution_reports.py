"""Handling a maker's report: what it fills, what it only repeats, and what is left as a break."""

from collections.abc import Callable

from msgspec.structs import replace

from hub.amounts import Amount, format_amount
from hub.engine.commands import ReportExecution
from hub.engine.context import Context
from hub.engine.facts.money import Resolution
from hub.engine.facts.orders import FILLED, PARTLY_FILLED, Claim, Leg, Outcome, paying_asset
from hub.engine.legs.breaks import LegBreaks
from hub.engine.legs.figures import Counted, Reading, falls_short, read, totals
from hub.engine.markets.mark import is_near
from hub.errors import Code, Refusal, quoted


def is_plainly_filled(leg: Leg, report: ReportExecution) -> bool:
    """The usual report, which needs no `ReportHandler`: the first, for the whole leg as sent."""
    return (
        report.status is FILLED
        and not (leg.outcome or leg.claims or leg.break_ids or report.missing_qty)
        and {report.qty, report.exec_qty, report.filled_qty, report.order_qty} <= {None, leg.qty}
        and {report.price, report.average_price, report.order_price} <= {None, leg.price}
    )


class ReportHandler:
    """One report on one leg. `fill` passes a claim on to the taker."""

    def __init__(
        self,
        context: Context,
        leg: Leg,
        report: ReportExecution,
        fill: Callable[[Leg, Claim], None],
    ) -> None:
        self._context, self._leg, self._report, self._fill = context, leg, report, fill
        self._id = report.maker_execution_id
        self._closes = report.closes
        self._breaks = LegBreaks(context, leg, report)
        if leg.break_ids and self._id is not None and self._place_of_id() is None:
            self._report = self._breaks.as_first_meant()
            self._breaks = LegBreaks(context, leg, self._report)
        self._was_open = leg.outcome is None
        # Whether a fill was refused, which leaves the maker time to correct it.
        self.is_contested = False

    def handle(self) -> Refusal | None:
        """Returns what the maker must be told."""
        leg = self._leg
        reading = read(leg, self._report, counted := self._breaks.counted(len(leg.claims)))
        if (place := self._earlier_place(reading)) is not None:
            return self._handle_repeat(place)
        if self._says_only_that_is_all(reading) or self._was_overtaken(counted):
            return None
        refusal = None
        if reading.least:
            claim = Claim(self._id, reading.price, reading.least, self._closes)
            if leg.break_ids and (booked := self._breaks.booked_already(claim)):
                return self._conflict(booked.claim, reading, "booked as a break")
            if refusal := self._objection(claim):
                self.is_contested = True
                self._breaks.refuse(claim, refusal)
            else:
                refusal = self._accept(claim)
        doubt = reading.most - reading.least
        if doubt and not self._breaks.states_a_quantity():
            doubt -= self._breaks.overlap(doubt, self._breaks.bookable())
        gap = self._explain(reading, doubt, counted.unexplained - reading.least)
        return refusal or gap or self._dispute(reading, 0)

    # Repeats

    def _earlier_place(self, reading: Reading) -> int | None:
        """Of the accepted fill that the report is about, if it is about one."""
        leg, claims = self._leg, self._leg.claims
        if not claims or not (reading.most or reading.has_totals):
            return None
        if (place := self._place_of_id()) is not None:
            return place
        last, place = claims[-1], len(claims) - 1
        nameless = [self._id, last.maker_execution_id].count(None)
        if not (nameless and self._closes):
            return None
        again = read(leg, self._report, self._breaks.counted(place))
        if not _agrees(last, again):
            return None
        if again.has_totals and again.least == again.most:
            return place
        if nameless == 1:
            # Beside other fills, one with an ID and one without may well be two fills of one size.
            return place if last.qty == leg.qty else None
        is_plain_fill = self._report.status is FILLED and not again.has_totals
        return None if is_plain_fill and leg.outcome is not Outcome.FILLED else place

    def _place_of_id(self) -> int | None:
        ids = [claim.maker_execution_id for claim in self._leg.claims]
        return ids.index(self._id) if self._id is not None and self._id in ids else None

    def _handle_repeat(self, place: int) -> Refusal | None:
        leg, earlier, counted = self._leg, self._leg.claims[place], self._breaks.counted(place)
        reading = read(leg, self._report, counted)
        if not _agrees(earlier, reading):
            if self._report.qty or not self._is_only_a_total():
                return self._conflict(earlier, reading, "reported")
            # The total of several fills, under the ID of one of them.
            reading = reading._replace(price=earlier.price)
        before = [each.break_id for each in self._breaks.still_open()]
        gap = self._explain(
            reading, counted.filled + reading.most - leg.filled, counted.unexplained
        )
        if gap and before != [each.break_id for each in self._breaks.still_open()]:
            return gap
        return self._dispute(reading, earlier.qty)

    def _is_only_a_total(self) -> bool:
        reading = read(self._leg, self._report, self._breaks.counted(len(self._leg.claims)))
        return reading.has_totals and not reading.most

    def _says_only_that_is_all(self, reading: Reading) -> bool:
        """A bare "filled", after partial fills that had added up to the whole already."""
        leg, report = self._leg, self._report
        bare = report.status is FILLED and not (report.qty or reading.has_totals)
        return bare and leg.outcome is Outcome.FILLED and not leg.claims[-1].closes

    def _was_overtaken(self, counted: Counted) -> bool:
        """A partial fill that, by its totals, is within a closing fill that had no ID."""
        leg, report = self._leg, self._report
        if report.status is not PARTLY_FILLED or not leg.claims or counted.unexplained:
            return False
        last, stated = leg.claims[-1], totals(leg, report)
        first = leg.filled - last.qty + (report.qty or 0)
        is_within = bool(stated) and all(first <= total <= leg.filled for total in stated)
        return is_within and last.maker_execution_id is None

    def _conflict(self, earlier: Claim, reading: Reading, how: str) -> Refusal:
        """Only what goes beyond the earlier fill is owed, so only that can be booked."""
        self.is_contested = True
        what = "the fill" if self._id is None else f"executionId {quoted(self._id)}"
        refusal = Refusal(
            Code.CONFLICTING_FILL,
            f"{what} was already {how}, as {format_amount(earlier.qty)} at "
            f"{format_amount(earlier.price)}",
        )
        own = [each.claim for each in self._breaks.own() if each.resolution is Resolution.BOOKED]
        booked = sum(each.qty for each in own if self._id is not None and each is not earlier)
        excess = max(0, reading.most - earlier.qty - booked)
        if excess or earlier in self._leg.claims:
            self._breaks.refuse(Claim(self._id, reading.price, excess, self._closes), refusal)
        return refusal

    def _dispute(self, reading: Reading, own_qty: Amount) -> Refusal | None:
        """A break with no quantity, for figures that say that what is booked is wrong.

        `own_qty` is that of the accepted fill that the report repeats.
        """
        leg, price = self._leg, reading.disputed_price or reading.price
        if reading.disputed_price and reading.least:
            reason = f"avgPrice implies {format_amount(price)}, but fillPrice is booked"
        elif reading.has_totals and falls_short(
            leg, self._report, leg.filled if self._closes else own_qty
        ):
            total, filled = min(totals(leg, self._report)), format_amount(leg.filled)
            reason = f"its total is {format_amount(total)}, but {filled} of the leg is booked"
        else:
            return None
        return self._disagree(price, reason)

    def _explain(self, reading: Reading, claimed: Amount, kept: Amount) -> Refusal | None:
        """A closing report with plain totals is the last word on what earlier ones claimed."""
        leg, breaks = self._leg, self._breaks
        if not (claimed or leg.break_ids):
            return None
        is_last_word = self._closes and reading.has_totals and reading.least == reading.most
        refusal = breaks.explain(reading.price, claimed, 0 if is_last_word else kept)
        # Not for a repeat, which may be older than a fill that was refused since.
        is_news = self._was_open and is_last_word and not self.is_contested
        if is_news and max(totals(leg, self._report)) <= leg.filled:
            breaks.supersede([each for each in breaks.still_open() if each.claim.qty])
        return refusal

    def _disagree(self, price: Amount, reason: str) -> Refusal:
        refusal = Refusal(Code.INCONSISTENT_REPORT, f"the report's figures disagree: {reason}")
        self._breaks.note(price, refusal)
        return refusal

    # New fills

    def _accept(self, claim: Claim) -> Refusal | None:
        leg = self._leg
        if not leg.break_ids:
            self._fill(leg, claim)
            return None
        booked = [each for each in self._breaks.standing() if each.resolution is Resolution.BOOKED]
        overlap = self._breaks.overlap(claim.qty, booked)
        if overlap < claim.qty:
            self._fill(leg, replace(claim, qty=claim.qty - overlap))
        self._breaks.supersede(self._breaks.covered_by(claim))
        self._breaks.shrink(claim.qty - overlap)
        if not (overlap and self._breaks.states_a_quantity()):
            return None
        reason = f"{format_amount(overlap)} of the fill was already booked as a break"
        return self._disagree(claim.price, reason)

    def _objection(self, claim: Claim) -> Refusal | None:
        """Why a fill that is no repeat cannot be passed on to the taker, if it cannot."""
        leg, policy = self._leg, self._context.policy
        if leg.outcome is not None:
            return Refusal(Code.LATE_FILL, f"the fill is late: the leg has ended ({leg.outcome})")
        if claim.qty > leg.qty - leg.filled:
            return Refusal(
                Code.OVERFILL,
                f"fillQty {format_amount(claim.qty)} is more than the "
                f"{format_amount(leg.qty - leg.filled)} that remains on the leg",
            )
        if claim.price == leg.price:
            return None
        price, own = format_amount(claim.price), format_amount(leg.price)
        if not leg.side.accepts(claim.price, leg.price):
            reason = f"fillPrice {price} is worse for the taker than the leg's price, {own}"
            return Refusal(Code.WORSE_PRICE, reason)
        if not is_near(claim.price, leg.price, distance := policy.market(leg.market).distance):
            reason = (
                f"fillPrice {price} is more than {format_amount(100 * distance)}% from the "
                f"leg's price, {own}"
            )
            return Refusal(Code.IMPLAUSIBLE_PRICE, reason)
        # A maker that buys at more than the leg's price pays more than the leg holds.
        side, cost = leg.side.opposite, leg.fees.cost
        extra = cost(side, claim.price, claim.qty) - cost(side, leg.price, claim.qty)
        if policy.affords(leg.maker, paying_asset(leg.market, side), extra):
            return None
        return Refusal(
            Code.INSUFFICIENT_FUNDS, f"fillPrice {price} would take you past your credit"
        )


def _agrees(claim: Claim, reading: Reading) -> bool:
    return claim.price == reading.price and reading.least <= claim.qty <= reading.most

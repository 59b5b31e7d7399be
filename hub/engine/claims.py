"""Judging a maker's report: what it fills, what it only repeats, and what is left as a break."""

from collections.abc import Callable
from itertools import accumulate

from msgspec.structs import replace

from hub.amounts import Amount, format_amount
from hub.engine import events
from hub.engine.commands import ReportExecution
from hub.engine.figures import Counted, Reading, falls_short, read, totals
from hub.engine.floor import Floor
from hub.engine.mark import is_near
from hub.engine.model import FILLED, NEW, PARTLY_FILLED, Claim, Leg, Outcome, paying_asset
from hub.engine.money import Break, Resolution
from hub.errors import Code, Refusal, quoted


class Hearing:
    """One report on one leg. `fill` passes a claim on to the taker."""

    def __init__(
        self, floor: Floor, leg: Leg, report: ReportExecution, fill: Callable[[Leg, Claim], None]
    ) -> None:
        self._floor, self._leg, self._report, self._fill = floor, leg, report, fill
        self._id = report.maker_execution_id
        self._closes = report.status is not NEW and report.status is not PARTLY_FILLED
        self._was_open = leg.outcome is None
        # Whether a fill was refused, which leaves the maker time to correct it.
        self.is_contested = False

    def hold(self) -> Refusal | None:
        """Returns what the maker must be told."""
        leg = self._leg
        if leg.break_ids and self._id is not None and self._place_of_id() is None:
            self._report = self._as_first_meant()
        reading = read(leg, self._report, counted := self._counted(len(leg.claims)))
        if (place := self._earlier_place(reading)) is not None:
            return self._hear_again(place)
        if self._says_only_that_is_all(reading) or self._was_overtaken(counted):
            return None
        refusal = None
        if reading.least:
            claim = Claim(self._id, reading.price, reading.least, self._closes)
            if leg.break_ids and (booked := self._booked_already(claim)):
                return self._conflict(booked.claim, reading, "booked as a break")
            if refusal := self._objection(claim):
                self._refuse(claim, refusal)
            else:
                refusal = self._accept(claim)
        doubt = reading.most - reading.least
        if doubt and not self._states_a_quantity():
            doubt -= self._overlap(doubt, self._bookable())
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
        again = read(leg, self._report, self._counted(place))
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

    def _hear_again(self, place: int) -> Refusal | None:
        leg, earlier, counted = self._leg, self._leg.claims[place], self._counted(place)
        reading = read(leg, self._report, counted)
        if not _agrees(earlier, reading):
            if self._report.qty or not self._is_only_a_total():
                return self._conflict(earlier, reading, "reported")
            # The total of several fills, under the ID of one of them.
            reading = reading._replace(price=earlier.price)
        before = [each.break_id for each in self._open_breaks()]
        gap = self._explain(
            reading, counted.filled + reading.most - leg.filled, counted.unexplained
        )
        if gap and before != [each.break_id for each in self._open_breaks()]:
            return gap
        return self._dispute(reading, earlier.qty)

    def _is_only_a_total(self) -> bool:
        reading = read(self._leg, self._report, self._counted(len(self._leg.claims)))
        return reading.has_totals and not reading.most

    def _says_only_that_is_all(self, reading: Reading) -> bool:
        """A bare "filled", after partial fills that had added up to the whole already."""
        leg, report = self._leg, self._report
        bare = report.status is FILLED and not (report.qty or reading.has_totals)
        return bare and leg.outcome is Outcome.FILLED and not leg.claims[-1].closes

    def _as_first_meant(self) -> ReportExecution:
        """A refused fill's total, sent again, leaves out the fills that have come since."""
        leg, report = self._leg, self._report
        stated, own = set(totals(leg, report)), self._own_breaks()
        if (
            report.qty
            or report.status not in (FILLED, PARTLY_FILLED)
            or len(stated) != 1
            or not own
        ):
            return report
        qty, others = own[-1].claim.qty, [b for b in self._breaks() if b not in own]
        refused = set(accumulate((b.claim.qty for b in others if not _is_gap(b)), initial=0))
        accepted = accumulate((claim.qty for claim in leg.claims), initial=0)
        before = stated.pop() - qty
        is_short = read(leg, report, self._counted(len(leg.claims))).most < qty
        if is_short and any(before - each in refused for each in accepted):
            return replace(report, qty=qty, exec_qty=None, filled_qty=None, missing_qty=None)
        return report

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
        own = [each.claim for each in self._own_breaks() if each.resolution is Resolution.BOOKED]
        booked = sum(each.qty for each in own if self._id is not None and each is not earlier)
        excess = max(0, reading.most - earlier.qty - booked)
        if excess or earlier in self._leg.claims:
            self._refuse(Claim(self._id, reading.price, excess, self._closes), refusal)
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

    def _disagree(self, price: Amount, reason: str) -> Refusal:
        refusal = Refusal(Code.INCONSISTENT_REPORT, f"the report's figures disagree: {reason}")
        self._note(price, refusal)
        return refusal

    # New fills

    def _accept(self, claim: Claim) -> Refusal | None:
        leg = self._leg
        if not leg.break_ids:
            self._fill(leg, claim)
            return None
        booked = [each for each in self._breaks() if each.resolution is Resolution.BOOKED]
        overlap = self._overlap(claim.qty, booked)
        if overlap < claim.qty:
            self._fill(leg, replace(claim, qty=claim.qty - overlap))
        self._supersede(self._covered_by(claim))
        self._shrink_breaks(claim.qty - overlap)
        if not (overlap and self._states_a_quantity()):
            return None
        reason = f"{format_amount(overlap)} of the fill was already booked as a break"
        return self._disagree(claim.price, reason)

    def _objection(self, claim: Claim) -> Refusal | None:
        """Why a fill that is no repeat cannot be passed on to the taker, if it cannot."""
        leg, policy = self._leg, self._floor.policy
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

    # The cap: only fills that each have an ID and a quantity can add up to more than the leg

    def _may_be(self, earlier: Claim) -> bool:
        """Could the report be about the same quantity, whatever their IDs?"""
        return not self._states_a_quantity() or None in (self._id, earlier.maker_execution_id)

    def _states_a_quantity(self) -> bool:
        return bool(self._report.qty or totals(self._leg, self._report))

    def _excess(self, qty: Amount, breaks: list[Break]) -> Amount:
        """By how much it, the breaks and the fills exceed both the leg and the report's totals."""
        leg = self._leg
        claimed = qty + leg.filled + sum(each.claim.qty for each in breaks)
        return max(0, claimed - max([leg.qty, *totals(leg, self._report)]))

    def _overlap(self, qty: Amount, breaks: list[Break]) -> Amount:
        """How much of the quantity is taken to be in the fills or those breaks already."""
        earlier = [*self._leg.claims, *(each.claim for each in breaks)]
        shared = sum(each.qty for each in earlier if self._may_be(each))
        return min(qty, shared, self._excess(qty, breaks))

    def _shrink_breaks(self, filled: Amount) -> None:
        """A break that the new fill may be a part of keeps only what still fits the leg."""
        for each in self._open_breaks():
            shared = min(self._excess(0, self._bookable()), filled, each.claim.qty)
            if shared and not _is_gap(each) and self._may_be(each.claim):
                self._supersede([each])
                filled -= shared
                if rest := each.claim.qty - shared:
                    self._record(replace(each.claim, qty=rest), Refusal(each.code, each.reason))

    # Breaks

    def _breaks(self) -> list[Break]:
        breaks = map(self._floor.state.breaks.__getitem__, self._leg.break_ids)
        return [each for each in breaks if each.resolution is not Resolution.SUPERSEDED]

    def _open_breaks(self) -> list[Break]:
        return [each for each in self._breaks() if each.resolution is None]

    def _bookable(self) -> list[Break]:
        """The refused fills that are booked, or still can be."""
        kept = (each for each in self._breaks() if each.resolution is not Resolution.DISMISSED)
        return [each for each in kept if each.resolution is not None or not _is_gap(each)]

    def _own_breaks(self) -> list[Break]:
        """The refused fills under the report's ID, or like it with none."""
        own = (each for each in self._breaks() if each.claim.maker_execution_id == self._id)
        return [each for each in own if not _is_gap(each)]

    def _counted(self, fills: int) -> Counted:
        """As of the leg's first so many fills."""
        leg, booked, refused, unexplained, parts = self._leg, 0, 0, 0, 0
        filled, notional = leg.filled, leg.notional
        for claim in leg.claims[fills:]:
            filled, notional = filled - claim.qty, notional - claim.price * claim.qty
        for each in self._breaks() if leg.break_ids else ():
            if _is_gap(each) and each.resolution is None:
                unexplained += each.claim.qty
            elif each.claim.maker_execution_id == self._id:
                continue
            elif each.resolution is Resolution.BOOKED:
                booked += each.claim.qty
            else:
                refused += each.claim.qty
                parts += 0 if each.claim.closes or _is_gap(each) else each.claim.qty
        return Counted(filled, notional, booked, refused, unexplained, parts, self._others())

    def _others(self) -> tuple[Claim, ...]:
        if self._report.status in (FILLED, PARTLY_FILLED):
            return ()
        claims = [*self._leg.claims, *(b.claim for b in self._breaks() if not _is_gap(b))]
        named = tuple(each for each in claims if each.maker_execution_id is not None)
        return () if any(each.maker_execution_id == self._id for each in named) else named

    def _booked_already(self, claim: Claim) -> Break | None:
        booked = (each for each in self._breaks() if each.resolution is Resolution.BOOKED)
        return next((each for each in booked if self._is_the_same(each, claim)), None)

    def _covered_by(self, claim: Claim) -> list[Break]:
        whole = self._leg.outcome is Outcome.FILLED
        return [
            each
            for each in self._open_breaks()
            if not _is_gap(each)
            and (self._is_the_same(each, claim) or (whole and self._may_be(each.claim)))
        ]

    def _is_the_same(self, earlier: Break, claim: Claim) -> bool:
        """Is the break about the fill that is claimed now?"""
        earlier_id = earlier.claim.maker_execution_id
        if self._id is None or earlier_id is None:
            # A quantity that the hub has worked out is already net of other fills.
            is_comparable = bool(self._report.qty) or earlier_id == self._id
            return is_comparable and earlier.claim.qty == claim.qty
        return earlier_id == self._id

    def _refuse(self, claim: Claim, refusal: Refusal) -> None:
        self.is_contested = True
        own = self._own_breaks()
        if any((claim.price, claim.qty) == (each.claim.price, each.claim.qty) for each in own):
            return
        replaced = [b for b in own if b.resolution is None and self._is_the_same(b, claim)]
        if refusal.code is not Code.CONFLICTING_FILL:
            if self._leg.outcome is Outcome.FILLED and self._was_superseded(claim):
                return
            rest = [each for each in self._bookable() if each not in replaced]
            claim = replace(claim, qty=claim.qty - self._overlap(claim.qty, rest))
        known = replaced + [each for each in own if each.resolution is Resolution.DISMISSED]
        if any((claim.price, claim.qty) == (each.claim.price, each.claim.qty) for each in known):
            return
        self._supersede(replaced)
        if claim.qty:
            self._record(claim, refusal)
        else:
            self._note(claim.price, refusal)

    def _was_superseded(self, claim: Claim) -> bool:
        breaks = map(self._floor.state.breaks.__getitem__, self._leg.break_ids)
        return any(b.claim == claim and b.resolution is Resolution.SUPERSEDED for b in breaks)

    def _note(self, price: Amount, refusal: Refusal) -> None:
        """Store a break with no quantity, unless the operator has one for that fill and price."""
        at_price = (each.claim for each in self._breaks() if each.claim.price == price)
        if not any(each.maker_execution_id == self._id for each in at_price):
            self._record(Claim(self._id, price, 0, self._closes), refusal)

    def _explain(self, reading: Reading, claimed: Amount, kept: Amount) -> Refusal | None:
        """Keep one open break for all that the maker's figures claim and no fill accounts for.

        `claimed` is that by this report, and `kept` by earlier ones.
        """
        if not (claimed or self._leg.break_ids):
            return None
        gaps = [each for each in self._breaks() if _is_gap(each) and each.claim.qty]
        own = (each for each in gaps if each.claim.maker_execution_id == self._id)
        claimed -= sum(each.claim.qty for each in own if each.resolution is not None)
        is_last_word = self._closes and reading.has_totals and reading.least == reading.most
        qty = max(0, claimed, 0 if is_last_word else kept)
        refusal = Refusal(
            Code.INCONSISTENT_REPORT,
            f"the report's figures disagree: {format_amount(self._leg.filled)} of the leg is "
            f"booked, and {format_amount(qty)} more is stored as a break",
        )
        still_open = [each for each in gaps if each.resolution is None]
        if qty != sum(each.claim.qty for each in still_open):
            self._supersede(still_open)
            if qty:
                self._record(Claim(self._id, reading.price, qty, self._closes), refusal)
        # Not for a repeat, which may be older than a fill that was refused since.
        is_news = self._was_open and is_last_word and not self.is_contested
        if is_news and max(totals(self._leg, self._report)) <= self._leg.filled:
            self._supersede([each for each in self._open_breaks() if each.claim.qty])
        return refusal if claimed > 0 else None

    def _supersede(self, breaks: list[Break]) -> None:
        floor, superseded = self._floor, Resolution.SUPERSEDED
        for each in breaks:
            if each.resolution is None:
                floor.emit(events.BreakResolved(floor.now_ms, each.break_id, superseded, 0))

    def _record(self, claim: Claim, refusal: Refusal) -> None:
        floor = self._floor
        floor.emit(
            events.BreakRecorded(
                floor.now_ms, floor.new_id(), self._leg.leg_id, claim, refusal.code, refusal.reason
            )
        )


def _is_gap(found: Break) -> bool:
    return found.code is Code.INCONSISTENT_REPORT


def _agrees(claim: Claim, reading: Reading) -> bool:
    return claim.price == reading.price and reading.least <= claim.qty <= reading.most

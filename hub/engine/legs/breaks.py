"""The breaks on one leg, kept so that no quantity is lost and none can be booked twice."""

from itertools import accumulate

from msgspec.structs import replace

from hub.amounts import Amount, format_amount
from hub.engine.commands import ReportExecution
from hub.engine.context import Context
from hub.engine.facts import events
from hub.engine.facts.money import Break, Resolution
from hub.engine.facts.orders import FILLED, PARTLY_FILLED, Claim, Leg, Outcome
from hub.engine.legs.figures import Counted, read, totals
from hub.errors import Code, Refusal


class LegBreaks:
    """As they bear on one report."""

    def __init__(self, context: Context, leg: Leg, report: ReportExecution) -> None:
        self._context, self._leg, self._report = context, leg, report
        self._id = report.maker_execution_id
        self._closes = report.closes

    # Looking

    def standing(self) -> list[Break]:
        breaks = map(self._context.state.breaks.__getitem__, self._leg.break_ids)
        return [each for each in breaks if each.resolution is not Resolution.SUPERSEDED]

    def still_open(self) -> list[Break]:
        return [each for each in self.standing() if each.resolution is None]

    def bookable(self) -> list[Break]:
        """The refused fills that are booked, or still can be."""
        kept = (each for each in self.standing() if each.resolution is not Resolution.DISMISSED)
        return [each for each in kept if each.resolution is not None or not _is_gap(each)]

    def own(self) -> list[Break]:
        """The refused fills under the report's ID, or like it with none."""
        own = (each for each in self.standing() if each.claim.maker_execution_id == self._id)
        return [each for each in own if not _is_gap(each)]

    def counted(self, fills: int) -> Counted:
        """As of the leg's first so many fills."""
        leg, booked, refused, unexplained, parts = self._leg, 0, 0, 0, 0
        filled, notional, in_breaks = leg.filled, leg.notional, 0
        for claim in leg.claims[fills:]:
            filled, notional = filled - claim.qty, notional - claim.price * claim.qty
        for each in self.standing() if leg.break_ids else ():
            if _is_gap(each) and each.resolution is None:
                unexplained += each.claim.qty
                continue
            if each.claim.maker_execution_id == self._id:
                continue
            in_breaks += each.claim.price * each.claim.qty
            if each.resolution is Resolution.BOOKED:
                booked += each.claim.qty
            else:
                refused += each.claim.qty
                parts += 0 if each.claim.closes or _is_gap(each) else each.claim.qty
        return Counted(
            filled, notional, booked, refused, in_breaks, unexplained, parts, self._others()
        )

    def _others(self) -> tuple[Claim, ...]:
        if self._report.status in (FILLED, PARTLY_FILLED):
            return ()
        # The quantity of these is the hub's own sum, and not one that the maker has stated.
        derived = (Code.INCONSISTENT_REPORT, Code.CONFLICTING_FILL)
        claims = [*self._leg.claims, *(b.claim for b in self.standing() if b.code not in derived)]
        named = tuple(each for each in claims if each.maker_execution_id is not None)
        return () if any(each.maker_execution_id == self._id for each in named) else named

    def booked_already(self, claim: Claim) -> Break | None:
        booked = (each for each in self.standing() if each.resolution is Resolution.BOOKED)
        return next((each for each in booked if self._is_the_same(each, claim)), None)

    def covered_by(self, claim: Claim) -> list[Break]:
        whole = self._leg.outcome is Outcome.FILLED
        return [
            each
            for each in self.still_open()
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

    def as_first_meant(self) -> ReportExecution:
        """A refused fill's total, sent again, leaves out the fills that have come since."""
        leg, report = self._leg, self._report
        stated, own = set(totals(leg, report)), self.own()
        if report.status not in (FILLED, PARTLY_FILLED) or len(stated) != 1 or not own:
            return report
        first, others = own[-1].claim, [each for each in self.standing() if each not in own]
        refused = set(accumulate((b.claim.qty for b in others if not _is_gap(b)), initial=0))
        accepted = accumulate((claim.qty for claim in leg.claims), initial=0)
        qty = report.qty or first.qty
        before = stated.pop() - qty
        is_short = read(leg, report, self.counted(len(leg.claims))).least < qty
        is_same = (report.qty, report.price) == (first.qty, first.price)
        if not ((is_short or is_same) and any(before - each in refused for each in accepted)):
            return report
        # Its average is as much out of date.
        price = report.price or (first.price if report.average_price else None)
        return ReportExecution(
            report.maker,
            report.leg_id,
            report.status,
            self._id,
            qty,
            price,
            order_qty=report.order_qty,
            order_price=report.order_price,
        )

    # The cap: only fills that each have an ID and a quantity can add up to more than the leg

    def _may_be(self, earlier: Claim) -> bool:
        """Could the report be about the same quantity, whatever their IDs?"""
        return not self.states_a_quantity() or None in (self._id, earlier.maker_execution_id)

    def states_a_quantity(self) -> bool:
        return bool(self._report.qty or totals(self._leg, self._report))

    def _excess(self, qty: Amount, breaks: list[Break]) -> Amount:
        """By how much it, the breaks and the fills exceed both the leg and the report's totals."""
        leg = self._leg
        claimed = qty + leg.filled + sum(each.claim.qty for each in breaks)
        return max(0, claimed - max([leg.qty, *totals(leg, self._report)]))

    def overlap(self, qty: Amount, breaks: list[Break]) -> Amount:
        """How much of the quantity is taken to be in the fills or those breaks already."""
        earlier = [*self._leg.claims, *(each.claim for each in breaks)]
        shared = sum(each.qty for each in earlier if self._may_be(each))
        return min(qty, shared, self._excess(qty, breaks))

    def shrink(self, filled: Amount) -> None:
        """A break that the new fill may be a part of keeps only what still fits the leg."""
        for each in self.still_open():
            shared = min(self._excess(0, self.bookable()), filled, each.claim.qty)
            if shared and not _is_gap(each) and self._may_be(each.claim):
                self.supersede([each])
                filled -= shared
                if rest := each.claim.qty - shared:
                    self._record(replace(each.claim, qty=rest), Refusal(each.code, each.reason))

    # Storing

    def refuse(self, claim: Claim, refusal: Refusal) -> None:
        own = self.own()
        if any((claim.price, claim.qty) == (each.claim.price, each.claim.qty) for each in own):
            return
        replaced = [b for b in own if b.resolution is None and self._is_the_same(b, claim)]
        if refusal.code is not Code.CONFLICTING_FILL:
            if self._leg.outcome is Outcome.FILLED and self._was_superseded(claim):
                return
            rest = [each for each in self.bookable() if each not in replaced]
            claim = replace(claim, qty=claim.qty - self.overlap(claim.qty, rest))
        known = replaced + [each for each in own if each.resolution is Resolution.DISMISSED]
        if any((claim.price, claim.qty) == (each.claim.price, each.claim.qty) for each in known):
            return
        self.supersede(replaced)
        if claim.qty:
            self._record(claim, refusal)
        else:
            self.note(claim.price, refusal)

    def _was_superseded(self, claim: Claim) -> bool:
        breaks = map(self._context.state.breaks.__getitem__, self._leg.break_ids)
        return any(b.claim == claim and b.resolution is Resolution.SUPERSEDED for b in breaks)

    def note(self, price: Amount, refusal: Refusal) -> None:
        """Store a break with no quantity, unless the operator has one for that fill and price."""
        at_price = (each.claim for each in self.standing() if each.claim.price == price)
        if not any(each.maker_execution_id == self._id for each in at_price):
            self._record(Claim(self._id, price, 0, self._closes), refusal)

    def supersede(self, breaks: list[Break]) -> None:
        context, superseded = self._context, Resolution.SUPERSEDED
        for each in breaks:
            if each.resolution is None:
                context.emit(events.BreakResolved(context.now_ms, each.break_id, superseded, 0))

    def _record(self, claim: Claim, refusal: Refusal) -> None:
        context = self._context
        context.emit(
            events.BreakRecorded(
                context.now_ms,
                context.new_id(),
                self._leg.leg_id,
                claim,
                refusal.code,
                refusal.reason,
            )
        )

    def explain(self, price: Amount, claimed: Amount, kept: Amount) -> Refusal | None:
        """Keep one open break for all that the maker's figures claim and no fill accounts for.

        `claimed` is that by this report, and `kept` by earlier ones.
        """
        gaps = [each for each in self.standing() if _is_gap(each) and each.claim.qty]
        own = (each for each in gaps if each.claim.maker_execution_id == self._id)
        claimed -= sum(each.claim.qty for each in own if each.resolution is not None)
        qty = max(0, claimed, kept)
        refusal = Refusal(
            Code.INCONSISTENT_REPORT,
            f"the report's figures disagree: {format_amount(self._leg.filled)} of the leg is "
            f"booked, and {format_amount(qty)} more is stored as a break",
        )
        still_open = [each for each in gaps if each.resolution is None]
        if qty != sum(each.claim.qty for each in still_open):
            self.supersede(still_open)
            if qty:
                self._record(Claim(self._id, price, qty, self._closes), refusal)
        return refusal if claimed > 0 else None


def _is_gap(found: Break) -> bool:
    return found.code is Code.INCONSISTENT_REPORT

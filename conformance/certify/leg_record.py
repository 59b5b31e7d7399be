"""One leg, as the maker saw it and as it said that it executed it."""

from dataclasses import dataclass, field
from decimal import Decimal

from conformance.protocol import CANCELLED, FILLED, NEW, PARTLY_FILLED, REJECTED, Message, amount
from conformance.results import Mismatch


@dataclass(slots=True, eq=False)
class LegRecord:
    first: Message
    # The first copy that the tester let through.
    delivered: Message | None = None
    # By execution ID, which is "" where a report has none.
    fills: dict[str, Decimal] = field(default_factory=dict)
    closed_by_maker: bool = False
    expired: bool = False
    # A cut got in its way, so the maker is not to blame if it runs out of time.
    excused: bool = False
    # A fill with no ID came again. That may be the report sent twice, or the leg executed twice.
    in_doubt: bool = False

    @property
    def name(self) -> str:
        return f"leg {self.first['orderId']}"

    @property
    def came_open(self) -> bool:
        return self.delivered is not None and self.delivered["status"] in (NEW, PARTLY_FILLED)

    def take(self, report: Message) -> None:
        """Raises if the report, whose keys are in lower case, shows an execution too many."""
        status = amount(report.get("status")) or (FILLED if "orderqty" in report else None)
        was_closed = self.closed_by_maker
        self.closed_by_maker |= status in (REJECTED, FILLED, CANCELLED)
        execution_id = str(report.get("executionid") or "")
        stated = amount(report.get("fillqty"))
        if status not in (FILLED, PARTLY_FILLED) and not (
            status != NEW and execution_id and stated
        ):
            return
        totals = (amount(report.get(name)) for name in ("execqty", "filledqty", "missingqty"))
        if stated == 0 and amount(report.get("fillprice")) and not any(totals):
            return
        if execution_id in self.fills:
            self.in_doubt |= not execution_id
            return
        left = Decimal(self.first["orderQty"]) - sum(self.fills.values())
        earlier = ", ".join(each or "one with no ID" for each in self.fills) or "a rejection"
        self.fills[execution_id] = stated or left
        if was_closed or (stated and left <= 0):
            got = f"execution {execution_id or 'with no ID'}, after {earlier}"
            raise Mismatch(f"{self.name} to be executed once", got, report.entry)
        if self.delivered is None or self.delivered["status"] in (REJECTED, CANCELLED):
            expected = f"no execution of {self.name}, which had ended when the maker heard of it"
            raise Mismatch(expected, "a fill", report.entry)

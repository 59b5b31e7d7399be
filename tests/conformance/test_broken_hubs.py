import json
from decimal import Decimal

import pytest

from conformance.certify.relay import Relay
from conformance.protocol import UPDATES, encode
from conformance.results import Verdict
from conformance.transcript import Direction
from tests.conformance.faults import FAULTS, inbound
from tests.conformance.support import run_through


@pytest.mark.parametrize("fault", FAULTS)
async def test_a_broken_hub_fails_the_case_that_names_its_fault(fault):
    relay, number, complaint = FAULTS[fault]
    run = await run_through(relay(), number)
    (result,) = run.results
    assert result.verdict is Verdict.FAILED
    assert complaint in f"expected {result.expected}, got {result.got}"
    assert result.culprit in result.transcript
    assert not run.passed


async def test_those_cases_pass_through_a_relay_that_does_nothing_wrong():
    run = await run_through(Relay(), *(number for _, number, _ in FAULTS.values()))
    assert [result.verdict for result in run.results] == [Verdict.PASSED] * len(FAULTS)


async def test_orders_that_could_not_be_cancelled_are_named():
    deaf = inbound(UPDATES, lambda request: request.update(updateType=1))
    (result,) = (await run_through(deaf, "E7.1", patience_seconds=3)).results
    assert result.verdict is Verdict.FAILED
    assert "orders that may still be open" in result.got


class BareHub(Relay):
    """Does what the original test plan states, and otherwise differs from ours where it can."""

    OURS = frozenset({"code", "seq", "open", "filledQty", "requestID", "expiresAt", "execution"})

    def __init__(self):
        super().__init__()
        self.offenders = set()

    def on_message(self, link, direction, text):
        if direction is Direction.TO_HUB:
            if link in self.offenders:
                link.cut()
            return text
        if "malformed_json" in text:
            self.offenders.add(link)
        message = json.loads(text, parse_float=Decimal, object_hook=self.bare)
        if book := message.get("book"):
            if not (book["asks"] or book["bids"]):
                return None
            book["asks"].reverse()
            book["bids"].reverse()
            message["err"] = {"prompt": "", "reason": ""}
        if "orderQty" in message and message["status"] == 1:
            message = {"orderId": message["orderId"], "status": 1, "fillQty": 0, "avgPrice": ""}
        return encode(message)

    def bare(self, members):
        return {k: v for k, v in members.items() if k not in self.OURS and v is not None}


async def test_the_core_level_demands_only_what_the_test_plan_states():
    run = await run_through(BareHub(), "core", "E4.2", patience_seconds=5, quiet_seconds=0.03)
    unpassed = [each.rule.number for each in run.results if each.verdict is not Verdict.PASSED]
    assert unpassed == ["E4.2"]

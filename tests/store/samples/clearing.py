"""What format 6 added to the sample, and the questions that are put to it over REST."""

from dataclasses import replace

from hub.engine import commands
from hub.engine.facts.money import DAY_MS
from hub.engine.facts.orders import Status
from hub.engine.facts.settlement import Mode, RunTerms
from hub.engine.facts.tallies import QuoteSamples
from hub.engine.rules import CreditLimits, Execution, MarketRules, NetLimit, PartnerRules
from hub.store import history, proposals
from tests.store.samples.money import DAY, get, operate, pay
from tests.store.samples.story import YEAR_2200_MS
from tests.support.manual_hub import RULES, START_MS, amount

MARKET = "SOL/EUR"
NEXT_DAY = "2023-11-15"


def reverse(manual, transfer):
    operate(manual, commands.RecordTransfer(transfer.reversal("a slip")))


def trade(manual):
    """Leaves a run that is closed, and one that is partly paid, on the day after the rest."""
    partners = {name: PartnerRules() for name in ("bob", "cat")}
    partners |= {"dee": PartnerRules(), "eve": PartnerRules(Execution.FIRM)}
    manual.rules = replace(RULES, partners=RULES.partners | partners)
    manual.restart()
    here = {"market": MARKET}
    operate(manual, commands.SetMarket(MARKET, MarketRules(prefer_reliable=True)))
    net = NetLimit("EUR", amount(1_000), amount("0.5"), amount("0.1"))
    operate(manual, commands.SetLimits("bob", CreditLimits({"EUR": amount(900)}, net)))
    operate(manual, commands.SetBlocked("bob", ("cat",)))
    pay(manual, "deposit", "bob", "EUR", 50, "bob-1")
    reverse(manual, pay(manual, "settlement_in", "bob", "EUR", 9_000, "bob-2"))

    manual.publish("eve", asks=[(10, 1), ("10.4", 5)], bids=[("9.9", 1)], **here)
    manual.publish("dee", asks=[("10.2", 1), ("10.3", 5)], **here)
    manual.buy("compared", 3, owner="bob", **here)
    first, second = (each.leg for each in manual.store.leg_messages("dee", 0, 2))
    manual.report(first)
    manual.publish("eve", asks=[("10.1", 5)], bids=[(10, 1)], **here)
    manual.report(second, Status.REJECTED)
    manual.run(commands.RecordSamples(QuoteSamples(MARKET, 8, {"dee": 4, "eve": 8}, {"eve": 8})))

    closed = operate(manual, commands.MakeRun(RunTerms("closed")))
    operate(manual, commands.CloseRun(closed.run_id))
    manual.pass_time(DAY_MS)
    terms = RunTerms("open", Mode.DIRECT, {"EUR": amount(1)}, YEAR_2200_MS)
    run = operate(manual, commands.MakeRun(terms))
    ids = [(run.run_id, each.payment_id) for each in run.payments if each.payer == "bob"]
    operate(manual, commands.MarkSent(*ids[0], None, "wire ✓", "bob"))
    operate(manual, commands.ConfirmPayment(*ids[0], amount(2)))
    operate(manual, commands.ConfirmPayment(*ids[0], amount(3)))
    reverse(manual, manual.store.read(history.transfers, None, 1)[0])
    asked = START_MS, "asha", "ab" * 32, commands.ConfirmPayment(*ids[1]), "payment confirmed"
    manual.store.write(proposals.put, proposals.Proposal(0, *asked, {"account": "bob"}))

    pay(manual, "deposit", "dee", "SOL", 1, "dee-1")
    operate(manual, commands.SuspendAccount("dee", suspended=True))
    reverse(manual, pay(manual, "seizure", "dee", "SOL", 1, "dee-2"))
    manual.rules = RULES
    manual.restart()
    manual.finish()


async def answers(hub):
    days = f"from={DAY}&to={NEXT_DAY}"
    paths = ("settlement-runs", "payments", "positions", f"reports/execution?{days}")
    found = {path: await get(hub, path) for path in (*paths, f"reports/makers?{days}")}
    for path in ("limits", "orders", f"statements/{NEXT_DAY}", f"statements/{DAY}?to={NEXT_DAY}"):
        found[f"{path} of bob"] = await get(hub, path, "bob")
    return found

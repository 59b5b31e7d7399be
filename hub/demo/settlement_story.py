"""`hub demo --settlement`: a run is made while trading goes on, and paid across a crash."""

import asyncio
from contextlib import AsyncExitStack
from decimal import Decimal
from operator import gt
from pathlib import Path
from tempfile import TemporaryDirectory

from hub import auth
from hub.demo import terms
from hub.demo.back_office import BackOffice
from hub.demo.hub_process import HubProcess
from hub.demo.markets import MARKETS
from hub.demo.partners import PARTNERS
from hub.demo.reconciliation import reconcile
from hub.demo.tally import Tally
from hub.demo.trading import trading, until
from hub.engine.facts.settlement import OPERATOR
from hub.errors import HubError
from hub.store.verify import Totals, verify_folder
from hub.tools.rest.client import Record
from hub.tools.terminal.text import table

_MARKETS = MARKETS[:2]
_PAUSE_SECONDS = 0.1
_PATIENCE_SECONDS = 60.0
# Before the cut-off, and again after the restart.
_LEAST_ORDERS = 10


async def tell() -> Totals:
    """Returns what `hub verify` counts. Whatever differs from what it should be is a HubError."""
    keys, operator_key = {name: auth.new_key() for name in PARTNERS}, auth.new_key()
    tables = terms.tables(keys, operator_key, _MARKETS) | {"portal": {"enabled": False}}
    async with AsyncExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory(prefix="hub-demo-")))
        hub = stack.enter_context(HubProcess(folder, tables))
        process_id = await hub.start()
        _say(f"A throwaway hub runs as process {process_id}. Its partners are simulated.")
        story = _Story(hub, stack.enter_context(BackOffice(hub.web_url, keys, operator_key)))
        await story.deposit()
        async with trading(hub.url, keys, _MARKETS, story.tally, story.stop, _PAUSE_SECONDS):
            run = await story.make_run()
            await story.pay_across_a_kill(run)
            await story.end_trading()
        await story.check_balances(int(run["id"]))
        return verify_folder(hub.data_dir)


class _Story:
    def __init__(self, hub: HubProcess, office: BackOffice) -> None:
        self._hub, self._office = hub, office
        self._deposits = terms.deposits(_MARKETS)
        self.tally, self.stop = Tally(), asyncio.Event()

    async def deposit(self) -> None:
        for partner in PARTNERS:
            for asset, amount in self._deposits.items():
                await self._office.deposit(partner, asset, amount)
        sums = ", ".join(f"{_plain(amount)} {asset}" for asset, amount in self._deposits.items())
        _say(f"{', '.join(PARTNERS[:-1])} and {PARTNERS[-1]} have each deposited {sums}.")
        _say(f"They trade {' and '.join(market.symbol for market in _MARKETS)}.")

    async def make_run(self) -> Record:
        await self._let_all_trade()
        run = await self._office.make_run()
        gross = sum(each["grossPayments"] for each in run["netting"])
        netted = f"It nets {gross} payments into {len(run['payments'])}"
        _say(f"\nRun {run['id']} is made while trading goes on. {netted}:\n")
        keys = ("id", "from", "to", "amount", "asset")
        _say(table([k.upper() for k in keys], ([p[k] for k in keys] for p in run["payments"])))
        return run

    async def pay_across_a_kill(self, run: Record) -> None:
        office, payments = self._office, run["payments"]
        half = len(payments) // 2
        for payment in payments:
            await office.mark_sent(payment)
        before = [await office.confirm(payment) for payment in payments[:half]]
        _say(f"\nThe payers have marked them all as sent, and the payees have confirmed {half}.")
        self._hub.kill()
        _say("The hub is killed with SIGKILL, between two confirmations.")
        _say(f"It runs again as process {await self._hub.start()}, and the partners reconnect.")
        path = f"/settlement-runs/{run['id']}"
        statuses = [each["status"] for each in (await office.get(OPERATOR, path))["payments"]]
        if statuses != ["paid"] * half + ["sent"] * (len(payments) - half):
            raise HubError(f"after the restart, the payments are {', '.join(statuses)}")
        if await office.confirm(before[-1]) != before[-1]:
            raise HubError(f"confirming payment {before[-1]['id']} again has changed it")
        _say(f"Payment {before[-1]['id']} is confirmed a second time, which moves nothing.")
        for payment in payments[half:]:
            await office.confirm(payment)
        if (status := (await office.get(OPERATOR, path))["status"]) != "settled":
            raise HubError(f"every payment is confirmed, but the run is {status}")
        _say(f"The other {len(payments) - half} are confirmed, and the run is settled.")

    async def end_trading(self) -> None:
        await self._let_all_trade()
        self.stop.set()
        if not await until(lambda: self.tally.has_ended, _PATIENCE_SECONDS):
            raise HubError(self.tally.problem)
        _say(f"Trading ends after {self.tally.orders:,} orders.")

    async def check_balances(self, run_id: int) -> None:
        rows, wrong = [], []
        for partner in PARTNERS:
            fills = await self._office.fills(partner)
            if len(fills) != (heard := self.tally.fills_of(partner)):
                raise HubError(f"{partner} counted {heard} fills, and the hub has {len(fills)}")
            balances = await self._office.get(partner, "/balances")
            for line in reconcile(self._deposits, fills, run_id, balances):
                rows.append([partner, line.asset, *map(_plain, line[1:])])
                if line.difference:
                    wrong.append(f"{partner} by {_plain(line.difference)} {line.asset}")
        headings = ("PARTNER", "ASSET", "DEPOSITED", "TRADED SINCE", "BALANCE", "DIFFERENCE")
        _say(f"\n{table(headings, rows)}\n")
        if wrong:
            raise HubError(f"balances differ from what they should be: {', '.join(wrong)}")
        _say("Each balance is exactly the deposit plus what was traded after the cut-off.")

    async def _let_all_trade(self) -> None:
        """Until there have been more orders, with a fill for each partner and in each market."""
        tally, enough = self.tally, self.tally.orders + _LEAST_ORDERS

        def counts() -> list[int]:
            return [
                *map(tally.fills_of, PARTNERS),
                *(tally.taken(m.symbol).fills for m in _MARKETS),
            ]

        def have_traded() -> bool:
            return tally.orders >= enough and all(map(gt, counts(), before))

        before = counts()
        await until(lambda: self.stop.is_set() or have_traded(), _PATIENCE_SECONDS)
        if not have_traded():
            raise HubError("the simulated partners did not all trade")


def _plain(number: Decimal) -> str:
    text = f"{number:f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def _say(text: str) -> None:
    print(text, flush=True)

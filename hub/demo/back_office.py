"""The money side of the operator and of the simulated partners. Each uses REST with its own key."""

import asyncio
import time
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from decimal import Decimal
from typing import Any, Self

from hub.demo.partners import MAKERS
from hub.demo.tally import Tally
from hub.engine.facts.settlement import OPERATOR
from hub.tools.rest.client import Record, Refused, Rest

RUN_SECONDS = 60.0
# Slow enough for a visitor to find payments at each stage, and to take a step first.
STEP_SECONDS = 1.0


class BackOffice:
    def __init__(self, web_url: str, keys: Mapping[str, str], operator_key: str) -> None:
        self._web_url, self._keys = web_url, {**keys, OPERATOR: operator_key}
        self._clients: dict[str, Rest] = {}
        self._closing = ExitStack()
        self.runs = self.confirmations = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.close()

    async def get(self, party: str, path: str) -> Any:
        return await asyncio.to_thread(self._client(party).call, "GET", path)

    async def fills(self, partner: str) -> list[Record]:
        return await asyncio.to_thread(list, self._client(partner).items("/fills"))

    async def deposit(self, partner: str, asset: str, amount: Decimal) -> None:
        body = {"account": partner, "asset": asset, "amount": str(amount)}
        await self._post(OPERATOR, "/deposits", body | {"reference": f"demo-{partner}-{asset}"})

    async def make_run(self) -> Record:
        run = await self._post(OPERATOR, "/settlement-runs", {"reference": f"demo-{self.runs + 1}"})
        self.runs += 1
        return run

    async def mark_sent(self, payment: Record) -> Record:
        reference = f"simulated-{payment['id']}"
        return await self._post(payment["from"], f"{_path(payment)}/sent", {"reference": reference})

    async def confirm(self, payment: Record) -> Record:
        confirmed = await self._post(payment["to"], f"{_path(payment)}/confirm", {})
        self.confirmations += 1
        return confirmed

    async def keep_settling(self, tally: Tally) -> None:
        """The first run comes once every maker has traded, and each later one when that is paid."""
        run_due = time.monotonic()
        while True:
            await asyncio.sleep(STEP_SECONDS)
            # A visitor may have closed the run or taken the reference in the meantime.
            with suppress(Refused):
                if unpaid := (await self.get(OPERATOR, "/payments"))["items"]:
                    await self._take_a_step(unpaid)
                elif time.monotonic() >= run_due and all(tally.fills_of(m.name) for m in MAKERS):
                    run_due = time.monotonic() + RUN_SECONDS
                    await self.make_run()

    async def _take_a_step(self, unpaid: list[Record]) -> None:
        """Confirms what was sent a step ago, and sends the next."""
        if sent := [each for each in unpaid if each["sent"] == each["amount"]]:
            await self.confirm(sent[0])
        for each in unpaid:
            unsent = Decimal(each["amount"]) - Decimal(each["sent"])
            if unsent and Decimal(each["sendable"]) >= unsent:
                await self.mark_sent(each)
                return

    async def _post(self, party: str, path: str, body: Record) -> Record:
        answer: Record = await asyncio.to_thread(self._client(party).call, "POST", path, body)
        return answer

    def _client(self, party: str) -> Rest:
        if party not in self._clients:
            client = Rest(self._web_url, self._keys[party])
            self._clients[party] = self._closing.enter_context(client)
        return self._clients[party]


def _path(payment: Record) -> str:
    return "/settlement-runs/{runId}/payments/{id}".format_map(payment)

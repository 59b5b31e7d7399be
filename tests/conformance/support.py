import asyncio
import json
import socket
from contextlib import asynccontextmanager
from dataclasses import replace
from decimal import Decimal

from conformance.cases import pick
from conformance.certify.maker import MakerExaminer
from conformance.certify.relay import Relay
from conformance.certify.session import sit
from conformance.certify.taker import TakerExaminer
from conformance.protocol import encode
from conformance.results import Verdict
from conformance.runner import run_cases
from conformance.transcript import Direction
from hub.cli.certify import Mode
from hub.tools.conformance.hubs import sandbox_for, throwaway_target
from tests.conformance import clients
from tests.support.wire import SYMBOL

LONG_MS = 600_000
# No case that these tests pick waits for either, so a busy machine cannot trip them.
PATIENT = {"book_ttl_ms": LONG_MS, "leg_timeout_ms": LONG_MS}


@asynccontextmanager
async def relayed(relay, hub_url):
    """Gives the relay's URL."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        async with relay.serving(hub_url, listener):
            yield f"ws://127.0.0.1:{listener.getsockname()[1]}"


async def run_through(relay, *choices, **settings):
    async with throwaway_target(**PATIENT) as target, relayed(relay, target.url) as url:
        relay.keys = {partner.name: partner.key for partner in target.partners}
        return await run_cases(replace(target, url=url, **settings), pick(choices))


class Tamper(Relay):
    """Gives each JSON message on one channel to `change`, which edits it or returns False."""

    def __init__(self, channel, change, direction=Direction.FROM_HUB):
        super().__init__()
        self.where, self.change = (channel, direction), change

    def on_message(self, link, direction, text):
        if (link.channel, direction) != self.where or not text.startswith("{"):
            return text
        try:
            message = json.loads(text, parse_float=Decimal)
        except ValueError:
            return text
        return None if self.change(message) is False else encode(message)


async def sitting(program, mode=Mode.CONFIRM, stop_at=None, **timeouts):
    """The results, by number. It stops early once `stop_at` has failed."""
    timeouts = PATIENT | timeouts
    async with sandbox_for("acme", "the-key", mode, SYMBOL, **timeouts) as sandbox:
        makes = isinstance(program, clients.PlainMaker)
        examiner = MakerExaminer(sandbox) if makes else TakerExaminer(sandbox, Decimal(9000))
        stop = asyncio.Event()

        def on_change(result):
            if (result.rule.number, result.verdict) == (stop_at, Verdict.FAILED):
                stop.set()

        examiner.checklist.on_change = on_change
        async with relayed(examiner, sandbox.url) as url:
            running = asyncio.create_task(program.run(url, "the-key"))
            run = await sit(examiner, 90, stop, lambda: None)
        running.cancel()
    return {r.rule.number: r for r in run.results}


async def examine(*arguments, **options):
    """Only the checks that did not pass."""
    results = await sitting(*arguments, **options)
    return {number: r for number, r in results.items() if r.verdict is not Verdict.PASSED}


def verdicts(results):
    return {number: result.verdict for number, result in results.items()}

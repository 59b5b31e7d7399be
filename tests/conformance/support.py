import json
import socket
from contextlib import asynccontextmanager
from dataclasses import replace
from decimal import Decimal

from conformance.cases import pick
from conformance.certify.relay import Relay
from conformance.protocol import encode
from conformance.runner import run_cases
from conformance.transcript import Direction
from hub.tools.conformance.hubs import throwaway_target

# No case that these tests pick waits for either, so a busy machine cannot trip them.
PATIENT = {"book_ttl_ms": 600_000, "leg_timeout_ms": 600_000}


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

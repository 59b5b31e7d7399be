"""Several real hubs on one store."""

import asyncio
import signal
from contextlib import AsyncExitStack

from hub.store.postgres import import_export
from tests.support.process import HubProcess, run_hub
from tests.support.wire import Client, eventually

_ROLES = ("leading", "following", "no leader", "no longer following")


class Node(HubProcess):
    paused = False

    def part(self):
        """Its latest word on what it is, and in which epoch."""
        lines = self.logged(_ROLES)
        return (lines[-1]["event"], lines[-1].get("epoch")) if lines else (None, None)

    @property
    def running(self):
        return self.process.poll() is None and not self.paused

    def pause(self, paused=True):
        self.paused = paused
        self.process.send_signal(signal.SIGSTOP if paused else signal.SIGCONT)


class Cluster(AsyncExitStack):
    """As a client, it puts makers on one node and takers on another, gateways where it can."""

    maker, taker, book = Client.maker, Client.taker, Client.book

    def __init__(self, folder):
        super().__init__()
        self._folder = folder
        self.nodes = []

    async def start(self, count, **tables):
        self.store_url = tables["server"]["store_url"]
        for index in range(count):
            folder = self._folder / f"node-{index}"
            folder.mkdir()
            self.nodes.append((await self.enter_async_context(Node(folder))).configure(**tables))
        await asyncio.gather(*(node.start() for node in self.nodes))
        await self.formed()
        return self

    async def formed(self, after_epoch=0):
        """Wait until one running node leads and the others follow it."""

        def agreed():
            running = [node for node in self.nodes if node.running]
            parts = sorted(
                (*node.part(), index) for index, node in enumerate(running) if node.part()[1]
            )
            roles = ["following"] * (len(running) - 1) + ["leading"]
            epochs = {epoch for _, epoch, _ in parts}
            if (
                [role for role, *_ in parts] != roles
                or len(epochs) > 1
                or min(epochs) <= after_epoch
            ):
                return False
            *self.gateways, self.leader = (running[index] for *_, index in parts)
            self.epoch = min(epochs)
            self.maker_node, self.taker_node, *_ = [*self.gateways, self.leader, self.leader]
            return True

        await eventually(agreed)

    async def connect(self, partner, channel, **options):
        node = self.maker_node if channel.startswith("maker") else self.taker_node
        return await node.connect(partner, channel, **options)

    def hang_up(self):
        for node in self.nodes:
            node.hang_up()

    def verify(self):
        for node in self.nodes:
            assert "Traceback" not in node.log(), node.log()
        return import_export.verify_database(self.store_url)

    async def check_after_failure(self, load, buyer=None):
        """Trading goes on, and nothing that was acknowledged is lost or doubled."""
        async with load.running():
            await load.more_reports(600)
        await load.settle(buyer)
        fills = await load.check(buyer)
        assert {refusal["code"] for refusal in load.refusals} <= {"server_error"}
        totals, sent = self.verify(), [*load.orders.values(), buyer.orders if buyer else ()]
        assert (totals.orders, totals.fills) == (sum(map(len, sent)), fills)
        verdict = await asyncio.to_thread(run_hub, "verify", cwd=self.leader.folder)
        assert verdict.stdout.startswith("OK"), verdict

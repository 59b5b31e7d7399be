"""Starts the hub and its partners, and winds them down so that their totals can be compared."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from hub import auth
from hub.config.sandbox import DemoConfig
from hub.demo import history, terms, visitors
from hub.demo.back_office import BackOffice
from hub.demo.markets import MARKETS, Market
from hub.demo.partners import PARTNERS
from hub.demo.tally import Tally
from hub.demo.trading import trading, until
from hub.demo.visitors import Logins
from hub.server import Hub, running
from hub.service.clock import now_ms

WIND_DOWN_SECONDS = 10.0


@dataclass(frozen=True, slots=True)
class Simulation:
    hub: Hub
    markets: Sequence[Market]
    tally: Tally
    logins: Logins
    office: BackOffice


@asynccontextmanager
async def simulating(
    stop: asyncio.Event, markets: Sequence[Market] = MARKETS
) -> AsyncIterator[Simulation]:
    """Trades until `stop` is set, which a partner that fails does too, or the block ends."""
    tally, logins = Tally(), Logins()
    keys = {name: auth.new_key() for name in PARTNERS} | {visitors.PARTNER: logins.partner_key}
    async with AsyncExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory(prefix="hub-demo-")))
        config = DemoConfig.model_validate(terms.tables(keys, logins.operator_key, markets))
        config = config.with_server(data_dir=folder, secrets_key=folder / "secrets.key")
        await asyncio.to_thread(history.write, folder, config.rules(), markets, now_ms())
        hub = await stack.enter_async_context(running(config))
        await visitors.add_user(hub.service, hub.vault, logins, markets)
        office = stack.enter_context(BackOffice(hub.web_url, keys, logins.operator_key))
        jobs = await stack.enter_async_context(trading(hub.url, keys, markets, tally, stop))
        jobs.start(visitors.count_fills(hub.service, tally))
        jobs.start(office.keep_settling(tally))
        yield Simulation(hub, markets, tally, logins, office)
        stop.set()
        await visitors.cancel_orders(hub.service)
        await until(lambda: jobs.failures or tally.has_ended, WIND_DOWN_SECONDS)

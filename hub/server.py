"""A whole hub, put together: store, service, channels and web port."""

import asyncio
from collections.abc import AsyncIterator, Coroutine
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import structlog

from hub.channels.port import asyncapi
from hub.channels.port.listener import Listener
from hub.config import Config, Partner
from hub.config.sandbox import Sandbox
from hub.config.summary import summary
from hub.engine.commands import Audited
from hub.errors import Refusal
from hub.net import sockets
from hub.net.tls import tls_context, warn_if_exposed
from hub.service.service import Service
from hub.store import history
from hub.store.sqlite.store import Store
from hub.web.app import create_app
from hub.web.portal import app as portal
from hub.web.runner import serving

log = structlog.get_logger()

_CONFIG_CHANGED = "config changed"


class Hub:
    """A running hub. `running` makes one."""

    def __init__(
        self, config: Config, service: Service, sandbox: Sandbox | None, url: str, web_url: str
    ) -> None:
        self.config = config
        self.service = service
        self.url = url
        self.web_url = web_url
        self.listener = Listener(
            service, self._find_partner, lambda: self.config.trading.book_ttl_ms
        )
        self._sandbox = sandbox

    def reconfigure(self, config: Config) -> None:
        """Take up everything but the [server] table, which needs a restart."""
        self.config = config
        self.listener.apply(config.partners)
        self.service.configure(config.rules())

    async def take_up(self, config: Config) -> None:
        """`reconfigure` for an operator's edit, which is logged and audited."""
        if dict(config.server) != dict(self.config.server):
            log.warning("changes under [server] need a restart")
        config = config.model_copy(update={"server": self.config.server})
        if config != self.config:
            self.reconfigure(config)
            await audit_config(self.service, config)
            log.info("config taken up", partners=len(config.partners))
            warn_if_exposed(config.server)

    def _find_partner(self, name: str, key_digest: str) -> Partner | None:
        partners = self.config.partners
        if self._sandbox and name not in partners:  # noqa: SIM102
            if guest := self._sandbox.guest(name, key_digest, self.config):
                update = {"partners": {**partners, name: guest}}
                self.reconfigure(self.config.model_copy(update=update))
        return self.config.partners.get(name)


async def audit_config(service: Service, config: Config) -> None:
    """Editing the config is an operator's action too, whether or not the hub was running."""
    with suppress(Refusal):
        last = await service.read(history.last_audit_entry, _CONFIG_CHANGED)
        before, now = last.details if last else {}, summary(config)
        changed = [name for name in {**before, **now} if before.get(name) != now.get(name)]
        if changed := [name for name in changed if name != "changed"]:
            details = {"changed": ", ".join(changed)} | now
            await service.ask(Audited("hub.toml", _CONFIG_CHANGED, details))


@asynccontextmanager
async def running(
    config: Config, *, throwaway: bool = False, sandbox: Sandbox | None = None
) -> AsyncIterator[Hub]:
    """Serve until the block ends. A throwaway hub keeps nothing, and so does not sync."""
    server = config.server
    tls = tls_context(server)
    async with AsyncExitStack() as stack:
        folder = server.data_dir
        if throwaway:
            folder = Path(stack.enter_context(TemporaryDirectory(prefix="hub-")))
        store = stack.enter_context(Store(folder, sync=not throwaway))
        port = stack.enter_context(sockets.listen(server.host, server.port, "port"))
        web_port = stack.enter_context(sockets.listen(server.host, server.web_port, "web_port"))
        service = await stack.enter_async_context(Service(store, config.rules()))
        hub = Hub(
            config,
            service,
            sandbox,
            url=sockets.url("ws", port, tls=bool(tls)),
            web_url=sockets.url("http", web_port, tls=bool(tls)),
        )
        app = create_app(service, lambda: hub.config, asyncapi.document)
        await stack.enter_async_context(portal.installed(app, hub.web_url, folder))
        await stack.enter_async_context(serving(app, web_port, tls))
        stack.push_async_callback(hub.listener.close)
        stack.push_async_callback(service.drain)
        await stack.enter_async_context(hub.listener.accepting(port, tls))

        def keep_running(job: Coroutine[Any, Any, None]) -> None:
            stack.callback(asyncio.create_task(job).cancel)

        keep_running(service.metrics.watch_event_loop())
        keep_running(_end_streams_on_halt(hub))
        yield hub


async def _end_streams_on_halt(hub: Hub) -> None:
    await hub.service.halt.wait()
    # A moment for the error envelopes to go out first.
    await asyncio.sleep(0.05)
    hub.listener.end_streams()

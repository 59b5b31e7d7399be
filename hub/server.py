"""A whole hub, put together: store, service, channels and web port."""

import asyncio
from collections.abc import AsyncIterator, Coroutine
from contextlib import AsyncExitStack, asynccontextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import structlog

from hub.channels.port.listener import Listener
from hub.config import Config, Partner
from hub.config.losses import check_nothing_lost
from hub.config.sandbox import Sandbox
from hub.config.summary import summary
from hub.net.admission import Admission
from hub.net.ports import Ports
from hub.net.tls import tls_context, warn_if_exposed
from hub.service.config_record import audit_config, check_fits_data
from hub.service.driver import recover
from hub.service.notices import Notices
from hub.service.service import Service
from hub.service.vault import Vault
from hub.store.sqlite.store import Store
from hub.web.runner import serving_web
from hub.web_port import open_web_port

log = structlog.get_logger()


class Hub:
    """A running hub. `running` makes one."""

    vault: Vault

    def __init__(
        self, config: Config, service: Service, sandbox: Sandbox | None, urls: dict[str, str]
    ) -> None:
        self.config = config
        self.service = service
        self.urls = urls
        self.url, self.web_url = urls["channels"], urls["web"]
        self.notices = Notices()
        service.metrics.registry.register(self.notices)
        self.listener = Listener(
            service,
            self._find_partner,
            lambda: self.config.trading.book_ttl_ms,
            lambda: self.config.proxies,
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
            check_nothing_lost(summary(self.config), config, self.service.partners.trading())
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
        ports = stack.enter_context(Ports(server, tls))
        recovered = recover(store, config.rules())
        store.read(check_fits_data, config)
        service = await stack.enter_async_context(Service(store, config.rules(), recovered))
        hub = Hub(config, service, sandbox, ports.urls)
        key_file = folder / "secrets.key" if throwaway else server.secrets_key
        hub.vault = Vault(service, key_file, hub.notices, makes_key=True)
        await stack.enter_async_context(hub.vault)
        admission = Admission(service, lambda: hub.config, hub.vault)
        app = await open_web_port(
            admission, hub.notices, hub.web_url, folder, opened=stack, mailing=stack
        )
        await stack.enter_async_context(serving_web(app, ports, lambda: hub.config))
        stack.push_async_callback(hub.listener.close)
        stack.push_async_callback(service.drain)
        await stack.enter_async_context(hub.listener.accepting(ports.channels, tls))

        def keep_running(job: Coroutine[Any, Any, None]) -> None:
            stack.callback(asyncio.create_task(job).cancel)

        keep_running(service.metrics.watch_event_loop())
        keep_running(_end_streams_on_halt(hub))
        if tls:
            keep_running(tls.keep_fresh(hub.notices))
        yield hub


async def _end_streams_on_halt(hub: Hub) -> None:
    await hub.service.halt.wait()
    # A moment for the error envelopes to go out first.
    await asyncio.sleep(0.05)
    hub.listener.end_streams()

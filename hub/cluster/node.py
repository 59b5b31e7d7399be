"""A hub on PostgreSQL. Its life is a series of terms: as leader, as gateway, or with no leader.

Each term has its own backend and its own connections. When one ends, whatever was unanswered
gets the server error and every connection is closed, just as when a single hub restarts.
"""

import asyncio
import os
import socket
from collections.abc import AsyncIterator, Callable, Coroutine, Iterable
from contextlib import AsyncExitStack, asynccontextmanager, closing, suppress
from functools import partial
from importlib.metadata import version
from pathlib import Path
from time import monotonic
from typing import Any

import structlog
from starlette.types import ASGIApp, Receive, Scope, Send

from hub.channels.port.listener import Listener
from hub.cluster import messages
from hub.cluster.carrier import Carrier
from hub.cluster.gateway import Gateway
from hub.cluster.gateway_session import GatewaySession
from hub.cluster.lease import Lease, promptly
from hub.cluster.pipe import Pipe
from hub.cluster.settings import SharedConfig
from hub.cluster.tunnel import Entrance, Exit
from hub.config import Config, Server
from hub.config.finding import remember_server
from hub.errors import HubError
from hub.files import warn_if_public
from hub.net.admission import Admission
from hub.net.ports import Ports
from hub.net.tls import tls_context
from hub.service import garbage_collector
from hub.service.backend import Backend
from hub.service.config_record import audit_config, check_fits_data
from hub.service.driver import recover
from hub.service.notices import Notices, Subject, warn_if_not_compiled
from hub.service.service import Service
from hub.service.vault import Vault, watch_key_file
from hub.store.postgres import stopping
from hub.store.postgres.connection import Unavailable
from hub.store.postgres.coordination import Coordination, Standing
from hub.store.postgres.import_export import check_not_left_behind
from hub.store.postgres.store import PostgresStore
from hub.web.monitoring import monitoring_app
from hub.web.runner import serving_web
from hub.web_port import open_web_port

log = structlog.get_logger()

_Job = Callable[[], Coroutine[Any, Any, None]]

_POLL_SECONDS = 0.1
_HELLO_SECONDS = 0.5
_RELEASE = version("liquidity-hub")


async def serve(path: Path, server: Server, stop: asyncio.Event) -> None:
    assert server.store_url is not None
    tls = tls_context(server)
    async with AsyncExitStack() as stack:
        coordination = stack.enter_context(closing(Coordination(server.store_url)))
        check_not_left_behind(server.data_dir, server.store_url)
        ports = stack.enter_context(Ports(server, tls))
        carrier = None
        if server.nats_url is not None:
            carrier = Carrier(server, coordination.standing().cluster)
            stack.push_async_callback(carrier.close)
            await carrier.connect()
        shared = SharedConfig(coordination, path, server)
        node = Node(coordination, shared, carrier, ports, stop)
        await stack.enter_async_context(serving_web(node.web, ports, node.config))
        remember_server(path)
        log.info("listening", **ports.urls)
        warn_if_not_compiled()
        warn_if_public(path, server.secrets_key)
        report = partial(node.notices.report, Subject.CONFIG)
        stack.callback(asyncio.create_task(shared.warn_of_edits(report)).cancel)
        if tls:
            stack.callback(asyncio.create_task(tls.keep_fresh(node.notices)).cancel)
        stack.callback(asyncio.create_task(_stop_waiting_for_store(stop)).cancel)
        garbage_collector.freeze()
        await node.run()


async def _stop_waiting_for_store(stop: asyncio.Event) -> None:
    await stop.wait()
    stopping.begin()


class Node:
    def __init__(
        self,
        coordination: Coordination,
        shared: SharedConfig,
        carrier: Carrier | None,
        ports: Ports,
        stop: asyncio.Event,
    ) -> None:
        self._coordination = coordination
        self._shared = shared
        self._carrier = carrier
        self._ports = ports
        self.notices = Notices()
        self._stop = stop
        self._config_version, text = shared.read()
        self._config = shared.parse(text)
        self._url = self._config.server.store_url or ""
        self._lease_ms = self._config.server.lease_ms
        port = ports.channels.getsockname()[1]
        self._name = f"{socket.gethostname()}:{port} (process {os.getpid()})"
        self._app = self._gateway_app(Gateway(self._config.limits), None)
        self._closing: set[asyncio.Task[None]] = set()
        self._last_trouble = ""

    def config(self) -> Config:
        return self._config

    async def web(self, scope: Scope, receive: Receive, send: Send) -> None:
        await self._app(scope, receive, send)

    async def run(self) -> None:
        try:
            async with AsyncExitStack() as term:
                while not self._stop.is_set():
                    nobody = Gateway(self._config.limits)
                    async with self._term(nobody, self._gateway_app(nobody, None)):
                        # This waits for the store, so it is done while the ports answer 503.
                        await term.aclose()
                        serve = await self._find_part(term)
                    if serve is not None:
                        await serve()
        finally:
            await asyncio.gather(*self._closing)

    async def _find_part(self, term: AsyncExitStack) -> _Job | None:
        """Become the leader, or reach it. What that opens is closed with `term`."""
        while not self._stop.is_set():
            try:
                async with AsyncExitStack() as attempt:
                    standing = await self._look()
                    prepare = self._join if standing.live else self._take_over
                    if serve := await prepare(standing, attempt):
                        term.push_async_exit(attempt.pop_all())
                        self._last_trouble = ""
                        return serve
            except Unavailable as error:
                self._note(str(error))
            await asyncio.sleep(_POLL_SECONDS)
        return None

    # Leading

    async def _take_over(self, _standing: Standing, opened: AsyncExitStack) -> _Job | None:
        lease = await Lease.acquire(self._coordination, self._name, self._lease_ms)
        if lease is None:
            return None
        opened.push_async_callback(lease.release)
        # On a thread, so that the lease is renewed however many orders there are to load.
        store = opened.enter_context(await asyncio.to_thread(PostgresStore, self._url, lease.epoch))
        rules = self._config.rules()
        recovered = await asyncio.to_thread(recover, store, rules)
        await asyncio.to_thread(store.read, check_fits_data, self._config)
        service = Service(store, rules, recovered, lease.check)
        await opened.enter_async_context(service)
        vault = Vault(service, self._config.server.secrets_key, self.notices, makes_key=False)
        await opened.enter_async_context(vault)
        admission = Admission(service, self.config, vault)
        site = AsyncExitStack()
        # The next term does not wait for this one's mail.
        opened.callback(lambda: self._finish_later(site.aclose()))
        url, folder = self._ports.urls["web"], self._config.server.data_dir
        app = await open_web_port(admission, self.notices, url, folder, opened=opened, mailing=site)
        return partial(self._lead, service, lease, app)

    async def _lead(self, service: Service, lease: Lease, app: ASGIApp) -> None:
        pipes: set[Pipe] = set()
        async with AsyncExitStack() as stack:
            listener = await stack.enter_async_context(self._term(service, app))
            stack.callback(_close, pipes)
            stack.push_async_callback(service.drain)
            if self._carrier is not None:
                welcome = partial(self._welcome, service, app, pipes)
                stack.push_async_callback(await self._carrier.accept(lease.epoch, welcome))
            log.info("leading", epoch=lease.epoch)
            await audit_config(service, self._config)

            async def reconfigure() -> None:
                service.configure(self._config.rules())
                await audit_config(service, self._config)

            await self._watch(service, listener, lease.epoch, reconfigure)
        if service.halt.reason and not isinstance(service.halt.cause, Unavailable):
            raise HubError(f"halted: {service.halt.reason}")

    def _welcome(self, service: Service, app: ASGIApp, pipes: set[Pipe], pipe: Pipe) -> None:
        def greet(data: bytes) -> None:
            hello = messages.read_hello(data)
            if hello.release != _RELEASE:
                pipe.close(f"it runs release {_RELEASE}, and the gateway {hello.release}")
                return
            pipe.send(messages.encode(messages.Answered(hello.call)))
            if hello.web:
                Exit(pipe, app)
            else:
                GatewaySession(service, pipe)

        pipes.add(pipe)
        pipe.task.add_done_callback(lambda _: pipes.discard(pipe))
        pipe.on_message = greet

    # Following

    async def _join(self, standing: Standing, opened: AsyncExitStack) -> _Job | None:
        if self._carrier is None:
            raise Unavailable(
                f"{standing.holder} leads; with no server.nats_url this node stands by"
            )
        store = opened.enter_context(
            await asyncio.to_thread(PostgresStore, self._url, current=True)
        )
        pipes = [self._carrier.open(standing.epoch) for _ in range(2)]
        opened.callback(_close, pipes)
        await asyncio.gather(_greet(pipes[0], web=False), _greet(pipes[1], web=True))
        if failure := pipes[0].failure or pipes[1].failure:
            raise Unavailable(f"cannot reach the leader, {standing.holder}: {failure}")
        watching = watch_key_file(self._config.server.secrets_key, store, self.notices)
        opened.callback(asyncio.create_task(watching).cancel)
        gateway = Gateway(self._config.limits, (pipes[0], store))
        return partial(self._follow, gateway, pipes[0], pipes[1], standing)

    async def _follow(
        self, gateway: Gateway, pipe: Pipe, web_pipe: Pipe, standing: Standing
    ) -> None:
        app = self._gateway_app(gateway, web_pipe)
        async with self._term(gateway, app) as listener:
            log.info("following", leader=standing.holder, epoch=standing.epoch)

            async def reconfigure() -> None:
                gateway.limits = self._config.limits

            await self._watch(gateway, listener, standing.epoch, reconfigure, web_pipe)
            await gateway.drain()
            _close([pipe, web_pipe])
        if not self._stop.is_set():
            log.warning("no longer following", reason=pipe.failure)

    def _gateway_app(self, gateway: Gateway, pipe: Pipe | None) -> ASGIApp:
        entrance = Entrance(pipe, gateway.refusal)
        if pipe is not None:
            pipe.on_broken = entrance.close
        return monitoring_app(gateway, self.config, otherwise=entrance)

    # Either

    @asynccontextmanager
    async def _term(self, backend: Backend, app: ASGIApp) -> AsyncIterator[Listener]:
        listener = Listener(
            backend,
            lambda name, _digest: self._config.partners.get(name),
            lambda: self._config.trading.book_ttl_ms,
            lambda: self._config.proxies,
        )
        backend.metrics.registry.register(self.notices)
        self._app = app
        lag = asyncio.create_task(backend.metrics.watch_event_loop())
        try:
            async with listener.accepting(self._ports.channels.dup(), self._ports.tls):
                yield listener
        finally:
            lag.cancel()
            # The next term does not wait for this one's goodbyes.
            self._finish_later(listener.close(backend.trouble()))

    def _finish_later(self, job: Coroutine[Any, Any, None]) -> None:
        self._closing.add(task := asyncio.create_task(job))
        task.add_done_callback(self._closing.discard)

    async def _watch(
        self,
        backend: Backend,
        listener: Listener,
        epoch: int,
        reconfigure: _Job,
        web_pipe: Pipe | None = None,
    ) -> None:
        """Take up changes to the config, until the term is over."""
        looked_at = monotonic()

        async def keep_looking() -> None:
            nonlocal looked_at
            while True:
                with suppress(Unavailable):
                    before, standing = self._config, await self._look()
                    if (standing.epoch, standing.live) != (epoch, True):
                        return
                    looked_at = monotonic()
                    if self._config is not before:
                        listener.apply(self._config.partners)
                        await reconfigure()
                await asyncio.sleep(2 * _POLL_SECONDS)

        looking = asyncio.create_task(keep_looking())
        # A node that cannot read the config would not hear that a key has been revoked.
        while backend.taking and monotonic() - looked_at < self._lease_ms / 1000:
            if looking.done() or self._stop.is_set() or (web_pipe and web_pipe.failure):
                break
            await asyncio.sleep(_POLL_SECONDS / 5)
        if not looking.cancel():
            looking.result()

    async def _look(self) -> Standing:
        standing = await promptly(self._coordination.standing)
        if standing.config_version != self._config_version:
            self._config_version, text = await promptly(self._shared.read)
            self._config = self._shared.parse(text)
            log.info("config taken up", partners=len(self._config.partners))
        return standing

    def _note(self, trouble: str) -> None:
        if trouble != self._last_trouble:
            self._last_trouble = trouble
            log.warning("no leader", reason=trouble)


def _close(pipes: Iterable[Pipe]) -> None:
    for pipe in list(pipes):
        pipe.close("its term is over")


async def _greet(pipe: Pipe, *, web: bool) -> None:
    """Afterwards the pipe has either been accepted, or is broken."""
    answered = asyncio.Event()
    pipe.on_message, pipe.on_broken = lambda _: answered.set(), answered.set
    pipe.send(messages.encode(messages.Hello(0, _RELEASE, web)))
    try:
        await asyncio.wait_for(answered.wait(), _HELLO_SECONDS)
    except TimeoutError:
        pipe.close("no answer")

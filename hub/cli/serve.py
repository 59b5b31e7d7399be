"""`hub serve`."""

import asyncio
import signal
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import structlog
import typer

from hub import config, logs
from hub.config import DEFAULT_CONFIG, Config
from hub.config.finding import has_lost_its_data, load_same_ledger, remember_server
from hub.config.sandbox import Sandbox, SandboxConfig
from hub.config.watching import Watcher
from hub.errors import HubError
from hub.files import warn_if_public
from hub.net import sockets
from hub.net.tls import warn_if_exposed
from hub.service import garbage_collector
from hub.service.event_loop import on_hangup, on_interrupt, run
from hub.tools.terminal.welcome import welcome

if TYPE_CHECKING:
    from hub.server import Hub

log = structlog.get_logger()


def serve(
    path: Annotated[
        Path | None,
        typer.Option("--config", "-c", metavar="FILE", help="The config file [default: hub.toml]."),
    ] = None,
    sandbox: Annotated[
        bool,
        typer.Option("--sandbox", help="Keep nothing. Without --config, make up two partners."),
    ] = False,
    host: Annotated[str | None, typer.Option(help="In place of server.host.")] = None,
    port: Annotated[
        int | None, typer.Option(min=0, max=65535, help="In place of server.port; 0 picks one.")
    ] = None,
    web_port: Annotated[
        int | None, typer.Option(min=0, max=65535, help="In place of server.web_port.")
    ] = None,
) -> None:
    """Run the hub, until Ctrl-C or SIGTERM. SIGHUP makes it read its files again."""
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    flags = {"host": host, "port": port, "web_port": web_port}

    def adjust(settings: Config) -> Config:
        settings = SandboxConfig.of(settings) if sandbox else settings
        return settings.with_server(**{k: v for k, v in flags.items() if v is not None})

    if sandbox and path is None:
        made_up = Sandbox.around(adjust(Config()))
        settings = made_up.config
    else:
        path, made_up = path or DEFAULT_CONFIG, None
        settings = adjust(config.load(path) if sandbox else load_same_ledger(path))
    is_blank_again = path and not sandbox and has_lost_its_data(path, settings.server)

    async def main() -> None:
        from hub.server import running
        from hub.service.config_record import audit_config
        from hub.service.notices import Subject, warn_if_not_compiled
        from hub.tools.trial_keys import add_sandbox_bot

        stop = asyncio.Event()
        on_interrupt(stop.set)
        if path and settings.server.store_url and not sandbox:
            from hub.cluster import node

            warn_if_exposed(settings.server)
            await node.serve(path, settings.server, stop)
            log.info("stopped")
            return
        async with running(settings, throwaway=sandbox, sandbox=made_up) as hub:
            garbage_collector.freeze()
            warn_if_exposed(settings.server)
            if path and not sandbox:
                remember_server(path)
                await audit_config(hub.service, settings)
            if made_up:
                signed = made_up.keys["bot"], made_up.keys["bot-secret"]
                await add_sandbox_bot(hub.service, hub.vault, *signed)
            jobs = [asyncio.create_task(_stop_on_crash(hub, stop))]
            if path:
                report = partial(hub.notices.report, Subject.CONFIG)
                watcher = Watcher(path, lambda new: hub.take_up(adjust(new)), report)
                jobs.append(asyncio.create_task(watcher.run()))
                on_hangup(watcher.read_again)
            # Scripts take the ports from the first line, so advice comes after it.
            log.info("listening", **hub.urls, sandbox=sandbox)
            if path and not sandbox:
                key_file = settings.server.secrets_key
                warn_if_public(path, key_file)
                if is_blank_again:
                    log.warning("the ledger is empty, though this hub has run before")
                if hub.vault.made_key:
                    log.info("made the secrets key; keep a copy of it", file=str(key_file))
            warn_if_not_compiled()
            if made_up:
                print(welcome(hub.url, hub.web_url, made_up.keys), flush=True)
            await stop.wait()
            for job in jobs:
                job.cancel()
        if hub.service.halt.reason:
            raise HubError(f"halted: {hub.service.halt.reason}")
        log.info("stopped")

    logs.configure()
    sockets.allow_many_files()
    garbage_collector.relax()
    run(main())


async def _stop_on_crash(hub: "Hub", stop: asyncio.Event) -> None:
    """A restart mends a broken invariant, but not a full disk: then the hub stays, to say so."""
    await hub.service.halt.wait()
    if hub.service.halt.crashed:
        stop.set()

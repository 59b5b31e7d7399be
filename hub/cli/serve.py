"""`hub serve`."""

import asyncio
import signal
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import structlog
import typer

from hub import collector, config, logs, network
from hub.cli.common import DEFAULT_CONFIG, run
from hub.config import Config
from hub.errors import HubError
from hub.sandbox import Sandbox, SandboxConfig

if TYPE_CHECKING:
    from hub.server import Hub

log = structlog.get_logger()

_WATCH_SECONDS = 0.25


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
    """Run the hub, until Ctrl-C or SIGTERM."""
    flags = {"host": host, "port": port, "web_port": web_port}

    def adjust(settings: Config) -> Config:
        settings = SandboxConfig.of(settings) if sandbox else settings
        return settings.with_server(**{k: v for k, v in flags.items() if v is not None})

    if sandbox and path is None:
        made_up = Sandbox.around(adjust(Config()))
        settings = made_up.config
    else:
        path, made_up = path or DEFAULT_CONFIG, None
        settings = adjust(config.load(path))

    async def main() -> None:
        from hub.server import audit_config, running

        stop = asyncio.Event()
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
        if path and settings.server.store_url and not sandbox:
            from hub.cluster import node

            _warn(settings)
            await node.serve(path, settings.server, stop)
            log.info("stopped")
            return
        async with running(settings, throwaway=sandbox, sandbox=made_up) as hub:
            collector.settle()
            _warn(settings)
            if not sandbox:
                await audit_config(hub.service, settings)
            log.info("listening", channels=hub.url, web=hub.web_url, sandbox=sandbox)
            if made_up:
                print(_welcome(hub, made_up.keys), flush=True)
            jobs = [asyncio.create_task(_stop_on_crash(hub, stop))]
            if path:
                jobs.append(asyncio.create_task(_watch(path, hub, adjust)))
            await stop.wait()
            for job in jobs:
                job.cancel()
        if hub.service.failure:
            raise HubError(f"halted: {hub.service.failure}")
        log.info("stopped")

    logs.configure()
    network.allow_many_files()
    collector.relax()
    run(main())


async def _stop_on_crash(hub: "Hub", stop: asyncio.Event) -> None:
    """A restart mends a broken invariant, but not a full disk: then the hub stays, to say so."""
    await hub.service.halted.wait()
    if hub.service.crashed:
        stop.set()


async def _watch(path: Path, hub: "Hub", adjust: Callable[[Config], Config]) -> None:
    """Take up the file once it has read the same twice, so never half saved."""
    seen: str | None = None
    taken: str | None = None
    while True:
        await asyncio.sleep(_WATCH_SECONDS)
        problem = None
        try:
            text = await asyncio.to_thread(config.read_text, path)
        except HubError as error:
            text = problem = str(error)
        if text == seen and text != taken:
            taken = text
            try:
                if problem or not text.strip():
                    raise HubError(problem or f"{path} is empty")
                await _take_up(hub, adjust(config.parse(text, path)))
            except HubError as error:
                log.error("config not taken up; the earlier one stands", reason=str(error))
            except Exception:
                # Were this task to end, a revoked key would go on working.
                log.exception("config not taken up; the earlier one stands")
        seen = text


async def _take_up(hub: "Hub", settings: Config) -> None:
    from hub.server import audit_config

    if dict(settings.server) != dict(hub.config.server):
        log.warning("changes under [server] need a restart")
    settings = settings.model_copy(update={"server": hub.config.server})
    if settings != hub.config:
        hub.reconfigure(settings)
        await audit_config(hub.service, settings)
        log.info("config taken up", partners=len(settings.partners))
        _warn(settings)


def _warn(settings: Config) -> None:
    if not settings.server.loopback and settings.server.tls_cert is None:
        log.warning(
            "listening beyond loopback without TLS: keys and orders travel in the clear; "
            "set server.tls_cert and server.tls_key",
            host=settings.server.host,
        )


def _welcome(hub: "Hub", keys: dict[str, str]) -> str:
    def wscat(partner: str, channel: str, message: str = "", wait: int = -1) -> str:
        line = f"  wscat -c '{hub.url}/{partner}/{channel}' -H 'apikey: {keys[partner]}'"
        return f"{line} -x '{message}' -w {wait}" if message else line

    book = (
        '{"symbol":"BTC/USDT","asks":[{"price":"9000","qty":2}],"bids":[{"price":"8990","qty":3}]}'
    )
    subscription = '{"symbol":"BTC/USDT","depth":10,"subscriptionType":1}'
    order = '{"orderID":"1","symbol":"BTC/USDT","orderSide":1,"orderType":1,"orderQty":"0.5"}'
    return f"""
This is a sandbox: nothing is kept. Both partners may make, take, and trade with themselves.

  alpha     firm      key {keys["alpha"]}
  beta      confirm   key {keys["beta"]}
  operator            key {keys["operator"]}
  replay              key {keys["replay"]}
  feed                key {keys["feed"]}

Get wscat with `npm install -g wscat`. Leave each of these running, in a terminal of its own:

  # alpha publishes a book, alpha waits for legs, beta watches the merged book
{wscat("alpha", "maker/orderbook/set", book)}
{wscat("alpha", "maker/order/get")}
{wscat("beta", "taker/orderbook/get", subscription)}

Then trade:

  # beta buys 0.5 at market, and asks how it went
{wscat("beta", "taker/order/set", order, wait=1)}
{wscat("beta", "taker/order/set/update", '{"orderID":"1","updateType":1}', wait=1)}
"""

"""What `hub conformance` and `hub certify` share: a throwaway hub, and the reports."""

import asyncio
import logging
import signal
from collections.abc import Awaitable, Callable, Iterator
from contextlib import AbstractAsyncContextManager, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

import typer

from hub import auth, logs
from hub.cli.common import run
from hub.config import Config
from hub.engine.symbols import resolve
from hub.errors import HubError, Refusal, quoted

if TYPE_CHECKING:
    from conformance.reports.terminal import Terminal
    from conformance.results import Run
    from hub.server import Hub

HtmlPath = Annotated[
    Path | None, typer.Option("--html", metavar="FILE", help="Write a report to send on.")
]
JunitPath = Annotated[Path | None, typer.Option("--junit", metavar="FILE", help="Write JUnit XML.")]

_NOT_PASSED, _COULD_NOT_RUN = 1, 2


def throwaway_hub(
    partners: dict[str, dict[str, Any]], keys: dict[str, str], **trading: int
) -> AbstractAsyncContextManager["Hub"]:
    from hub.server import running

    tables = {name: {"key_sha256": auth.digest(keys[name]), **partners[name]} for name in partners}
    settings = {"server": {"port": 0, "web_port": 0}, "trading": trading, "partners": tables}
    return running(Config.model_validate(settings), throwaway=True)


def market_name(symbol: str) -> str:
    """The hub's name for the market given as `--symbol`."""
    if "/" not in symbol:
        raise HubError(f"write the market as BASE/QUOTE, such as BTC/USDT, not {quoted(symbol)}")
    try:
        return resolve(symbol, lambda _: False)
    except Refusal as refusal:
        raise HubError(f"--{refusal.reason}") from None


@contextmanager
def exit_if_it_cannot_run() -> Iterator[None]:
    """With a status of its own, so that CI can tell a bad command from a failed test."""
    from conformance.results import CannotRun

    try:
        yield
    except (CannotRun, HubError) as error:
        typer.echo(f"hub: {error}", err=True)
        raise typer.Exit(_COULD_NOT_RUN) from None


def judge(
    job: Callable[[asyncio.Event], Awaitable["Run"]],
    terminal: "Terminal",
    html: Path | None,
    junit: Path | None,
) -> NoReturn:
    """Runs the job, reports what it found, and exits. Ctrl-C sets the event that it is given."""
    from conformance import reports

    async def main() -> "Run":
        stop = asyncio.Event()
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
        return await job(stop)

    # The throwaway hub's warnings are about faults that the tester makes on purpose.
    logs.configure(logging.ERROR)
    reports.check_writable(html, junit)
    found = run(main())
    terminal.summary(found)
    for path in reports.write(found, html, junit):
        terminal.say(f"Wrote {path}")
    raise typer.Exit(0 if found.passed else _NOT_PASSED)

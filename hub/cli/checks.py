"""What `hub conformance` and `hub certify` share: their options, and their exit statuses."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from hub.engine.markets.symbols import resolve
from hub.errors import HubError, Refusal, quoted

HtmlPath = Annotated[
    Path | None, typer.Option("--html", metavar="FILE", help="Write a report to send on.")
]
JunitPath = Annotated[Path | None, typer.Option("--junit", metavar="FILE", help="Write JUnit XML.")]

NOT_PASSED, _COULD_NOT_RUN = 1, 2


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

"""`hub book`."""

import asyncio
import signal
from contextlib import aclosing
from typing import TYPE_CHECKING, Annotated

import typer

from hub.cli.remote import SANDBOX_URL, CaFile, Url, run_as_partner, trusting
from hub.sandbox import well_known_key

if TYPE_CHECKING:
    from rich.console import Console

    from hub.client import Taker

_PLAIN_DEPTH = 10
# More levels than any terminal has room for, so that it can be resized.
_SCREEN_DEPTH = 100
_FRAME_SECONDS = 0.1


def book(
    symbol: Annotated[str, typer.Argument(metavar="SYMBOL", help="A market, such as BTC/USDT.")],
    depth: Annotated[
        int | None,
        typer.Option(
            min=0, metavar="N", help="Levels a side; 0 is all. By default what fits, or else 10."
        ),
    ] = None,
    once: Annotated[bool, typer.Option("--once", help="Print the book as it is, and end.")] = False,
    url: Url = SANDBOX_URL,
    partner: Annotated[
        str, typer.Option(envvar="HUB_PARTNER", metavar="NAME", help="A partner that is a taker.")
    ] = "alpha",
    key: Annotated[
        str | None,
        typer.Option("--key", envvar="HUB_KEY", metavar="KEY", help="By default a sandbox's."),
    ] = None,
    ca_file: CaFile = None,
) -> None:
    """Show a market's merged book, live."""
    from rich.console import Console

    from hub.cli.ladder import as_text
    from hub.client import Taker

    async def main() -> None:
        console = Console()
        levels = _PLAIN_DEPTH if depth is None else depth
        secret = key or well_known_key(partner)
        async with Taker(url, partner, secret, ssl=trusting(ca_file)) as taker:
            if once:
                print(as_text(await taker.book(symbol.strip(), depth=levels)), flush=True)
            elif console.is_terminal and not console.is_dumb_terminal:
                await _draw(console, taker, symbol.strip(), depth or _SCREEN_DEPTH, url)
            else:
                async for each in taker.books(symbol.strip(), depth=levels):
                    print(as_text(each), end="\n\n", flush=True)

    run_as_partner(main())


async def _draw(console: "Console", taker: "Taker", symbol: str, depth: int, url: str) -> None:
    from rich.live import Live
    from rich.panel import Panel
    from rich.text import Text

    from hub.cli.ladder import Ladder

    ladder = Ladder(depth)
    title = Text.assemble((symbol, "bold default"), (f"  merged book at {url}", "default"))
    panel = Panel(
        ladder,
        title=title,
        title_align="left",
        subtitle="[default]Ctrl-C to leave",
        subtitle_align="right",
        border_style="bright_black",
    )
    async with aclosing(taker.books(symbol, depth=depth)) as books:
        # The first comes before the screen is taken over, so that a refusal is simply a line.
        ladder.book = await anext(books)
        with Live(panel, console=console, screen=True, auto_refresh=False) as live:
            loop = asyncio.get_running_loop()
            loop.add_signal_handler(signal.SIGWINCH, live.refresh)
            try:
                live.refresh()
                async for ladder.book in books:
                    live.refresh()
                    await asyncio.sleep(_FRAME_SECONDS)
            finally:
                loop.remove_signal_handler(signal.SIGWINCH)

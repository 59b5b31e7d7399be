"""`hub book`: one market's merged book, live on a terminal or as text."""

import asyncio
import signal
from contextlib import aclosing

from rich.console import Console
from rich.live import Live
from rich.panel import Panel
from rich.text import Text

from hub.tools.terminal.ladder import Ladder, as_text
from liquidity_hub_sdk import Taker

_PLAIN_DEPTH = 10
# More levels than any terminal has room for, so that it can be resized.
_SCREEN_DEPTH = 100
_FRAME_SECONDS = 0.1


async def show(taker: Taker, symbol: str, depth: int | None, url: str, *, once: bool) -> None:
    console, levels = Console(), _PLAIN_DEPTH if depth is None else depth
    if once:
        print(as_text(await taker.book(symbol, depth=levels)), flush=True)
    elif console.is_terminal and not console.is_dumb_terminal:
        await _draw(console, taker, symbol, depth or _SCREEN_DEPTH, url)
    else:
        async for each in taker.books(symbol, depth=levels):
            print(as_text(each), end="\n\n", flush=True)


async def _draw(console: Console, taker: Taker, symbol: str, depth: int, url: str) -> None:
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

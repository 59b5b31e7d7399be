"""The demo on a terminal. Every part keeps its place, so that only the figures move."""

import asyncio
import time

from rich.console import Console, ConsoleOptions, RenderableType, RenderResult
from rich.layout import Layout
from rich.live import Live
from rich.panel import Panel
from rich.table import Column, Table
from rich.text import Text

from hub.demo.lines import cells, pages
from hub.demo.partners import MAKERS, TAKER
from hub.demo.simulation import Simulation
from hub.demo.tally import VISITORS, Order, Routed
from hub.tools.terminal.ladder import ASK, BID, Ladder, bar, figure, places
from liquidity_hub_sdk import Side, Status

_FRAME_SECONDS = 0.125
_COLOURS = dict(
    zip((maker.name for maker in MAKERS), ("cyan", "bright_blue", "yellow", "magenta"), strict=True)
)
# Below these the book and the orders no longer fit side by side, nor the totals beneath them.
_LEAST_WIDTH = 76
_LEAST_HEIGHT = 22
# Beyond this, more width only puts distance between things that are read together.
_MOST_WIDTH = 140
# The totals' columns but the last, with the gaps between them.
_TOTALS_WIDTH = 64


async def show(console: Console, simulation: Simulation, stop: asyncio.Event) -> None:
    with Live(Screen(simulation), console=console, screen=True, auto_refresh=False) as live:
        while not stop.is_set():
            live.refresh()
            await asyncio.sleep(_FRAME_SECONDS)


class Screen:
    def __init__(self, simulation: Simulation) -> None:
        self._simulation = simulation
        self._market = market = simulation.markets[0]
        self._price_places, self._qty_places = places(market.tick), places(market.lot)
        self._ladder = Ladder(price_places=self._price_places, qty_places=self._qty_places)
        self._started = time.monotonic()

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        width, height = min(options.max_width, _MOST_WIDTH), options.height or console.height
        symbol = self._market.symbol
        self._ladder.book = self._simulation.tally.books.get(symbol, self._ladder.book)
        totals_height = len(MAKERS) + 5 if height >= _LEAST_HEIGHT and width >= _LEAST_WIDTH else 0
        logins = pages(self._simulation)
        middle = Layout()
        middle.split_row(
            Layout(_panel(self._ladder, f"{symbol} merged book"), visible=width >= _LEAST_WIDTH),
            Layout(
                _panel(
                    self._orders(height - totals_height - len(logins) - 4),
                    "Orders, and where they went",
                ),
                minimum_size=min(width, 44),
            ),
        )
        totals = self._totals(width - 4 - _TOTALS_WIDTH, ascii_only=options.ascii_only)
        page = Layout()
        page.split_column(
            Layout(self._header(), size=1),
            middle,
            Layout(
                _panel(totals, "Totals, as each side counts them"),
                size=totals_height,
                visible=bool(totals_height),
            ),
            Layout(Text("\n".join(f" {line}" for line in logins), no_wrap=True), size=len(logins)),
            Layout(
                _spread(f"Real sockets: {self._simulation.hub.url}", "Ctrl-C to end", "dim"), size=1
            ),
        )
        yield from console.render(page, options.update(width=width, height=height))

    def _header(self) -> Table:
        minutes, seconds = divmod(int(time.monotonic() - self._started), 60)
        title = Text.assemble(("Liquidity hub", "bold"), "  ", ("prices are simulated", "yellow"))
        return _spread(title, Text(f"{minutes}:{seconds:02}", "dim"))

    def _orders(self, rows: int) -> Table:
        table = Table.grid(
            Column(width=11, no_wrap=True),
            Column(width=6, justify="right", no_wrap=True),
            Column(width=11, justify="right", no_wrap=True),
            Column(ratio=1, no_wrap=True),
            padding=(0, 1),
            expand=True,
        )
        recent = list(self._simulation.tally.recent[self._market.symbol])
        for event in recent[-max(1, rows) :]:
            table.add_row(*(self._order(event) if isinstance(event, Order) else self._leg(event)))
        return table

    def _order(self, order: Order) -> list[Text]:
        colour = BID if order.side is Side.BUY else ASK
        kind = "market" if order.limit is None else "limit"
        outcome = Text("")
        if order.end and order.end.status is Status.FILLED:
            outcome = Text("filled", "bold")
        elif order.end:
            outcome = Text("in part" if order.end.filled_qty else "unfilled", "bold yellow")
        return [
            Text(f"{order.side.name.title()} {kind}", f"bold {colour}"),
            Text(figure(order.qty, self._qty_places), "bold"),
            Text("" if order.limit is None else figure(order.limit, self._price_places), "bold"),
            outcome,
        ]

    def _leg(self, routed: Routed) -> list[Text]:
        style = "" if routed.filled else "dim"
        return [
            Text(f"  {routed.maker}", _COLOURS[routed.maker]),
            Text(figure(routed.leg.qty, self._qty_places), style),
            Text(figure(routed.leg.price, self._price_places), style),
            Text("" if routed.filled else "rejected", "yellow"),
        ]

    def _totals(self, bar_width: int, *, ascii_only: bool) -> Table:
        tally, market = self._simulation.tally, self._market
        table = Table.grid(
            Column(width=16, no_wrap=True),
            *(Column(width=width, justify="right", no_wrap=True) for width in (8, 7, 10, 18)),
            Column(no_wrap=True),
            padding=(0, 1),
        )
        table.add_row("", "Rejected", "Fills", market.base, market.quote, " Share", style="dim")
        made = tally.made(market.symbol)
        for maker in MAKERS:
            total, colour = tally.made(market.symbol, maker.name), _COLOURS[maker.name]
            table.add_row(
                Text.assemble((f"{maker.name:<9}", colour), (maker.execution, "dim")),
                f"{tally.rejections[maker.name, market.symbol]:,}",
                *cells(total, market),
                Text(" " + bar(total.qty, made.qty, bar_width - 1, ascii_only=ascii_only), colour),
            )
        table.add_row("All makers", "", *cells(made, market), style="bold")
        taken = tally.taken(market.symbol)
        takers = "All takers" if tally.taken(market.symbol, VISITORS).fills else f"Taker {TAKER}"
        table.add_row(takers, "", *cells(taken, market), style="bold")
        return table


def _panel(content: RenderableType, title: str) -> Panel:
    heading = Text(title, "bold default")
    return Panel(content, title=heading, title_align="left", border_style="bright_black")


def _spread(left: Text | str, right: Text | str, style: str = "") -> Table:
    line = Table.grid(
        Column(no_wrap=True), Column(justify="right"), expand=True, padding=(0, 1), pad_edge=True
    )
    line.add_row(left, right, style=style)
    return line

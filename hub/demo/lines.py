"""The demo as plain lines: for a pipe or a log, and its closing summary."""

import asyncio
import time
from collections import deque
from dataclasses import replace

from hub.demo.markets import Market
from hub.demo.partners import MAKERS, TAKER
from hub.demo.simulation import Simulation
from hub.demo.tally import VISITORS, Order, Routed, Total
from hub.demo.visitors import PARTNER
from hub.tools.terminal.ladder import as_text, figure, places

_BOOK_SECONDS = 10
_BOOK_DEPTH = 3
_LOOK_SECONDS = 0.1


async def show(simulation: Simulation, stop: asyncio.Event) -> None:
    """One market's trading, since the lines of several would be hard to tell apart."""
    market = simulation.markets[0]
    events: deque[Order | Routed] = deque()
    simulation.tally.on_event = events.append
    print(f"A throwaway hub at {simulation.hub.url}. Its partners and prices are simulated.")
    print(*pages(simulation), sep="\n", flush=True)
    book_due = time.monotonic()
    while not stop.is_set():
        if time.monotonic() >= book_due:
            book_due = time.monotonic() + _BOOK_SECONDS
            if book := simulation.tally.books.get(market.symbol):
                top = replace(book, asks=book.asks[:_BOOK_DEPTH], bids=book.bids[:_BOOK_DEPTH])
                print(f"\nThe merged book for {as_text(top)}\n", flush=True)
        await asyncio.sleep(_LOOK_SECONDS)
        while events:
            if (event := events.popleft()).symbol == market.symbol:
                print(_line(event, market), flush=True)
    print()


def pages(simulation: Simulation) -> list[str]:
    url, logins = simulation.hub.web_url, simulation.logins
    return [
        f"Portal   {url + '/login':<31}  user {logins.username}, password {logins.password}",
        f"Console  {url + '/operator':<31}  key {logins.operator_key}",
        f"Partner  {url + '/partner':<31}  key {logins.partner_key} ({PARTNER})",
        f"Bots     {url:<31}  key {logins.bot_key}, secret {logins.bot_secret}",
    ]


def _line(event: Order | Routed, market: Market) -> str:
    qty_places, price_places = places(market.lot), places(market.tick)
    if isinstance(event, Order):
        limit = "at market" if event.limit is None else f"limit {figure(event.limit, price_places)}"
        size = f"{figure(event.qty, qty_places)} {market.symbol}"
        return f"order {event.number}: {event.side.name.lower()} {size} {limit}"
    amounts = f"{figure(event.leg.qty, qty_places)} at {figure(event.leg.price, price_places)}"
    return f"  {event.maker:<9} {'filled  ' if event.filled else 'rejected'} {amounts}"


def summary(simulation: Simulation) -> str:
    tally = simulation.tally
    lines = [f"Orders placed: {tally.orders:,}. All prices were simulated."]
    for market in simulation.markets:
        symbol = market.symbol
        rejected = {maker.name: tally.rejections[maker.name, symbol] for maker in MAKERS}
        rows = [[symbol, "Fills", market.base, market.quote, "Rejected"]]
        for name, count in rejected.items():
            rows.append([name, *cells(tally.made(symbol, name), market), f"{count:,}"])
        totals = {
            f"{VISITORS}, resting": tally.made(symbol, VISITORS),
            "all makers": tally.made(symbol),
            f"taker {TAKER}": tally.taken(symbol, TAKER),
            f"{VISITORS}, taking": tally.taken(symbol, VISITORS),
        }
        for name, total in totals.items():
            if total.fills or VISITORS not in name:
                rows.append([name, *cells(total, market), ""])
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines.append("")
        for name, *figures in rows:
            right = [text.rjust(width) for text, width in zip(figures, widths[1:], strict=True)]
            lines.append("   ".join([f"  {name:<{widths[0]}}", *right]).rstrip())
    if (office := simulation.office).runs:
        confirmed = f"Payments confirmed: {office.confirmations:,}."
        lines += ["", f"Settlement runs made: {office.runs:,}. {confirmed}"]
    if not tally.problem:
        lines += ["", "The takers' and the makers' totals agree."]
        lines += ["Next, a hub of your own to try things on: hub serve --sandbox"]
    return "\n".join(lines)


def cells(total: Total, market: Market) -> list[str]:
    qty_places = places(market.lot)
    value = figure(total.value, qty_places + places(market.tick))
    return [f"{total.fills:,}", figure(total.qty, qty_places), value]

"""A merged book, drawn for a terminal or written as plain text. No figure is ever rounded."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import accumulate, zip_longest

from rich.console import Console, ConsoleOptions, RenderResult
from rich.text import Text

from liquidity_hub_sdk import Book, Level
from liquidity_hub_sdk.amounts import EXACT, plain

ASK, BID = "red", "green"

_GAP = "  "
_EIGHTHS = " ▏▎▍▌▋▊▉"
_LEAST_BAR = 4


def places(number: Decimal) -> int:
    return len(plain(number).partition(".")[2])


def figure(number: Decimal, least_places: int = 0) -> str:
    return f"{number:,.{max(least_places, places(number))}f}"


def bar(part: Decimal, whole: Decimal, width: int, *, ascii_only: bool) -> str:
    full, rest = divmod(max(1, int(8 * width * part / whole)) if part else 0, 8)
    return "#" * full if ascii_only else ("█" * full + _EIGHTHS[rest]).rstrip()


def as_text(book: Book) -> str:
    """Asks from the highest down, then bids: one level a line, for people and for `awk`."""
    rows = [("ask", *map(plain, level)) for level in reversed(book.asks)]
    rows += [("bid", *map(plain, level)) for level in book.bids]
    if not rows:
        return f"{book.symbol}: {'the book is empty' if book.live else 'connection lost'}"
    prices, sizes = (_aligned([row[column] for row in rows]) for column in (1, 2))
    lines = [_GAP.join(cells) for cells in zip((r[0] for r in rows), prices, sizes, strict=True)]
    return "\n".join([book.symbol, *map(str.rstrip, lines)])


def _aligned(numbers: list[str]) -> list[str]:
    parts = [number.partition(".") for number in numbers]
    before, after = (max(len(part[side]) for part in parts) for side in (0, 2))
    return [f"{whole:>{before}}{point + rest:<{after + 1}}" for whole, point, rest in parts]


@dataclass(slots=True)
class _Column:
    """It only ever grows, so that figures stay where they are from one book to the next."""

    title: str
    places: int = 0
    width: int = 0

    def fit(self, numbers: Sequence[Decimal]) -> None:
        self.places = max([self.places, *map(places, numbers)])
        widths = (len(figure(number, self.places)) for number in numbers)
        self.width = max([self.width, len(self.title), *widths])

    def cell(self, number: Decimal) -> str:
        return figure(number, self.places).rjust(self.width)


class Ladder:
    """Asks above and bids below a spread that stays in the middle, in the height it is given."""

    def __init__(self, depth: int = 0, price_places: int = 0, qty_places: int = 0) -> None:
        self.book = Book(symbol="", asks=(), bids=())
        self._depth = depth
        self._price = _Column("Price", price_places)
        self._size = _Column("Size", qty_places)
        self._total = _Column("Total", qty_places)

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        rows = max(1, ((options.height or console.height) - 2) // 2)
        rows = min(rows, self._depth or rows)
        sides = self.book.asks[:rows], self.book.bids[:rows]
        totals = [list(accumulate((level.qty for level in side), EXACT.add)) for side in sides]
        self._price.fit([level.price for side in sides for level in side])
        self._size.fit([level.qty for side in sides for level in side])
        self._total.fit(totals[0] + totals[1])
        columns = [self._price, self._size, self._total]
        if _width(columns) > options.max_width:
            columns.pop()
        room = options.max_width - _width(columns) - len(_GAP)
        deepest = max(totals[0] + totals[1], default=Decimal(1))

        def line(level: Level | None, total: Decimal | None, colour: str) -> Text:
            text = Text(no_wrap=True, overflow="ellipsis")
            if level and total:
                cells = zip(columns, (*level, total), (colour, "", "dim"), strict=False)
                text = Text(_GAP, no_wrap=True, overflow="ellipsis").join(
                    Text(column.cell(number), style) for column, number, style in cells
                )
                if room >= _LEAST_BAR:
                    drawn = bar(total, deepest, room, ascii_only=options.ascii_only)
                    text.append(_GAP + drawn, f"dim {colour}")
            return text

        asks, bids = (
            [line(level, total, colour) for _, level, total in zip_longest(range(rows), side, sums)]
            for side, sums, colour in zip(sides, totals, (ASK, BID), strict=True)
        )
        yield Text(_GAP.join(each.title.rjust(each.width) for each in columns), "dim", no_wrap=True)
        yield from reversed(asks)
        yield self._middle()
        yield from bids

    def _middle(self) -> Text:
        book = self.book
        if not book.live:
            return Text("connection lost; reconnecting", "bold yellow", no_wrap=True)
        if not (book.asks and book.bids):
            missing = "no asks" if book.bids else "no bids" if book.asks else "the book is empty"
            return Text(missing, "dim", no_wrap=True)
        spread = EXACT.subtract(book.asks[0].price, book.bids[0].price)
        word = ("crossed", "yellow") if spread < 0 else ("spread", "dim")
        return Text.assemble((self._price.cell(spread), "bold"), _GAP, word, no_wrap=True)


def _width(columns: list[_Column]) -> int:
    return sum(column.width for column in columns) + len(_GAP) * (len(columns) - 1)

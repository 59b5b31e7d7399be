"""The merged books as only the operator may see them: who stands at each price, and since when."""

from itertools import islice
from typing import Literal

from typing_extensions import TypedDict

from hub.aggregator.ladder import Level
from hub.amounts import Amount, format_amount
from hub.engine.facts.orders import Side
from hub.engine.markets.market import Book
from hub.service.arrivals import monotonic_ms
from hub.service.service import Service
from hub.web import views
from hub.web.access import Operator
from hub.web.api.routing import api_router
from hub.web.bodies import Limit

router = api_router("/api/ladders", "operator")

BookState = Literal["live", "stale", "expired", "withdrawn"]


class MakerBook(TypedDict):
    """`stale`: past half its lifetime. `expired`: past all of it, its maker still connected."""

    maker: str
    symbol: str
    state: BookState
    ageMs: int
    reference: bool
    routable: bool
    bestBid: str | None
    bestAsk: str | None


class Summary(views.Market):
    """`stale` if any maker's book is stale or expired."""

    crossed: bool
    stale: bool


class LevelByMaker(views.Level):
    """`resting` is the quantity of orders on the hub."""

    makers: dict[str, str]
    resting: str | None


class Ladder(Summary):
    """`makers` are all of the hub's, in the config's order."""

    makers: list[str]
    books: list[MakerBook]
    asks: list[LevelByMaker]
    bids: list[LevelByMaker]


def book_state(service: Service, book: Book, time_ms: int) -> BookState:
    age_ms, ttl_ms = time_ms - book.published_ms, service.engine.policy.rules.book_ttl_ms
    if book.live:
        return "stale" if 2 * age_ms > ttl_ms else "live"
    connected = service.diagnostics.partners[book.maker].connections["maker/orderbook/set"]
    return "expired" if connected and age_ms >= ttl_ms else "withdrawn"


def _books(service: Service, name: str) -> list[Book]:
    real = service.engine.context.markets.get(name)
    markets = filter(None, (real, real and real.paper))
    return [book for market in markets for book in market.books.values() if book.published_ms]


def _summary(service: Service, name: str) -> Summary:
    engine, time_ms = service.engine, monotonic_ms()
    bids, asks = engine.levels(name, Side.BUY, 1), engine.levels(name, Side.SELL, 1)
    states = {book_state(service, book, time_ms) for book in _books(service, name)}
    return {
        **views.market(engine, name),
        "crossed": bool(bids and asks and bids[0][0] > asks[0][0]),
        "stale": bool(states & {"stale", "expired"}),
    }


def _book(service: Service, book: Book, time_ms: int) -> MakerBook:
    return {
        "maker": book.maker,
        "symbol": book.market.name,
        "state": book_state(service, book, time_ms),
        "ageMs": max(0, time_ms - book.published_ms),
        "reference": book.market.real is not None,
        "routable": book.maker in service.engine.router.routable,
        "bestBid": views.optional(book.quotes[Side.BUY].best),
        "bestAsk": views.optional(book.quotes[Side.SELL].best),
    }


def _level(price: Amount, level: Level) -> LevelByMaker:
    return {
        "price": format_amount(price),
        "quantity": format_amount(level.total),
        "makers": {maker: format_amount(qty) for maker, qty in level.quotes.items() if qty},
        "resting": views.optional(sum(level.resting.values())),
    }


def _side(service: Service, name: str, side: Side, depth: int) -> list[LevelByMaker]:
    market = service.engine.context.markets.get(name)
    levels = (each for each in market.ladders[side] if each[1].total) if market else ()
    return [_level(price, level) for price, level in islice(levels, depth)]


@router.get("")
async def list_ladders(caller: Operator, search: str = "", limit: Limit = 100) -> list[Summary]:
    """The first markets, by name, whose names hold `search`."""
    service, wanted = caller.service, search.strip().upper()
    names = (name for name in service.engine.listings.names() if wanted in name)
    summaries = [_summary(service, name) for name in islice(names, limit)]
    await service.committed()
    return summaries


@router.get("/{symbol}")
async def get_ladder(caller: Operator, symbol: str, depth: Limit = 50) -> Ladder:
    service = caller.service
    name, partners = service.engine.listings.existing(symbol), service.engine.policy.rules.partners
    books = sorted(_books(service, name), key=lambda book: book.maker)
    ladder: Ladder = {
        **_summary(service, name),
        "makers": [partner for partner, rules in partners.items() if rules.maker],
        "books": [_book(service, book, monotonic_ms()) for book in books],
        "asks": _side(service, name, Side.SELL, depth),
        "bids": _side(service, name, Side.BUY, depth),
    }
    await service.committed()
    return ladder

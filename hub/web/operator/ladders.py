"""The merged books as only the operator may see them: who stands at each price, and since when."""

from itertools import islice

from typing_extensions import TypedDict

from hub.amounts import format_amount
from hub.engine.facts.orders import Side
from hub.service.queries import markets as queries
from hub.service.queries.markets import BookState
from hub.service.service import Service
from hub.service.shares import in_slices
from hub.web import views
from hub.web.api.routing import api_router
from hub.web.bodies import Limit
from hub.web.needs import Viewer

router = api_router("/api/ladders", "operator")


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


def _summary(market: queries.MarketSummary, books: list[queries.MakerBook]) -> Summary:
    bid, ask = market.best_bid, market.best_ask
    return {
        **views.market(market),
        "crossed": bool(bid and ask and bid > ask),
        "stale": any(book.state in ("stale", "expired") for book in books),
    }


def _book(book: queries.MakerBook) -> MakerBook:
    return {
        "maker": book.maker,
        "symbol": book.market,
        "state": book.state,
        "ageMs": book.age_ms,
        "reference": book.is_reference,
        "routable": book.is_routable,
        "bestBid": views.optional(book.best_bid),
        "bestAsk": views.optional(book.best_ask),
    }


def _side(service: Service, name: str, side: Side, depth: int) -> list[LevelByMaker]:
    return [
        {
            "price": format_amount(level.price),
            "quantity": format_amount(level.total),
            "makers": {maker: format_amount(qty) for maker, qty in level.makers.items()},
            "resting": views.optional(level.resting),
        }
        for level in service.markets.levels_by_maker(name, side, depth)
    ]


@router.get("")
async def list_ladders(caller: Viewer, search: str = "", limit: Limit = 100) -> list[Summary]:
    """The first markets, by name, whose names hold `search`."""
    service, wanted = caller.service, search.strip().upper()
    names = (name for name in service.markets.names() if wanted in name)
    summaries = await in_slices(
        lambda name: _summary(service.markets.summary(name), service.markets.books(name)),
        islice(names, limit),
    )
    await service.committed()
    return summaries


@router.get("/{symbol}")
async def get_ladder(caller: Viewer, symbol: str, depth: Limit = 50) -> Ladder:
    service = caller.service
    name, partners = service.markets.existing(symbol), service.partners.rules()
    books = sorted(service.markets.books(name), key=lambda book: book.maker)
    ladder: Ladder = {
        **_summary(service.markets.summary(name), books),
        "makers": [partner for partner, rules in partners.items() if rules.maker],
        "books": [_book(book) for book in books],
        "asks": _side(service, name, Side.SELL, depth),
        "bids": _side(service, name, Side.BUY, depth),
    }
    await service.committed()
    return ladder

"""The partners that a case plays. The types of a case's parameters say which it needs.

Methods named `send_...` only send, as the core level must. `publish`, `place` and `report` also
wait until the hub has dealt with the message.
"""

import time
from decimal import Decimal
from typing import Any, ClassVar

from conformance import shapes
from conformance.expect import TEXT, expect, require
from conformance.protocol import (
    AMEND,
    BOOK_GET,
    BOOK_SET,
    BUY,
    CANCEL,
    EXECUTIONS,
    FILLED,
    LEGS,
    LIMIT,
    MARKET,
    NEW,
    ORDERS,
    PARTLY_FILLED,
    SELL,
    STATUS,
    SUBSCRIBE,
    UPDATES,
    Message,
    bare_symbol,
    levels,
    shorthand,
)
from conformance.scene import Scene
from conformance.target import Partner, Trait
from conformance.wire import Socket

Json = dict[str, Any]


class Party:
    # As in "it needs one ...".
    described: ClassVar[str]

    def __init__(self, scene: Scene, partner: Partner) -> None:
        self.scene = scene
        self.partner = partner

    @classmethod
    def fits(cls, traits: frozenset[Trait]) -> bool:
        raise NotImplementedError

    async def enter(self) -> None:
        """Open the channels of its role."""

    async def connect(self, path: str) -> Socket:
        return await self.scene.connect(self.partner.name, path, self.partner.key)


class Maker(Party):
    described = "confirm or firm maker"

    def __init__(self, scene: Scene, partner: Partner) -> None:
        super().__init__(scene, partner)
        self.symbols: set[str] = set()
        self.leg_sockets: list[Socket] = []
        self.closed_legs: set[str] = set()

    @classmethod
    def fits(cls, traits: frozenset[Trait]) -> bool:
        return bool(traits & {Trait.CONFIRM, Trait.FIRM})

    async def enter(self) -> None:
        await self.listen()
        self.executions = await self.connect(EXECUTIONS)
        self.books = await self.connect(BOOK_SET)
        await super().enter()

    async def listen(self, query: str = "") -> None:
        self.legs = await self.connect(LEGS + query)
        self.leg_sockets.append(self.legs)

    def book(self, asks: str = "", bids: str = "", **more: object) -> Json:
        self.symbols.add(str(more.get("symbol", self.scene.symbol)))
        sides = {
            name: [{"price": f"{price:f}", "qty": qty} for price, qty in levels(side)]
            for name, side in (("asks", asks), ("bids", bids))
        }
        return {"symbol": self.scene.symbol, **sides, **more}

    async def send_book(self, asks: str = "", bids: str = "", **more: object) -> None:
        await self.books.send(self.book(asks, bids, **more))

    async def publish(self, asks: str = "", bids: str = "", **more: object) -> None:
        await self.books.tell(self.book(asks, bids, **more))

    async def leg(self, level: str = "", extra_seconds: float = 0) -> Message:
        """The next new leg, which must be for `level` if that is given."""
        leg = await self.legs.until(self._new_leg, "a leg", extra_seconds)
        for price, qty in levels(level):
            expect(leg, orderQty=qty, price=price)
        return expect(leg, orderId=TEXT)

    def _new_leg(self, leg: Message) -> Message:
        # A firm fill of an earlier case may come again.
        require(not leg.get("replay"), "a new leg", "only replayed ones", leg)
        require(self.is_for_the_test(leg), f"a leg in {self.scene.symbol}", leg.get("symbol"), leg)
        return leg

    def is_for_the_test(self, leg: Message) -> bool:
        """Given a live partner's key by mistake, the tester must not confirm its real legs."""
        return bare_symbol(leg.get("symbol", self.scene.symbol)) == bare_symbol(self.scene.symbol)

    async def gets_no_leg(self) -> None:
        while (leg := await self.legs.listen(self.scene.target.quiet_seconds)) is not None:
            require(leg.get("replay"), f"no leg for {self.partner.name}", leg.entry.text, leg)

    def execution(self, leg: Message, status: int = FILLED, **more: object) -> Json:
        return {"orderId": leg["orderId"], "status": status, **more}

    async def report(self, leg: Message, status: int = FILLED, **more: object) -> None:
        await self.executions.tell(self.execution(leg, status, **more))
        if status not in (NEW, PARTLY_FILLED):
            self.closed_legs.add(leg["orderId"])

    async def fill(self, level: str) -> Message:
        """Expect a leg for that quantity at that price, and fill it."""
        leg = await self.leg(level)
        await self.report(leg)
        return leg

    async def send_fill(self, level: str, side: int = BUY) -> Message:
        """Take the next leg, and say that it is done in the test plan's own form."""
        leg = await self.leg()
        ((price, qty),) = levels(level)
        await self.executions.send(
            {
                "orderID": leg["orderId"],
                "symbol": self.scene.symbol,
                "orderSide": side,
                "orderType": LIMIT,
                "orderQty": qty,
                "price": f"{price:f}",
                "minQty": 0,
                "timeStamp": int(time.time()),
                "priceDeviation": "0",
                "currency": self.scene.quote,
            }
        )
        return leg


class Taker(Party):
    described = "taker"

    def __init__(self, scene: Scene, partner: Partner) -> None:
        super().__init__(scene, partner)
        # Whatever may have become an order, to be cancelled when the case ends.
        self.order_ids: list[str] = []

    @classmethod
    def fits(cls, traits: frozenset[Trait]) -> bool:
        return Trait.TAKER in traits

    async def enter(self) -> None:
        self.feed = await self.connect(BOOK_GET)
        self.orders = await self.connect(ORDERS)
        self.updates = await self.connect(UPDATES)
        await super().enter()

    def subscription(self, kind: int = SUBSCRIBE, depth: int = 0, **more: object) -> Json:
        return {"symbol": self.scene.symbol, "depth": depth, "subscriptionType": kind, **more}

    async def subscribe(self, depth: int = 0, **more: Any) -> None:
        await self.feed.send(self.subscription(depth=depth, **more))

    async def is_offered(self, asks: str = "", bids: str = "") -> Message:
        """Wait for a book with these quantities at these prices, however it lays them out."""

        def check(update: Message) -> Message:
            book = shapes.book_in(update)
            for name, wanted in (("asks", asks), ("bids", bids)):
                got = shapes.side_of(book, name)
                same = shapes.by_price(got) == sorted(levels(wanted))
                require(same, f"{name} of {wanted or 'none'}", shorthand(got), book)
            return book

        return await self.feed.until(check, "a book")

    async def is_sent(self, asks: str = "", bids: str = "", extra_seconds: float = 0) -> Message:
        """Wait for a book with just these levels, in this order."""
        return await self.feed.until(
            lambda update: _holds(update, asks, bids), "a book", extra_seconds
        )

    async def sees(self, asks: str = "", bids: str = "", **more: Any) -> Message:
        """A new subscription must get just these levels, in this order."""
        feed = await self.connect(BOOK_GET)
        return _holds(await feed.ask(self.subscription(**more)), asks, bids)

    def order(self, side: int, size: str, **more: object) -> Json:
        """A size of "2@100" makes a limit order, and "2" a market order."""
        qty, _, price = size.partition("@")
        order = {
            "orderID": self.scene.new_id(),
            "symbol": self.scene.symbol,
            "orderSide": side,
            "orderType": LIMIT if price else MARKET,
            "orderQty": Decimal(qty),
            **({"price": price} if price else {}),
            **more,
        }
        self.order_ids.append(str(order["orderID"]))
        return order

    def full_order(self, side: int, size: str, **more: object) -> Json:
        """With every field of the test plan's sample, which does not say that any is optional."""
        rest = {"minQty": 0, "timeStamp": int(time.time()), "priceDeviation": "0"}
        return self.order(side, size, **{**rest, "currency": self.scene.quote, **more})

    async def send_order(self, side: int, size: str, **more: object) -> str:
        order = self.full_order(side, size, **more)
        await self.orders.send(order)
        return str(order["orderID"])

    async def place(self, order: Json) -> str:
        await self.orders.tell(order)
        return str(order["orderID"])

    async def buy(self, size: str, **more: object) -> str:
        return await self.place(self.order(BUY, size, **more))

    async def sell(self, size: str, **more: object) -> str:
        return await self.place(self.order(SELL, size, **more))

    def request(self, order_id: str, kind: int = STATUS, **more: object) -> Json:
        stamp = {"requestID": self.scene.new_id(), "requestTime": int(time.time())}
        return {"orderID": order_id, "updateType": kind, **stamp, **more}

    async def status(self, order_id: str, **more: Any) -> Message:
        return shapes.state_in(await self.updates.ask(self.request(order_id, **more)))

    async def cancel(self, order_id: str) -> Message:
        return shapes.state_in(await self.updates.ask(self.request(order_id, CANCEL)))

    async def amend(self, order_id: str, **changes: Any) -> Message:
        return shapes.state_in(await self.updates.ask(self.request(order_id, AMEND, **changes)))

    async def finds(self, order_id: str, **wanted: object) -> Message:
        """The order must be in this state now."""
        return expect(await self.status(order_id), **wanted)

    async def awaits(self, order_id: str, **wanted: object) -> Message:
        """The order must come to this state."""
        return await self.scene.eventually(lambda: self.finds(order_id, **wanted))


def _holds(update: Message, asks: str, bids: str) -> Message:
    book = shapes.book_in(update)
    for name, wanted in (("asks", asks), ("bids", bids)):
        got = shapes.side_of(book, name)
        expected = f"{name} of {wanted}, in that order" if wanted else f"no {name}"
        require(got == levels(wanted), expected, shorthand(got), book)
    return book


class ConfirmMaker(Maker):
    described = "confirm maker"

    @classmethod
    def fits(cls, traits: frozenset[Trait]) -> bool:
        return Trait.CONFIRM in traits


class FirmMaker(Maker):
    described = "firm maker"

    @classmethod
    def fits(cls, traits: frozenset[Trait]) -> bool:
        return Trait.FIRM in traits


class ReferenceMaker(Maker):
    described = "reference maker"

    @classmethod
    def fits(cls, traits: frozenset[Trait]) -> bool:
        return Trait.REFERENCE in traits


class TakerOnly(Taker):
    described = "taker that lacks the maker role"

    @classmethod
    def fits(cls, traits: frozenset[Trait]) -> bool:
        return Trait.TAKER_ONLY in traits


class GuardedTaker(Taker):
    described = "taker that may not trade with itself"

    @classmethod
    def fits(cls, traits: frozenset[Trait]) -> bool:
        return Taker.fits(traits) and Trait.SELF_TRADE not in traits


class MakerTaker(Maker, Taker):
    described = "partner that makes and takes, and may not trade with itself"

    @classmethod
    def fits(cls, traits: frozenset[Trait]) -> bool:
        return Maker.fits(traits) and GuardedTaker.fits(traits)


class SelfTrader(Maker, Taker):
    described = "partner that makes and takes, and may trade with itself"

    @classmethod
    def fits(cls, traits: frozenset[Trait]) -> bool:
        return Maker.fits(traits) and Taker.fits(traits) and Trait.SELF_TRADE in traits

import re
import time
from datetime import UTC, datetime, timedelta
from decimal import Decimal

from conformance import shapes
from conformance.case import Section
from conformance.expect import DECIMAL_TEXT, NUMBER, TEXT, expect, require
from conformance.parties import ConfirmMaker, Maker, Taker
from conformance.protocol import BOOK_GET, BUY, FILLED, NEW, REJECTED, SELL, UPDATES, encode
from conformance.results import Skip

case = Section("E2", "Reading and writing messages")

_NOT_AMOUNTS = (-1, "-1", True, "NaN", "Infinity", "1_000", "9,000.00", "9000,50", 0, "1" * 21)


@case(1, "Amounts keep every digit")
async def exact(maker: Maker, taker: Taker) -> None:
    """Amounts are exact, with up to 20 digits before the point and 30 after, whether they come as
    numbers or as strings."""
    widest, bare = "9" * 20 + "." + "123456789" * 3 + "123", "12345678901.12345678"
    asks = [{"price": Decimal(bare), "qty": Decimal(bare)}, {"price": widest, "qty": "0.1"}]
    await maker.books.tell(maker.book() | {"asks": asks})
    await taker.sees(f"{bare}@{bare} 0.1@{widest}")


@case(2, "Exponents are read, and never written")
async def plain_notation(maker: Maker, taker: Taker) -> None:
    """An amount may come with an exponent. The hub writes plain notation."""
    asks = [{"price": "7.9e-7", "qty": Decimal("1E-8")}, {"price": Decimal("9E+3"), "qty": "2e1"}]
    await maker.books.tell(maker.book() | {"asks": asks})
    book = await taker.sees("0.00000001@0.00000079 20@9000")
    found = re.search(r'"(price|qty)"\s*:\s*"?[\d.]+[eE][-+]?\d+', book.entry.text)
    require(not found, "plain notation", found and found[0], book)


@case(3, "What is not an amount is refused by name")
async def bad_amounts(taker: Taker) -> None:
    """Negatives, booleans, NaN, infinities, digit separators, a decimal comma, too many digits, a
    zero price and a zero order quantity are refused, naming the field."""
    for field in ("price", "orderQty"):
        for value in _NOT_AMOUNTS:
            order = taker.order(BUY, "1@100") | {field: value}
            reason, answer = await taker.orders.refuses(order)
            require(field in reason, f"the reason to name {field}", reason, answer)
            taker.order_ids.pop()


@case(4, "An order is read liberally")
async def liberal_order(taker: Taker) -> None:
    """The hub takes keys in any letter case, unknown keys, null, "" or zero for an optional
    field, a code as a string, an ID as an integer, a time in milliseconds, and spaces around a
    value. IDs go out as strings."""
    order_id = taker.order(BUY, "1@100")["orderID"]
    await taker.orders.tell(
        {
            "ORDERID": int(order_id),
            "Symbol": f" {taker.scene.symbol} ",
            "orderside": "1",
            "orderType": "2",
            "orderQty": " 1 ",
            "price": 100,
            "minQty": None,
            "priceDeviation": 0,
            "currency": "",
            "timeStamp": time.time_ns() // 1_000_000,
            "comment": {"from": "a later edition"},
        }
    )
    await taker.finds(order_id, orderId=order_id, status=NEW)
    await taker.sees(bids="1@100")


@case(5, "A book is read liberally")
async def liberal_book(maker: Maker, taker: Taker) -> None:
    """The hub takes a byte-order mark, JSON in a binary frame, and a level as [price, qty]."""
    await maker.books.tell("\ufeff" + encode(maker.book("1@101")))
    await taker.sees("1@101")
    await maker.books.tell(encode(maker.book("2@101")).encode())
    await taker.sees("2@101")
    await maker.books.tell(maker.book() | {"asks": [["101", 3]]})
    await taker.sees("3@101")


@case(6, "A symbol has many spellings")
async def spellings(maker: Maker, taker: Taker) -> None:
    """BTC/USDT, btc-usdt, BTC_USDT and BTCUSDT are one market. Each partner gets back the
    spelling that it used."""
    symbol = taker.scene.symbol
    makers = symbol.replace("/", "-").lower()
    await maker.publish("2@100", symbol=makers)
    for spelling in (symbol, symbol.replace("/", "_"), symbol.replace("/", "")):
        expect(await taker.sees("2@100", symbol=spelling), symbol=spelling)
    await taker.buy("1", symbol=symbol.replace("/", ""))
    expect(await maker.fill("1@100"), symbol=makers)


@case(7, "Numbers and strings go where the samples have them")
async def json_types(maker: ConfirmMaker, taker: Taker) -> None:
    """Book prices and all quantities are JSON numbers. `price`, `fillPrice`, `avgPrice` and
    `priceDeviation` in orders and reports are strings."""
    await maker.publish("2@100.5")
    expect(await taker.sees("2@100.5"), asks=[{"price": NUMBER, "qty": NUMBER}])
    order_id = await taker.buy("1")
    leg = await maker.fill("1@100.5")
    expect(leg, orderQty=NUMBER, minQty=NUMBER, price=DECIMAL_TEXT, priceDeviation=DECIMAL_TEXT)
    shapes.order_state(await taker.finds(order_id, status=FILLED, filledQty=NUMBER))


@case(8, "?amounts=string makes every amount a string")
async def string_amounts(maker: Maker, taker: Taker) -> None:
    """With `?amounts=string` on the URL, prices and quantities are all strings."""
    await maker.listen("?amounts=string")
    feed = await taker.connect(BOOK_GET + "?amounts=string")
    taker.updates = await taker.connect(UPDATES + "?amounts=string")
    await maker.publish("2@100.5")
    level = {"price": DECIMAL_TEXT, "qty": DECIMAL_TEXT}
    expect(await feed.ask(taker.subscription()), book={"asks": [level]})
    order_id = await taker.buy("1")
    expect(await maker.fill("1@100.5"), orderQty=DECIMAL_TEXT, minQty=DECIMAL_TEXT)
    quantities = ("fillQty", "execQty", "missingQty", "filledQty")
    await taker.finds(order_id, **dict.fromkeys(quantities, DECIMAL_TEXT))


@case(9, "Only avgPrice is rounded")
async def average(maker: Maker, taker: Taker) -> None:
    """`avgPrice` is rounded half-even, to 18 significant digits."""
    await maker.publish("1@100 2@101")
    order_id = await taker.buy("3")
    await maker.fill("1@100")
    await maker.fill("2@101")
    await taker.finds(order_id, avgPrice=Decimal("100.666666666666667"))


@case(10, "Broken JSON is reported with its position")
async def broken_json(maker: Maker, taker: Taker) -> None:
    """The reason starts with "could not unmarshal json message" and gives the position. Each
    envelope has a `code`, and the connection stays open."""
    start = "could not unmarshal json message"
    for socket in (maker.books, maker.executions, taker.feed, taker.orders, taker.updates):
        reason, answer = await socket.refuses('{"updateType": 1 | 2, //unix time\n}')
        require(reason.startswith(start), f'a reason that starts "{start}"', reason, answer)
        require(re.search(r"\d", reason), "the position of the fault", reason, answer)
        expect(answer, code="malformed_json")
        await socket.settle()


@case(11, "A missing field is named")
async def missing_field(taker: Taker) -> None:
    """The reason is "missing property NAME". An order needs `orderID`, `symbol`, `orderSide`,
    `orderType` and `orderQty`, and a limit order needs `price`."""
    for field in ("orderID", "symbol", "orderSide", "orderType", "orderQty", "price"):
        order = taker.order(SELL, "1@100")
        del order[field]
        _, answer = await taker.orders.refuses(order)
        expect(answer, errorMessage=f"missing property {field}", code="missing_field")
        taker.order_ids.pop()


@case(12, "The echo is cut at 64 KiB")
async def long_echo(taker: Taker) -> None:
    """An envelope repeats the message as it was sent, cut at 64 KiB."""
    text = "x" * 70_000
    expect(await taker.orders.ask(text), originalMessage=text[: 64 * 1024], code=TEXT)


@case(13, "A field that is not used may hold anything")
async def unused_fields(maker: Maker, taker: Taker) -> None:
    """`timeStamp` and `requestTime` never get a message refused. Nor does `price` on a market
    order that has no `priceDeviation`."""
    for value in ("2026-12-24T11:00:00.123Z", "now", -1, {"seconds": 1}):
        order_id = await taker.buy("1@100", timeStamp=value)
        expect(await taker.status(order_id, requestTime=value), status=NEW)
    await maker.publish("1@101")
    order_id = await taker.buy("1", price="MARKET")
    await maker.fill("1@101")
    await taker.finds(order_id, status=FILLED)


@case(14, "A time may be ISO 8601, or in any usual unit")
async def times(taker: Taker) -> None:
    """`expireTime` may be ISO 8601 with a zone, or a Unix time in seconds, milliseconds,
    microseconds or nanoseconds. Without a zone it is refused."""
    now = datetime.now(UTC).replace(microsecond=0)
    for days, status in ((1, NEW), (-1, REJECTED)):
        when = now + timedelta(days=days)
        numbers = [int(when.timestamp()) * 1000**power for power in range(4)]
        for value in (when.isoformat(), *numbers):
            await taker.finds(await taker.buy("1@100", expireTime=value), status=status)
    order = taker.order(BUY, "1@100", expireTime="2100-01-01T00:00:00")
    reason, answer = await taker.orders.refuses(order)
    require("expireTime" in reason, "the reason to name expireTime", reason, answer)
    taker.order_ids.pop()


@case(15, "A joined symbol is not guessed into another market")
async def prefixed_symbols(taker: Taker) -> None:
    """tBTCUSD could be BTC/USD with a prefix, or TBTC/USD. Unless the partner has an alias for it,
    it is refused as ambiguous."""
    for symbol in ("tBTCUSD", "tETHEUR"):
        _, answer = await taker.feed.refuses(taker.subscription(symbol=symbol))
        expect(answer, code="ambiguous_symbol")


@case(16, "A ticker may be in any script")
async def scripts(maker: Maker, taker: Taker) -> None:
    """An asset's name is letters and digits of any script. One that mixes Latin letters with their
    Cyrillic or Greek look-alikes, or holds an invisible character, is refused."""
    for twin in ("\N{CYRILLIC CAPITAL LETTER VE}TC/USDT", "BTC\N{ZERO WIDTH SPACE}/USDT"):
        _, answer = await taker.feed.refuses(taker.subscription(symbol=twin))
        expect(answer, code="invalid_field")
    symbol = "测试币/TESTQUOTE"
    if (await taker.feed.ask(taker.subscription(symbol=symbol))).get("code") == "unknown_market":
        raise Skip("it needs a hub on which naming a market opens it")
    await maker.publish("2@100", symbol=symbol)
    joined = symbol.replace("/", "").lower()
    expect(await taker.sees("2@100", symbol=joined), symbol=joined)

"""Random work for both aggregators, and random books for both readers. A difference raises."""

from contextlib import suppress

from hub.amounts import ONE, format_amount
from hub.errors import Refusal
from hub.limits import BOOK_BYTES
from hub.messages.books import read_plainly, read_quickly
from hub.messages.decode import decode
from tests.aggregator.both import Both, added_up
from tests.channels.fuzz import KEYS, VALUES, mutate_bytes, mutate_values

LARGEST = 10**20 * ONE - 1
# fmt: off
NUMBERS = [
    "1", "2", "3", "2.0", "2.50", "25e-1", "1E+1", "0", "0.000", "-0", "9" * 20, "1e-30",
    "0." + "0" * 29 + "1", "1." + "0" * 31, "12345678901.12345678", "9" * 15, "1" + "0" * 15,
    "9" * 20 + "." + "9" * 30, "0." + "9" * 15, "0." + "0" * 15 + "1",
]
NEARLY_NUMBERS = [
    "01", "1.", ".5", "+1", "1e", "-", "1.2.3", "1 2", "1,2", '1","2', "1],[2", "1}", "{", "[", "",
    "\\u0031", "\v1", "1\n", "1_0", "0" * 21 + "1", "0" * 200, "1" + "0" * 20, "1e20", "1e-31",
    "0." + "0" * 30 + "1", "1\0", "00.5", "1e5e", "1E", "-1", "\u0661",
]
LEVELS = [
    '{"price":%s,"qty":%s}', '{"price": %s, "qty": %s}', '{ "PRICE" :%s\n,\t"Qty":%s }', "[%s,%s]",
    "[ %s , %s ]",
]
ODD_LEVELS = [
    '{"qty":%s,"price":%s}', '{"price":%s,"price":%s}', '{"price":%s,"qty":%s,"qty":7}',
    '{"price":%s,"qty":%s,"x":{"price":1,"qty":1}}', '{" price":%s,"qty":%s}', "[%s,%s,1]",
    "[[%s,%s]]", '["%s,%s"]', '"[%s,%s]"', "%s,%s", "[%s,%s}", '{"price":%s,"qty":%s]', "[%s,%s],",
    '["%s],[%s"]', '{"prices":%s,"qty":%s}', '{"pric":%s,"qty":%s}', *LEVELS,
]
OWN_KEYS = [
    "lastLegSeq", "ASKS", " bids", "Symbol", "t", "minQty", "qtyStep", "MINQTY", "seq", "Delta",
]
SYMBOLS = ['"A/B"'] * 5 + ['"a-b"', '" A/B"', '"tA:B"', '"币/B"', '"\u00a0A/B\u3000"', '"\x7fA"']
# fmt: on


def amount(random):
    """Of any size, and often with all nines or zeros up to where the compiled one has a seam."""
    match random.randrange(4):
        case 0:
            return random.randint(1, 6) * 10 ** random.choice([0, 15, 30, 45])
        case 1:
            return min(10 ** random.choice([15, 30, 45, 50]) + random.randint(-2, 1), LARGEST)
        case 2:
            return random.randint(1, 999) * 10 ** random.randint(0, 47)
    return random.randint(1, 10 ** random.randint(1, 50) - 1)


def work_on_levels(random, steps=30):
    descending, prices = random.random() < 0.5, [amount(random) for _ in range(12)]

    def fresh(least=1):
        some = random.sample(prices, random.randint(0, len(prices)))
        sizes = {price: amount(random) * random.randint(least, 1) for price in some}
        return Both(sizes, descending=descending != (random.random() < 0.01))

    def price():
        return random.choice([*prices, 0, -1, 10**70]) + random.choice([-1, 0, 0, 1])

    known = [fresh()]
    for stamp in range(1, steps):
        one, other, depth = random.choice(known), random.choice(known), random.randint(0, 5)
        with suppress(ValueError):
            match random.randrange(6):
                case 0:
                    known.append(fresh())
                case 1:
                    known.append(one.replacing(other, stamp))
                case 2:
                    known.append(one.less(other, depth))
                case 3:
                    known.append(one.changed(fresh(least=0)))
                case 4:
                    assert other.changed(one.changes_from(other)) == one
                case 5:
                    parts = random.choices(known, k=random.randint(0, 4))
                    known.append(added_up(parts, depth, descending=descending))
        one = known[-1]
        start, stop = (random.randint(0, len(one)) for _ in range(2))
        one.first_with(random.choice([0, -1, amount(random), one.largest(), 10**99]), start, stop)
        one.better_than(price(), random.random() < 0.5)
        one.quote(price())
        one.written(*(random.randbytes(random.randint(0, 9)) for _ in range(3)))
        assert (one == other) == (repr(one) == repr(other))
        with suppress(IndexError):
            assert one.price(random.randint(-2, len(one) + 1)) and one.best


def plainly(data):
    return read_plainly(decode(data, BOOK_BYTES), "ann", 7)


def quickly(data):
    return read_quickly(data, "ann", 7)


def read_a_book(random):
    """Returns the way in which it was read."""
    data = _some_book(random)
    if (chance := random.random()) < 0.15:
        data = mutate_bytes(data, random)
    elif chance < 0.2:
        data = data[: random.randrange(len(data))]
    elif chance < 0.25:
        book = {"symbol": "A/B", "asks": [{"price": 1, "qty": "2"}], "bids": [[1, 2], [3, 4]]}
        data = mutate_values(book, random, 0.1).encode()
    try:
        expected = plainly(data)
    except Refusal:
        expected = None
    read = quickly(data)
    assert read in (None, expected), data
    return "quick" if read else "plain" if expected else "refused"


def _some_book(random):
    form, comma = random.choice(LEVELS), random.choice([",", ", ", " ,\r\n"])

    def number():
        text = random.choice(NEARLY_NUMBERS if random.random() < 0.02 else NUMBERS)
        text = format_amount(amount(random)) if random.random() < 0.5 else text
        text = random.choice(VALUES) if random.random() < 0.01 else text
        return random.choice([text, f'"{text}"'])

    def level():
        return random.choice(ODD_LEVELS if random.random() < 0.04 else [form]) % (
            number(),
            number(),
        )

    def side():
        levels = [level() for _ in range(random.choice([0, 1, 2, 5]))]
        return f"[{comma.join(levels * random.choice([1, 1, 1, 2, 40]))} ]"

    members = [("symbol", random.choice(SYMBOLS)), ("asks", side()), ("bids", side())]
    if random.random() < 0.3:
        members += [("delta", random.choice(["true", "true", "false", "1"])), ("seq", "5")]
    members = [member for member in members if random.random() < 0.95]
    while random.random() < 0.3:
        value = random.choice(VALUES + NUMBERS + NEARLY_NUMBERS)
        members.insert(random.randint(0, len(members)), (random.choice(KEYS + OWN_KEYS * 4), value))
    return ("{" + comma.join(f'"{key}": {value}' for key, value in members) + "}").encode()

"""The reader that parses only what has changed, against the plain one."""

import gzip
import json
from collections import Counter
from random import Random

import pytest

from hub.amounts import ONE
from hub.errors import Refusal
from hub.limits import BOOK_BYTES, KEYS_PER_OBJECT, LEVELS_PER_SIDE, VALUES_PER_MESSAGE
from hub.messages import snapshot_reader as module
from hub.messages.decode import decode
from hub.messages.inbound import Book
from hub.messages.snapshot_reader import SnapshotReader
from tests.channels.fuzz import KEYS, VALUES, mutate_bytes, mutate_values
from tests.channels.test_recorded_books import RECORDINGS
from tests.support.wire import BOOK_SET, SYMBOL, eventually

# fmt: off
NUMBERS = [
    "1", "2", "3", "2.0", "2.50", "25e-1", "1E+1", "0", "0.000", "-0", "9" * 20, "1e-30",
    "0." + "0" * 29 + "1", "1." + "0" * 31, "12345678901.12345678",
]
NEARLY_NUMBERS = [
    "01", "1.", ".5", "+1", "1e", "-", "1.2.3", "1 2", "1,2", '1","2', "1],[2", "1}", "{", "[", "",
    "\\u0031", "\v1", "1\n", "1_0", "0" * 21 + "1", "0" * 200, "1" + "0" * 20, "1e20", "1e-31",
]
LEVELS = [
    '{"price":%s,"qty":%s}', '{"price": %s, "qty": %s}', '{ "PRICE" :%s\n,\t"Qty":%s }', "[%s,%s]",
    "[ %s , %s ]",
]
ODD_LEVELS = [
    '{"qty":%s,"price":%s}', '{"price":%s,"price":%s}', '{"price":%s,"qty":%s,"qty":7}',
    '{"price":%s,"qty":%s,"x":{"price":1,"qty":1}}', '{" price":%s,"qty":%s}', "[%s,%s,1]",
    "[[%s,%s]]", '["%s,%s"]', '"[%s,%s]"', "%s,%s", "[%s,%s}", '{"price":%s,"qty":%s]', "[%s,%s],",
    '["%s],[%s"]', *LEVELS,
]
# fmt: on


def plain(data):
    return Book.read(decode(data, BOOK_BYTES)).command("ann", 7)


def quick(snapshots, data):
    return snapshots.command(data, "ann", 7)


def drifting_books(random):
    """Each is much like the one before, as it must be for anything to be remembered."""

    def number():
        text = random.choice(NEARLY_NUMBERS if random.random() < 0.03 else NUMBERS)
        text = random.choice(VALUES) if random.random() < 0.02 else text
        return random.choice([text, f'"{text}"'])

    def level():
        return random.choice(ODD_LEVELS if random.random() < 0.08 else [form]) % (
            number(),
            number(),
        )

    while True:
        form, comma = random.choice(LEVELS), random.choice([",", ", ", " ,\r\n"])
        sides = {"asks": [], "bids": []}
        for _ in range(15):
            side = sides[random.choice(["asks", "bids"])]
            at = random.randint(0, len(side))
            side[at : at + random.choice([0, 0, 1, 2])] = random.choice([[], [level()], side[:1]])
            members = [("symbol", random.choice(['"A/B"'] * 5 + ['"a-b"', '" A/B"', '"tA:B"']))]
            members += [(key, f"[{comma.join(each)} ]") for key, each in sides.items()]
            members = [member for member in members if random.random() < 0.95]
            while random.random() < 0.3:
                key = random.choice([*KEYS, *["lastLegSeq", "ASKS", " bids", "Symbol", "t"] * 4])
                key = random.choice([key] * 9 + ["minQty", "qtyStep", "MINQTY"])
                value = random.choice(VALUES + NUMBERS + NEARLY_NUMBERS)
                members.insert(random.randint(0, len(members)), (key, value))
            yield ("{" + comma.join(f'"{key}": {value}' for key, value in members) + "}").encode()


@pytest.mark.parametrize("seed", range(8))
def test_whatever_is_read_quickly_is_what_the_plain_reader_gives(seed):
    random, snapshots, tally, kept = Random(seed), SnapshotReader(), Counter(), []
    books = drifting_books(random)
    for _ in range(3500):
        data = next(books)
        if (chance := random.random()) < 0.15:
            data = mutate_bytes(data, random)
        elif chance < 0.2:
            book = {"symbol": "A/B", "asks": [{"price": 1, "qty": "2"}], "bids": [[1, 2], [3, 4]]}
            data = mutate_values(book, random, 0.1).encode()
        try:
            expected = plain(data)
        except Refusal:
            expected = None
        command = quick(snapshots, data)
        assert command in (None, expected), data
        tally["quick" if command else "plain" if expected else "refused"] += 1
        if command:
            kept.append((command, expected))
    assert all(command == expected for command, expected in kept), "a command changed afterwards"
    assert min(tally[way] for way in ("quick", "plain", "refused")) > 300, tally


@pytest.mark.parametrize("level", ODD_LEVELS)
def test_every_odd_level_and_number_after_a_usual_book(level):
    texts = [each for text in NUMBERS + NEARLY_NUMBERS + VALUES for each in (text, f'"{text}"')]
    snapshots = SnapshotReader()
    for pair in [each for text in texts for each in ((text, 1), (1, text))]:
        assert quick(snapshots, b'{"symbol":"A/B","asks":[[1,1]]}')
        data = f'{{"symbol":"A/B","asks":[{level % pair}]}}'.encode()
        if command := quick(snapshots, data):
            assert command == plain(data), data


@pytest.mark.parametrize("path", RECORDINGS, ids=lambda path: path and path.name)
def test_recorded_books_are_all_read_quickly_and_exactly(path):
    snapshots = {}
    with gzip.open(path) as lines:
        for data in lines:
            reader = snapshots.setdefault(json.loads(data)["exchange"], SnapshotReader())
            assert quick(reader, data) == plain(data)
    assert snapshots


@pytest.mark.parametrize(
    "more",
    [
        {"asks": [[price + 1, 1] for price in range(LEVELS_PER_SIDE + 1)]},
        {str(key): 1 for key in range(KEYS_PER_OBJECT)},
        {"note": json.loads("[" * 16 + "]" * 16)},
        {"symbol": "A" * 21 + "/" + "B" * 20},
    ],
    ids=["levels", "keys", "nesting", "symbol"],
)
def test_a_book_past_a_limit_is_left_to_be_refused(more):
    data = json.dumps({"symbol": "A/B", "asks": []} | more).encode()
    assert quick(SnapshotReader(), data) is None
    with pytest.raises(Refusal):
        plain(data)


def test_too_many_values_are_refused_unread():
    data = json.dumps({"symbol": "A/B", "asks": [], "note": "," * VALUES_PER_MESSAGE}).encode()
    with pytest.raises(Refusal, match="more than 500000 values"):
        quick(SnapshotReader(), data)


@pytest.mark.parametrize(
    ("more", "sizes"),
    [
        ({"minQty": "0.5", "qtyStep": 0.25}, (ONE // 2, ONE // 4)),
        ({"QTYSTEP": 2}, (0, 2 * ONE)),
        *[({"minQty": none, "qtyStep": none}, (0, 0)) for none in (None, "", 0, "0.00")],
    ],
)
def test_both_readers_carry_a_makers_own_sizes(more, sizes):
    snapshots, book = SnapshotReader(), {"symbol": "tDOGE:USD", "asks": [[1, 1]]}
    for message, expected in ((book | more, sizes), (book, (0, 0))):
        data = json.dumps(message).encode()
        command = quick(snapshots, data)
        assert command == plain(data)
        assert (command.min_qty, command.qty_step) == expected


@pytest.mark.parametrize("name", ["minQty", "qtyStep"])
@pytest.mark.parametrize("value", [-1, "1,5", True, [1]])
def test_a_bad_size_is_refused_by_name(name, value):
    data = json.dumps({"symbol": "A/B", "asks": [], name: value}).encode()
    assert quick(SnapshotReader(), data) is None
    with pytest.raises(Refusal, match=f"^{name} must"):
        plain(data)


def test_only_new_levels_are_parsed(monkeypatch):
    snapshots, parsed, parse = SnapshotReader(), [], module.parse_digits
    quick(snapshots, b'{"symbol":"A/B","asks":[[5,1],[6,1],[7,1]],"bids":[[4,1]]}')
    monkeypatch.setattr(module, "parse_digits", lambda text: parsed.append(text) or parse(text))
    quick(snapshots, b'{"symbol":"A/B","asks":[[6,1],[7,1],[8,2]],"bids":[[4,1]]}')
    assert parsed == [b"8", b"2"]


def test_memory_is_bounded(monkeypatch):
    monkeypatch.setattr(module, "SNAPSHOT_MEMORY_BYTES", 20_000)
    snapshots, random = SnapshotReader(), Random(1)
    for _ in range(500):
        asks = [[price + 1, random.randint(1, 2)] for price in range(random.choice([0, 9, 99]))]
        data = json.dumps({"symbol": f"A{random.randrange(30)}/B", "asks": asks}).encode()
        assert quick(snapshots, data) == plain(data)
        held = sum(side.size_bytes for sides in snapshots._sides.values() for side in sides)
        assert held == snapshots.size_bytes <= 20_000


@pytest.mark.parametrize("meanwhile", ["refused", "withdrawn", "expired", "published over", "left"])
async def test_a_book_is_whole_whatever_became_of_the_last(hub, meanwhile):
    first, second = await hub.connect("fay", BOOK_SET), await hub.connect("fay", BOOK_SET)
    book = {"symbol": SYMBOL, "asks": [[101, 1], [102, 2]], "bids": [[99, 3]]}
    await (second if meanwhile == "left" else first).send(book)
    engine = hub.server.service._engine
    (published,) = await eventually(engine.books)
    match meanwhile:
        case "refused":
            await first.ask(book | {"bids": [[99, 3], [0, 1]]})
        case "withdrawn":
            await first.send({"symbol": SYMBOL, "asks": None, "bids": []})
        case "expired":
            published.published_ms = 0
            engine._books.review()
        case "published over":
            await second.send({"symbol": "btc-usdt", "asks": [], "bids": []})
        case "left":
            await second.connection.close()
    await eventually(lambda: not published.live)
    await first.send(book | {"asks": [[101, 1], [103, 2]]})
    await first.quiet()
    assert await hub.book() == ([(101, 1), (103, 2)], [(99, 3)])

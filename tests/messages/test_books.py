"""The compiled reader of books, against the plain one."""

import gzip
import json
from collections import Counter
from random import Random

import pytest

from hub.aggregator.levels import NOT_COMPILED
from hub.amounts import ONE
from hub.errors import Refusal
from hub.limits import KEYS_PER_OBJECT, LEVELS_PER_SIDE, VALUES_PER_MESSAGE
from tests.aggregator.cases import (
    NEARLY_NUMBERS,
    NUMBERS,
    ODD_LEVELS,
    plainly,
    quickly,
    read_a_book,
)
from tests.channels.fuzz import VALUES
from tests.channels.test_recorded_books import RECORDINGS

pytestmark = pytest.mark.skipif(bool(NOT_COMPILED), reason="the aggregator is not compiled")


@pytest.mark.parametrize("seed", range(4))
def test_whatever_is_read_quickly_is_what_the_plain_reader_gives(seed):
    random = Random(seed)
    tally = Counter(read_a_book(random) for _ in range(2_500))
    assert min(tally[way] for way in ("quick", "plain", "refused")) > 100, tally


@pytest.mark.parametrize("level", ODD_LEVELS)
def test_every_odd_level_and_number(level):
    texts = [each for text in NUMBERS + NEARLY_NUMBERS + VALUES for each in (text, f'"{text}"')]
    for pair in [each for text in texts for each in ((text, 1), (1, text))]:
        data = f'{{"symbol":"A/B","asks":[{level % pair}]}}'.encode()
        if read := quickly(data):
            assert read == plainly(data), data


@pytest.mark.parametrize("path", RECORDINGS, ids=lambda path: path and path.name)
def test_recorded_books_are_all_read_quickly_and_exactly(path):
    with gzip.open(path) as lines:
        assert {quickly(data) == plainly(data) for data in lines} == {True}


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
    assert quickly(data) is None
    with pytest.raises(Refusal):
        plainly(data)


def test_too_many_values_are_refused_unread():
    data = json.dumps({"symbol": "A/B", "asks": [], "note": "," * VALUES_PER_MESSAGE}).encode()
    with pytest.raises(Refusal, match="more than 500000 values"):
        quickly(data)


@pytest.mark.parametrize(
    ("more", "sizes"),
    [
        ({"minQty": "0.5", "qtyStep": 0.25}, (ONE // 2, ONE // 4)),
        ({"QTYSTEP": 2}, (0, 2 * ONE)),
        *[({"minQty": none, "qtyStep": none}, (0, 0)) for none in (None, "", 0, "0.00")],
    ],
)
def test_both_readers_carry_a_makers_own_sizes(more, sizes):
    book = {"symbol": "tDOGE:USD", "asks": [[1, 1]]}
    for message, expected in ((book | more, sizes), (book, (0, 0))):
        data = json.dumps(message).encode()
        command = quickly(data).command
        assert command == plainly(data).command
        assert (command.min_qty, command.qty_step) == expected


@pytest.mark.parametrize("name", ["minQty", "qtyStep"])
@pytest.mark.parametrize("value", [-1, "1,5", True, [1]])
def test_a_bad_size_is_refused_by_name(name, value):
    data = json.dumps({"symbol": "A/B", "asks": [], name: value}).encode()
    assert quickly(data) is None
    with pytest.raises(Refusal, match=f"^{name} must"):
        plainly(data)

"""Compact terms against the whole ones."""

import sys

import pytest
from msgspec import json
from msgspec.structs import fields, replace

from hub.engine.facts.compact_terms import compact
from hub.engine.facts.orders import Kind, Side, Terms

PLAIN = Terms("tom", "1", "BTC/USDT", Side.BUY, Kind.LIMIT, 5, 100)
OPTIONAL = [field for field in fields(Terms) if not field.required]
NAMES = [*Terms.__struct_fields__, "trigger", "resting_price", "bound"]


@pytest.mark.parametrize("kind", Kind)
@pytest.mark.parametrize("field", OPTIONAL, ids=lambda field: field.name)
def test_they_read_and_are_stored_alike_whichever_field_is_set(kind, field):
    value = True if field.default is False else "a" if field.type == str | None else 7
    whole = replace(PLAIN, kind=kind, **{field.name: value})
    kept = compact(whole)
    assert [getattr(kept, name) for name in NAMES] == [getattr(whole, name) for name in NAMES]
    assert json.encode(kept) == json.encode(whole)
    assert (
        compact(json.decode(json.encode(kept), type=Terms))
        == compact(kept)
        == kept
        != compact(PLAIN)
    )


def test_a_plain_order_is_smaller():
    assert sys.getsizeof(compact(PLAIN)) < sys.getsizeof(PLAIN)

"""The book that anyone could trade has only what a leg could take."""

from hub.engine.facts.money import OUTSIDE
from tests.support.story import SYMBOL, Story


def test_it_is_cut_to_the_markets_and_the_makers_sizes():
    story = Story(markets={SYMBOL: {"min_qty": 2}})
    story.maker("fay", asks={100: 1, 101: 7}, qty_step=5)
    story.maker("gus", asks={101: 3})
    assert story.asks(executable_by=OUTSIDE) == [(101, 8)]


def test_its_best_level_is_found_behind_many_small_ones():
    story = Story(markets={SYMBOL: {"min_qty": 2}})
    story.maker("fay", asks=dict.fromkeys(range(100, 120), 1) | {120: 2})
    story.sell(2, 500)
    assert story.asks(executable_by=OUTSIDE, depth=1) == [(120, 2)]

"""What the best single source would have given, and the sums behind the reports."""

from decimal import Decimal

import pytest

from hub.engine.facts.money import DAY_MS
from hub.limits import BENCHMARK_POINTS
from tests.support.story import Story, decimal, money


@pytest.fixture
def quoted(story):
    story.maker("ann", asks={100: 1, 103: 5}, bids={99: 1, 96: 5})
    story.maker("fay", asks={101: 1, 102: 5}, bids={98: 1, 97: 5})
    return story


@pytest.mark.parametrize("side", [1, 2])
def test_an_order_saves_what_the_best_maker_alone_would_have_cost_more(quoted, side):
    order = quoted.place(side, 3)
    quoted.legs()[0].fill()
    assert order.against_benchmark == (2, 0)
    sums = quoted.sums("tom")
    assert (sums.orders, decimal(sums.filled), money(sums.improvement)) == (1, 3, 2)


def test_a_failed_leg_is_slippage_and_takes_the_improvement_away(quoted):
    order = quoted.buy(3)
    quoted.legs()[0].reject()
    assert order.against_benchmark == (0, 2)


def test_a_better_fill_is_slippage_below_zero_across_a_restart(quoted):
    order = quoted.buy(1)
    quoted.restart()
    quoted.leg().fill(price="99.5")
    assert order.against_benchmark == (Decimal("0.5"), Decimal("-0.5"))


def test_what_no_one_source_had_adds_nothing(story):
    story.maker("fay", asks={100: 1})
    story.maker("gus", asks={101: 1, 103: 1})
    story.sell(1, 109, by="uma")
    # Gus alone has 2 for 204, and the best 2 cost 201.
    assert story.buy(4).against_benchmark == (3, 0)


def test_resting_orders_are_one_source(story):
    story.maker("fay", asks={100: 1, 105: 5})
    story.sell(1, 101, by="uma")
    story.sell(1, 102, by="ann")
    assert story.buy(2).against_benchmark == (2, 0)


@pytest.mark.parametrize("why_not", ["blocked", "no credit", "far from the mark"])
def test_a_source_counts_only_for_what_it_could_have_given(story, why_not):
    story.maker("fay", asks={100: 1}, bids={100: 1})
    story.maker("gus", asks={101: 1})
    story.maker("sam", asks={150 if why_not == "far from the mark" else 105: 9})
    if why_not == "blocked":
        story.block("tom", "sam")
    elif why_not == "no credit":
        story.set_partner("sam", credit={"BTC": "0.5"})
    assert story.buy(2).against_benchmark == (0, 0)


def test_the_fill_rate_is_of_what_was_asked_for_at_once(story):
    story.buy(4)
    story.buy(100, 1)
    story.maker("fay", asks={100: 3})
    resting = story.buy(5, 100)
    story.publish("fay", asks={100: 3})
    story.buy(2)
    story.buy(1, by=story.account("paper:1", USDT=1_000))
    sums = story.sums("tom")
    assert (sums.orders, decimal(sums.asked), decimal(sums.filled)) == (3, 4 + 3 + 2, 3 + 1)
    assert (len(resting.fills), money(sums.taken)) == (2, 600)
    assert story.sums("paper:1").fills == 0


def test_a_stop_is_compared_as_it_fires(story):
    story.maker("fay", asks={99: 1})
    order = story.buy(2, stop=100)
    story.maker("gus", asks={101: 1, 104: 1})
    story.publish("fay", asks={100: 1, 103: 1})
    assert order.against_benchmark == (2, 0)


def test_a_long_route_is_kept_short_and_still_adds_up(story):
    story.maker("fay", asks=dict.fromkeys(range(1_000, 1_200, 2), 1))
    story.maker("gus", asks=dict.fromkeys(range(1_001, 1_200, 2), 1))
    order = story.buy(100)
    assert order.against_benchmark == (sum(range(100)), 0)
    route = story.state.find_order("tom", order.order_id).benchmark.route
    assert BENCHMARK_POINTS // 2 < len(route) <= BENCHMARK_POINTS


def test_a_makers_legs_are_counted_by_how_the_mark_moved():
    story = Story(maker_failure_limit=99)

    def leg_during_a_move_to(price):
        story.maker("ann", asks={100: 9}, bids={100: 9})
        story.buy(2, immediate=True)
        story.publish("ann", asks={price: 9}, bids={price: 9})
        story.wait(30)
        return story.leg()

    leg_during_a_move_to(101).reject()
    leg_during_a_move_to(101).fill(1)
    leg_during_a_move_to(101).fill()
    leg_during_a_move_to(99).fill()
    leg_during_a_move_to(100)
    story.wait(2_000)
    sums = story.sums("ann")
    assert (sums.legs, decimal(sums.routed), decimal(sums.honoured)) == (5, 10, 5)
    assert (sums.answered, sums.answer_ms, sums.timed_out) == (4, 120, 1)
    counts = sums.against, sums.refused_against, sums.otherwise, sums.refused_otherwise
    assert counts == (3, 2, 2, 1)


def test_a_clock_that_is_set_back_overwrites_no_tally(story):
    story.maker("fay", asks={100: 9})
    periods = []
    for by_ms in (0, DAY_MS, -DAY_MS):
        story.set_clock(by_ms)
        story.buy(1)
        periods.append((story.state.tally_period, story.sums("tom").fills))
    assert periods == [(1, 1), (2, 1), (3, 1)]


def test_no_source_counts_for_pieces_that_a_minimum_rules_out(story):
    story.maker("fay", asks={98: 1, 99: 1, "99.5": 1, "99.6": 1, 100: 2})
    story.maker("gus", asks={101: 2, 102: 2})
    story.sell(50, 97, by="uma", min_qty=50)
    assert story.buy(4, min_qty=2).against_benchmark == (4, 0)


def test_being_hit_while_a_leg_is_out_is_no_slippage(story):
    story.maker("ann", asks={100: 1})
    order = story.buy(10, 105)
    story.sell(1, 105, by="uma")
    story.leg().fill()
    assert order.against_benchmark == (0, 0)


def test_a_stop_that_fires_and_ends_with_nothing_is_unfilled(story):
    story.sell(1, "97.5", stop=98, immediate=True)
    story.maker("fay", bids={96: 5})
    assert (story.sums("tom").orders, decimal(story.sums("tom").asked)) == (1, 1)


def test_a_speck_is_not_the_best_quote(story):
    story.maker("ann", asks={99: "1e-9", 101: 1})
    story.maker("bob", asks={100: 1})
    assert story.at_the_best() == {"bob": 1}

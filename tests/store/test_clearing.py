"""A sandbox that is cleared, on disk."""

from hub.engine.commands import ClearHistory
from hub.store.verify import verify_folder


def test_fills_asked_for_just_before_a_clearing_are_no_damage(manual):
    manual.publish("fay", asks=[(100, 5)])
    manual.buy("1", 1)
    update = manual.status("1")
    manual.do(ClearHistory())
    assert manual.store.fills(update) == []


def test_an_id_is_free_after_a_clearing_and_a_restart(manual):
    manual.publish("fay", asks=[(100, 5)])
    manual.buy("1", 1)
    manual.do(ClearHistory())
    manual.restart()
    assert manual.buy("1", 2, 90) is None
    totals = verify_folder(manual.store.path.parent)
    assert (totals.orders, totals.open_orders, totals.fills) == (1, 1, 0)

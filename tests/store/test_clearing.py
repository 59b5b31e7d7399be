"""A sandbox that is cleared, on disk."""

from hub.engine.commands import ClearHistory
from hub.store.verify import verify_folder


def test_fills_asked_for_just_before_a_clearing_are_no_damage(desk):
    desk.publish("fay", asks=[(100, 5)])
    desk.buy("1", 1)
    update = desk.status("1")
    desk.do(ClearHistory())
    assert desk.store.fills(update) == []


def test_an_id_is_free_after_a_clearing_and_a_restart(desk):
    desk.publish("fay", asks=[(100, 5)])
    desk.buy("1", 1)
    desk.do(ClearHistory())
    desk.restart()
    assert desk.buy("1", 2, 90) is None
    totals = verify_folder(desk.store.path.parent)
    assert (totals.orders, totals.open_orders, totals.fills) == (1, 1, 0)

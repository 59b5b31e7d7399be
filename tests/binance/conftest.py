import pytest

from hub.service import clock as hub_clock


class Clock:
    """The time of day, which stands still until it is set."""

    def __init__(self):
        self.ms = hub_clock.now_ms()


@pytest.fixture
def clock(monkeypatch):
    made = Clock()
    monkeypatch.setattr(hub_clock, "time_ns", lambda: made.ms * 1_000_000)
    return made

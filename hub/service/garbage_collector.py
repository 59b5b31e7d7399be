"""Keeping Python's cycle collector short and seldom, for a process that is only a hub."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

# More than the requests under way come to, so that a burst of them sets off no collection.
_YOUNG_OBJECTS = 20_000
_NEVER = 2**30


def relax() -> None:
    gc.set_threshold(_YOUNG_OBJECTS, 2, 20)


def freeze() -> None:
    """What is alive now (libraries, routes, restored orders) is never walked again.

    The price is that a cycle among those objects is never freed. So this is done only once.
    """
    gc.freeze()


class FullCollections:
    """One that met a very deep book half read would walk all of it, while everyone waited."""

    def __init__(self) -> None:
        self._holders = 0
        self._thresholds = gc.get_threshold()

    @contextmanager
    def put_off(self) -> Iterator[None]:
        """Until the last such block ends. They may overlap, but must all be on one thread."""
        if not self._holders:
            self._thresholds = gc.get_threshold()
            gc.set_threshold(*self._thresholds[:2], _NEVER)
        self._holders += 1
        try:
            yield
        finally:
            self._holders -= 1
            if not self._holders:
                gc.set_threshold(*self._thresholds)

    def catch_up(self) -> None:
        """Or with one long job after another, its time might never come."""
        if gc.isenabled() and gc.get_count()[2] > gc.get_threshold()[2]:
            gc.collect()

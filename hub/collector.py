"""Keeping Python's cycle collector short and seldom, for a process that is only a hub."""

import gc

# More than the requests under way come to, so that a burst of them sets off no collection.
_YOUNG_OBJECTS = 20_000


def relax() -> None:
    gc.set_threshold(_YOUNG_OBJECTS, 2, 20)


def settle() -> None:
    """What is alive now (libraries, routes, restored orders) is never walked again.

    The price is that a cycle among those objects is never freed. So this is done only once.
    """
    gc.freeze()

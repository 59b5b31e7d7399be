"""Levels as the rest of the hub has them: compiled, if that could be done as it was installed."""

from typing import TYPE_CHECKING

from hub.amounts import Amount

__all__ = ["NOT_COMPILED", "Levels", "added_up", "as_asks", "as_bids", "read_book"]

# Why not, if they are not.
NOT_COMPILED: str | None = None
try:
    from hub.aggregator.packed import Levels, added_up, read_book
except ImportError as error:
    NOT_COMPILED = str(error)
    if not TYPE_CHECKING:
        from hub.aggregator.plain import Levels, added_up, read_book


def as_asks(sizes: dict[Amount, Amount]) -> Levels:
    return Levels(sizes, descending=False)


def as_bids(sizes: dict[Amount, Amount]) -> Levels:
    return Levels(sizes, descending=True)

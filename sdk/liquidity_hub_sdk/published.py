"""A book as its program gave it, with its amounts checked."""

import time
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from typing import Self

from liquidity_hub_sdk import wire
from liquidity_hub_sdk.amounts import Number, amount
from liquidity_hub_sdk.model import Level


@dataclass(slots=True)
class Published:
    asks: list[Level]
    bids: list[Level]
    last_leg_seq: int | None
    min_qty: Decimal | None
    qty_step: Decimal | None
    time: float
    sent_time: float = 0.0
    # The message in which it last went out.
    sent_text: str = ""

    @classmethod
    def checked(
        cls,
        asks: Iterable[tuple[Number, Number]],
        bids: Iterable[tuple[Number, Number]],
        last_leg_seq: int | None,
        min_qty: Number | None,
        qty_step: Number | None,
    ) -> Self:
        return cls(
            levels("asks", asks),
            levels("bids", bids),
            last_leg_seq,
            _size("min_qty", min_qty),
            _size("qty_step", qty_step),
            time.monotonic(),
        )

    def text(self, symbol: str, seq: int | None = None) -> str:
        return wire.publication(
            symbol, self.asks, self.bids, self.last_leg_seq, self.min_qty, self.qty_step, seq=seq
        )


def levels(side: str, pairs: Iterable[tuple[Number, Number]]) -> list[Level]:
    checked = []
    for index, pair in enumerate(pairs):
        # A string of two digits, or a dict of two keys, would unpack as well.
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise TypeError(f"{side}[{index}] must be a (price, qty) pair")
        price = amount(f"{side}[{index}].price", pair[0])
        checked.append(Level(price, amount(f"{side}[{index}].qty", pair[1], zero=True)))
    return checked


def _size(name: str, value: Number | None) -> Decimal | None:
    return None if value is None else amount(name, value, zero=True)

"""What a partner's balances must be after a run is paid, worked out from its own fills alone."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from decimal import Decimal, localcontext
from typing import Any, NamedTuple

# An amount has at most 50 digits, so neither a product of two nor a sum of those is rounded.
_DIGITS = 120


class Line(NamedTuple):
    asset: str
    deposited: Decimal
    # Since the cut-off, less the fees.
    traded: Decimal
    balance: Decimal
    difference: Decimal


def reconcile(
    deposits: Mapping[str, Decimal],
    fills: Iterable[Mapping[str, Any]],
    run_id: int,
    balances: Iterable[Mapping[str, Any]],
) -> list[Line]:
    """Fills and balances are as REST gives them. A fill with an ID above the run's came after."""
    traded: dict[str, Decimal] = defaultdict(Decimal)
    totals = {each["asset"]: Decimal(each["total"]) for each in balances}
    with localcontext(prec=_DIGITS):
        for fill in fills:
            if int(fill["id"]) > run_id:
                base, _, quote = fill["symbol"].partition("/")
                bought = Decimal(fill["quantity"]) * (1 if fill["side"] == "BUY" else -1)
                traded[base] += bought
                traded[quote] -= bought * Decimal(fill["price"])
                traded[fill["feeAsset"]] -= Decimal(fill["fee"])
        lines = []
        for asset in sorted({*deposits, *traded, *totals}):
            deposited, balance = deposits.get(asset, Decimal(0)), totals.get(asset, Decimal(0))
            difference = balance - deposited - traded[asset]
            lines.append(Line(asset, deposited, traded[asset], balance, difference))
    return lines

"""From what each partner is owed to the payments that settle it. This changes nothing."""

from collections.abc import Collection, Iterator, Mapping
from typing import TypeAlias

from hub.amounts import ONE, Amount, Value
from hub.engine.facts.settlement import OPERATOR

# The payer, the payee and the amount.
Flow: TypeAlias = tuple[str, str, Amount]


def payable(net: Value, unit: Amount) -> Amount:
    """A debt is rounded up and a claim down.

    So rounding never leaves a partner in debt, and never has the operator pay more than came in.
    """
    return net // (unit * ONE) * unit


def flows(owed: Mapping[str, Amount], through_operator: Collection[str]) -> list[Flow]:
    """For one asset. `owed` is below zero for those who pay, and the operator makes it sum to zero.

    Each flow settles at least one party, and the last settles two, so there are fewer than parties.
    """
    apart = [
        (name, OPERATOR, -amount) if amount < 0 else (OPERATOR, name, amount)
        for name, amount in sorted(owed.items())
        if amount and name in through_operator
    ]
    direct = {name: amount for name, amount in owed.items() if name not in through_operator}
    return [*apart, *_matched(direct | {OPERATOR: -sum(direct.values())})]


def _matched(owed: Mapping[str, Amount]) -> Iterator[Flow]:
    """The largest debts go to the largest claims."""
    payers = sorted((-amount, name) for name, amount in owed.items() if amount < 0)
    payees = sorted((amount, name) for name, amount in owed.items() if amount > 0)
    while payers:
        (debt, payer), (claim, payee) = payers.pop(), payees.pop()
        yield payer, payee, min(debt, claim)
        if debt > claim:
            payers.append((debt - claim, payer))
        elif claim > debt:
            payees.append((claim - debt, payee))

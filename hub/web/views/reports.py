"""What the hub was worth to each taker, and how each maker did. Shares are fractions."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Literal

from typing_extensions import TypedDict

from hub.amounts import ONE, format_amount, format_value
from hub.engine.facts.orders import assets
from hub.engine.facts.tallies import Sums
from hub.web.views.common import share

_BASIS_POINTS = 10_000
# A maker is suspected once its refusals lean this many standard errors toward moves against it,
# with at least so many legs of each kind.
_STANDARD_ERRORS = 3
_LEAST_LEGS = 5


class Execution(TypedDict):
    """`value` is of the fills that were measured. It and the two sums are in `asset`."""

    asset: str
    orders: int
    value: str
    improvement: str
    improvementBps: str | None
    slippage: str
    slippageBps: str | None
    fillRate: str | None


class MarketExecution(Execution):
    symbol: str
    asked: str
    filled: str


class TakerReport(TypedDict):
    """`totals` has one entry for each quote asset."""

    account: str
    totals: list[Execution]
    markets: list[MarketExecution]


class LastLook(TypedDict):
    """Legs during which the mark moved against the maker, the others, and its refusals of each."""

    against: int
    refusedAgainst: int
    otherwise: int
    refusedOtherwise: int
    verdict: Literal["follows_price", "no_sign", "too_few_legs"]


class Score(TypedDict):
    legs: int
    filledShare: str | None
    timedOut: int
    meanAnswerMs: int | None
    quotingShare: str | None
    atBestShare: str | None
    lastLook: LastLook


class MarketScore(Score):
    symbol: str
    routed: str
    filled: str


class MakerReport(Score):
    account: str
    markets: list[MarketScore]


class Turnover(TypedDict):
    """`volume` is of the markets that are quoted in the asset."""

    asset: str
    volume: str
    fees: str


def taker(account: str, by_market: Mapping[str, Sums]) -> TakerReport | None:
    used = {name: sums for name, sums in sorted(by_market.items()) if sums.orders or sums.filled}
    by_asset: dict[str, list[Sums]] = defaultdict(list)
    for name, sums in used.items():
        by_asset[assets(name)[1]].append(sums)
    markets: list[MarketExecution] = [
        {
            "symbol": name,
            **_execution(assets(name)[1], [sums]),
            "asked": format_amount(sums.asked),
            "filled": format_amount(sums.filled),
        }
        for name, sums in used.items()
    ]
    totals = [_execution(asset, by_asset[asset]) for asset in sorted(by_asset)]
    return {"account": account, "totals": totals, "markets": markets} if used else None


def maker(
    account: str, by_market: Mapping[str, Sums], wholes: Mapping[str, Sums]
) -> MakerReport | None:
    """`wholes` are the markets' own sums."""
    used = {name: sums for name, sums in sorted(by_market.items()) if sums.legs or sums.quoted}
    looks = {name: wholes.get(name, Sums()).quoted for name in used}
    markets: list[MarketScore] = [
        {
            "symbol": name,
            **_score([sums], looks[name]),
            "routed": format_amount(sums.routed),
            "filled": format_amount(sums.honoured),
        }
        for name, sums in used.items()
    ]
    whole = _score(list(used.values()), sum(looks.values()))
    return {"account": account, **whole, "markets": markets} if used else None


def turnover(tallies: Iterable[tuple[str, Sums]]) -> list[Turnover]:
    """From markets' names, each with some account's sums there."""
    volume: dict[str, int] = defaultdict(int)
    fees: dict[str, int] = defaultdict(int)
    for name, sums in tallies:
        base, quote = assets(name)
        volume[quote] += sums.taken
        fees[quote] += sums.quote_fees
        fees[base] += sums.base_fees
    return [
        {"asset": asset, "volume": format_value(volume[asset]), "fees": format_value(fees[asset])}
        for asset in sorted(fees)
        if volume[asset] or fees[asset]
    ]


def _execution(asset: str, parts: list[Sums]) -> Execution:
    sums = sum(parts, Sums())
    return {
        "asset": asset,
        "orders": sums.orders,
        "value": format_value(sums.measured),
        "improvement": format_value(sums.improvement),
        "improvementBps": share(sums.improvement * _BASIS_POINTS, sums.measured),
        "slippage": format_value(sums.slippage),
        "slippageBps": share(sums.slippage * _BASIS_POINTS, sums.measured),
        "fillRate": _mean_share((each.filled, each.asked, each.orders) for each in parts),
    }


def _score(parts: list[Sums], looks: int) -> Score:
    sums = sum(parts, Sums())
    return {
        "legs": sums.legs,
        "filledShare": _mean_share((each.honoured, each.routed, each.legs) for each in parts),
        "timedOut": sums.timed_out,
        "meanAnswerMs": round(sums.answer_ms / sums.answered) if sums.answered else None,
        "quotingShare": share(sums.quoted, looks),
        "atBestShare": share(sums.at_best, looks),
        "lastLook": _last_look(sums),
    }


def _mean_share(parts: Iterable[tuple[int, int, int]]) -> str | None:
    """Quantities in different markets do not add up, so each share counts by its weight."""
    total = weights = 0
    for part, whole, weight in parts:
        if whole:
            # An order of the day before may fill on the first day of a report.
            total += min(part, whole) * weight * ONE // whole
            weights += weight
    return share(total, weights * ONE)


def _last_look(sums: Sums) -> LastLook:
    """A test of two proportions, squared so that it stays in whole numbers."""
    against, otherwise = sums.against, sums.otherwise
    legs, refused = against + otherwise, sums.refused_against + sums.refused_otherwise
    lean = sums.refused_against * otherwise - sums.refused_otherwise * against
    spread = against * otherwise * refused * (legs - refused)
    follows = lean > 0 and legs * lean**2 >= _STANDARD_ERRORS**2 * spread
    is_few = min(against, otherwise) < _LEAST_LEGS
    return {
        "against": against,
        "refusedAgainst": sums.refused_against,
        "otherwise": otherwise,
        "refusedOtherwise": sums.refused_otherwise,
        "verdict": "too_few_legs" if is_few else "follows_price" if follows else "no_sign",
    }

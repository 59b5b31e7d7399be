"""The requests that a page may watch, and what makes the answer to each change."""

import re
from enum import Enum, auto
from typing import NamedTuple

from hub.web.reading import PREVIEW_PATH


class Cause(Enum):
    # Books and ages change too often to be told of, so they are looked at again and again.
    TIME = auto()
    TRADE_IN_MARKET = auto()
    # The orders, money or settings of the account that is asked about.
    ACCOUNT = auto()
    # Of the tables that are not the journal's.
    WRITE = auto()
    COMMIT_OR_WRITE = auto()


class Route(NamedTuple):
    cause: Cause
    # The least time from one look to the next.
    pause_seconds: float
    # Its answer is the same for everyone, or for every paper account.
    is_market_data: bool = False
    method: str = "GET"
    # It has a row for each asset, market or payment, however many there are.
    is_long: bool = False


_QUERY = r"(\?[!-~]*)?"
_NAME = r"[\w%.~!*'()-]+"
_MARKET = rf"/api/markets/(?P<symbol>{_NAME})"
_STAFFS_LISTS = "accounts|approvals|audit|breaks|contact-messages|kyc|newsletter|timeline"

_ROUTES = {
    re.compile(pattern, re.ASCII): route
    for pattern, route in {
        f"{_MARKET}(/book)?{_QUERY}": Route(Cause.TIME, 0.5, is_market_data=True),
        f"{_MARKET}/trades{_QUERY}": Route(Cause.TRADE_IN_MARKET, 1, is_market_data=True),
        f"{_MARKET}/candles{_QUERY}": Route(Cause.TRADE_IN_MARKET, 3, is_market_data=True),
        "/portal/prices": Route(Cause.TIME, 1, is_market_data=True),
        f"/portal/markets/{_NAME}/day": Route(Cause.TIME, 1, is_market_data=True),
        f"/api/(account|balances|orders|fills|transfers){_QUERY}": Route(Cause.ACCOUNT, 0.5),
        PREVIEW_PATH: Route(Cause.TIME, 1.5, method="POST"),
        "/api/keys|/portal/kyc": Route(Cause.WRITE, 1),
        f"/api/ladders/{_NAME}{_QUERY}": Route(Cause.TIME, 0.5),
        f"/api/(ladders|partners|refusals|notices){_QUERY}": Route(Cause.TIME, 1),
        # Marks, the time and other accounts' doings change these.
        f"/api/(limits|positions|payments){_QUERY}": Route(Cause.TIME, 1, is_long=True),
        f"/api/settlement-runs(/[0-9]+)?{_QUERY}": Route(Cause.TIME, 1, is_long=True),
        f"/api/run-summaries{_QUERY}": Route(Cause.TIME, 2),
        f"/api/partner(/refusals|/legs|/breaks)?{_QUERY}": Route(Cause.TIME, 1),
        f"/api/(overview|reports/(execution|makers)){_QUERY}": Route(Cause.TIME, 3, is_long=True),
        f"/api/({_STAFFS_LISTS}|accounts/{_NAME}){_QUERY}": Route(Cause.COMMIT_OR_WRITE, 1),
    }.items()
}


def find(address: str) -> tuple[Route, str | None] | None:
    """With the symbol in the address, if it has one."""
    for pattern, route in _ROUTES.items():
        if match := pattern.fullmatch(address):
            return route, match.groupdict().get("symbol")
    return None

"""An account's day: its fills, fees and transfers, and what they come to in each asset."""

import csv
import io
from collections import Counter
from datetime import date

from sqlalchemy import Connection
from typing_extensions import TypedDict

from hub.amounts import ONE, format_value
from hub.engine.facts.money import DAY_MS, TransferStatus
from hub.engine.facts.orders import Side, assets
from hub.store import history
from hub.web import views

_COLUMNS = (
    *("row", "time", "id", "reference", "symbol", "side", "role", "price", "quantity", "total"),
    *("asset", "fee", "traded", "transferred", "net"),
)


class Net(TypedDict):
    """`net` is `traded` less `fees`: what the day's trading leaves to be settled."""

    asset: str
    traded: str
    fees: str
    net: str
    transferred: str


class Statement(TypedDict):
    account: str
    day: str
    fills: list[views.Fill]
    transfers: list[views.Transfer]
    totals: list[Net]


def statement(connection: Connection, account: str, day: date) -> Statement:
    start_ms = (day - date(1970, 1, 1)).days * DAY_MS
    period_ms = (start_ms, start_ms + DAY_MS)
    trades = list(history.trades_in(connection, account, period_ms))[::-1]
    transfers = history.transfers_in(connection, account, period_ms)
    transfers = [each for each in transfers if each.status is TransferStatus.DONE]
    traded, fees, transferred = Counter[str](), Counter[str](), Counter[str]()
    for trade in trades:
        base, quote = assets(trade.market)
        for side in trade.sides_of(account):
            sign = 1 if side is Side.BUY else -1
            traded[base] += sign * trade.qty * ONE
            traded[quote] -= sign * trade.qty * trade.price
            fees[trade.fee_asset(side)] += trade.party(side).fee
    for payment in (each.payment for each in transfers):
        transferred[payment.asset] += payment.amount * ONE * (1 if payment.kind.incoming else -1)
    return {
        "account": account,
        "day": day.isoformat(),
        "fills": views.fills_of(account, trades),
        "transfers": [views.transfer(each) for each in transfers],
        "totals": [
            {
                "asset": asset,
                "traded": format_value(traded[asset]),
                "fees": format_value(fees[asset]),
                "net": format_value(traded[asset] - fees[asset]),
                "transferred": format_value(transferred[asset]),
            }
            for asset in sorted(traded.keys() | transferred.keys())
        ],
    }


def as_csv(statement: Statement) -> bytes:
    """One table. The byte-order mark is what makes Excel read it as UTF-8."""
    output = io.StringIO()
    writer = csv.DictWriter(output, _COLUMNS, extrasaction="ignore", quoting=csv.QUOTE_ALL)
    writer.writeheader()
    for fill in statement["fills"]:
        own = _heading("fill", fill["time"], fill["id"], fill["orderId"])
        writer.writerow({**fill, **own, "asset": fill["feeAsset"]})
    for each in statement["transfers"]:
        sign = "" if each["kind"].incoming else "-"
        own = _heading(each["kind"], each["time"], each["id"], each["reference"])
        writer.writerow({**own, "asset": each["asset"], "transferred": sign + each["amount"]})
    for total in statement["totals"]:
        writer.writerow({**total, "row": "total", "fee": total["fees"]})
    return output.getvalue().encode("utf-8-sig")


def _heading(row: str, time_ms: int, hub_id: str, reference: str) -> dict[str, str]:
    """The apostrophe keeps a spreadsheet from running an ID as a formula, or rounding it."""
    time = f"{views.date_time(time_ms)}Z"
    return {"row": row, "time": time, "id": f"'{hub_id}", "reference": f"'{reference}"}

"""Whoever opens the demo's pages: their logins, and their share of the trading."""

import asyncio
import io
import secrets
from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal

from PIL import Image, ImageDraw

from hub.amounts import format_amount, parse_amount
from hub.demo.markets import Market, worth
from hub.demo.partners import MAKERS, TAKER
from hub.demo.tally import Tally, Total
from hub.engine.commands import FindOpenOrders, RecordTransfer
from hub.engine.facts.money import HOUSE, AccountKind, Payment, Trade, TransferKind, account_kind
from hub.service.service import Service
from hub.service.vault import Vault
from hub.store import history
from hub.store.people import kyc
from hub.tools.trial_keys import add_signed_key
from hub.web.portal.enrolment import enrol
from liquidity_hub_sdk import Side

# A maker, so that its key cannot place orders that the simulated taker would know nothing of.
PARTNER = "cinder"

_FUNDS_LOTS = 500
_LOOK_SECONDS = 0.1
_TRADES_PER_READ = 50


def _secret() -> str:
    """Short enough to type from a screen that keeps moving. The demo listens on loopback alone."""
    return secrets.token_hex(6)


@dataclass(frozen=True, slots=True)
class Logins:
    operator_key: str = field(default_factory=_secret)
    partner_key: str = field(default_factory=_secret)
    username: str = "demo"
    password: str = field(default_factory=_secret)
    # A signed key of that user's real account.
    bot_key: str = field(default_factory=_secret)
    bot_secret: str = field(default_factory=_secret)


async def add_user(
    service: Service, vault: Vault, logins: Logins, markets: Sequence[Market]
) -> None:
    """Activated and verified, with the same funds in its real and its paper account."""
    accounts = await enrol(
        service,
        vault,
        username=logins.username,
        email="demo@example.com",
        name="Demo trader",
        password=logins.password,
        approved=_document(),
    )
    payments = [
        Payment(TransferKind.DEPOSIT, account, asset, parse_amount(str(amount)), f"demo-{asset}")
        for account in accounts
        for asset, amount in worth(markets, _FUNDS_LOTS).items()
    ]
    await asyncio.gather(*(service.ask(RecordTransfer(payment)) for payment in payments))
    await add_signed_key(service, vault, accounts[0], logins.bot_key, logins.bot_secret)


def _document() -> kyc.Document:
    picture, content = Image.new("RGB", (240, 80), "white"), io.BytesIO()
    ImageDraw.Draw(picture).text((20, 34), "A simulated identity document", "black")
    picture.save(content, "PNG")
    return kyc.Document("simulated.png", "image/png", content.getvalue())


def _traders(service: Service) -> list[str]:
    """With the house, for which a visitor to the console may trade."""
    accounts = sorted(service.accounts.names())
    return [HOUSE, *(name for name in accounts if account_kind(name) is AccountKind.TRADER)]


async def cancel_orders(service: Service) -> None:
    for trader in _traders(service):
        await service.cancel_all(FindOpenOrders(trader), "the demo has ended")


async def count_fills(service: Service, tally: Tally) -> None:
    """A visitor may trade with the simulated partners, whose totals then agree only with theirs."""
    counted: dict[str, int] = {}
    while True:
        for trader in _traders(service):
            trades = await _trades_after(service, trader, counted.get(trader, 0))
            for trade in trades:
                _count(tally, trade, trader)
            if trades:
                counted[trader] = trades[0].execution_id
        await asyncio.sleep(_LOOK_SECONDS)


async def _trades_after(service: Service, trader: str, execution_id: int) -> list[Trade]:
    found: list[Trade] = []
    while True:
        before = found[-1].execution_id if found else None
        page = await service.read(history.account_trades, before, _TRADES_PER_READ, trader)
        fresh = [trade for trade in page if trade.execution_id > execution_id]
        found += fresh
        if len(fresh) < _TRADES_PER_READ:
            return found


def _count(tally: Tally, trade: Trade, trader: str) -> None:
    qty, price = Decimal(format_amount(trade.qty)), Decimal(format_amount(trade.price))
    for side in trade.sides_of(trader):
        other = trade.party(side.opposite).account
        if other == TAKER:
            tally.add_visitor(
                trade.market, Side(side.opposite), Total(1, qty, qty * price), made=True
            )
        elif any(other == maker.name for maker in MAKERS):
            tally.add_visitor(trade.market, Side(side), Total(1, qty, qty * price), made=False)

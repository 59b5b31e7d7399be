"""A route says who may call it and which parameters it takes. The app refuses all others."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple, TypeAlias

from hub.auth import Scope
from hub.binance.door import Door
from hub.binance.params import Params
from hub.binance.views.orders import self_trade_mode
from hub.engine.commands import WaitTurn
from hub.net.admission import SignedKey
from hub.service.service import Service


class Security(Enum):
    NONE = auto()
    # A key, unless the hub shows its markets to all.
    MARKET_DATA = auto()
    KEY = auto()
    SIGNED = auto()


@dataclass(slots=True)
class Call:
    """A request that has been let in."""

    door: Door
    params: Params
    address: str
    # Whether it asks for the books that paper accounts trade.
    is_paper: bool
    key: SignedKey | None

    @property
    def service(self) -> Service:
        return self.door.service

    @property
    def signed(self) -> SignedKey:
        assert self.key is not None
        return self.key

    @property
    def account(self) -> str:
        return self.signed.account

    @property
    def self_trade_mode(self) -> str:
        return self_trade_mode(self.service.accounts.may_self_trade(self.account))

    async def catch_up(self) -> None:
        """Before the account's records are read, or an order under way would seem not to exist."""
        await self.service.ask(WaitTurn(self.account))

    def market(self, *, or_delisted: bool = False) -> str:
        return self.door.symbols.market(self.params.required("symbol"), or_delisted=or_delisted)


# It returns what becomes JSON, or a whole response.
Handler: TypeAlias = Callable[[Call], Awaitable[object]]


class Route(NamedTuple):
    method: str
    # What follows /api/v3/.
    path: str
    handler: Handler
    security: Security
    params: tuple[str, ...] = ()
    # The key needs any one of these.
    scopes: tuple[Scope, ...] = ()

"""Throwaway hubs, with the partners that the test plan or a certification needs."""

from collections.abc import AsyncIterator
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from typing import Any

from conformance.certify.examiner import Sandbox
from conformance.target import Partner, Target, Trait
from hub import auth
from hub.config import Config
from hub.server import Hub, running

COUNTERPARTY = "hub-counterparty"

_PARTNERS: dict[str, dict[str, Any]] = {
    "confirm-a": {"roles": ["maker"], "execution": "confirm"},
    "confirm-b": {"roles": ["maker"], "execution": "confirm"},
    "firm": {"roles": ["maker"], "execution": "firm"},
    "reference": {"roles": ["maker"], "execution": "reference"},
    "taker-a": {"roles": ["taker"]},
    "taker-b": {"roles": ["taker"]},
    "both": {"roles": ["maker", "taker"], "execution": "confirm"},
    "self-trader": {"roles": ["maker", "taker"], "execution": "confirm", "self_trade": True},
}
# A case waits out each of these once. Any shorter, and a busy machine could trip the other cases.
_TRADING = {"book_ttl_ms": 6_000, "leg_timeout_ms": 4_000, "maker_pause_ms": 1_000}


def throwaway_hub(
    partners: dict[str, dict[str, Any]], keys: dict[str, str], **trading: int
) -> AbstractAsyncContextManager[Hub]:
    tables = {name: {"key_sha256": auth.digest(keys[name]), **partners[name]} for name in partners}
    settings = {"server": {"port": 0, "web_port": 0}, "trading": trading, "partners": tables}
    return running(Config.model_validate(settings), throwaway=True)


@asynccontextmanager
async def throwaway_target(**trading: int) -> AsyncIterator[Target]:
    """A hub with partners enough for every case."""

    def traits(table: dict[str, Any]) -> frozenset[Trait]:
        words = [table.get("execution", "taker-only")]
        words += ["taker"] if "taker" in table["roles"] else []
        words += ["self-trade"] if table.get("self_trade") else []
        return frozenset(map(Trait, words))

    keys = {name: auth.new_key() for name in _PARTNERS}
    partners = tuple(Partner(name, keys[name], traits(table)) for name, table in _PARTNERS.items())
    async with throwaway_hub(_PARTNERS, keys, **_TRADING | trading) as hub:
        yield Target(hub.url, partners, book_ttl_ms=hub.config.trading.book_ttl_ms)


@asynccontextmanager
async def sandbox_for(
    name: str, key: str, mode: str, symbol: str, *, book_ttl_ms: int, leg_timeout_ms: int
) -> AsyncIterator[Sandbox]:
    keys = {name: key, COUNTERPARTY: auth.new_key()}
    modes = {name: mode, COUNTERPARTY: "firm"}
    candidate, counterparty = (
        Partner(each, keys[each], frozenset({Trait.TAKER, Trait(modes[each])})) for each in keys
    )
    async with throwaway_hub(
        {each: {"execution": modes[each]} for each in keys},
        keys,
        book_ttl_ms=book_ttl_ms,
        leg_timeout_ms=leg_timeout_ms,
        # A maker that fails must still be examined to the end.
        maker_failure_limit=1_000,
    ) as hub:
        yield Sandbox(hub.url, candidate, counterparty, symbol, book_ttl_ms, leg_timeout_ms)

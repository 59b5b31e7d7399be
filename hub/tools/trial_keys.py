"""Signed keys that a throwaway hub prints, so that a bot can be tried at once."""

from hub import auth
from hub.amounts import parse_amount
from hub.auth import Scope
from hub.config.sandbox import BOT_ACCOUNT, BOT_FUNDS
from hub.engine.commands import OpenAccount, RecordTransfer
from hub.engine.facts.money import Payment, TransferKind
from hub.service.clock import now_ms
from hub.service.service import Service
from hub.service.vault import Vault
from hub.store.people import keys


async def add_signed_key(
    service: Service, vault: Vault, account: str, key: str, secret: str
) -> None:
    grant, sealed = keys.Grant(frozenset({Scope.READ, Scope.TRADE})), vault.seal_secret(secret)
    stored = keys.ApiKey(auth.digest(key), account, "bot", now_ms(), grant, secret=sealed)
    await service.write(keys.add, stored)


async def add_sandbox_bot(service: Service, vault: Vault, key: str, secret: str) -> None:
    """A trader with funds, since a bot reads its balance before it orders."""
    await service.ask(OpenAccount(BOT_ACCOUNT))
    for asset, amount in BOT_FUNDS.items():
        reference = f"sandbox-{asset}"
        payment = Payment(TransferKind.DEPOSIT, BOT_ACCOUNT, asset, parse_amount(amount), reference)
        await service.ask(RecordTransfer(payment))
    await add_signed_key(service, vault, BOT_ACCOUNT, key, secret)

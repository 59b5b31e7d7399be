"""Who may use the web port, and how much. Its doors share one, so no limit counts twice."""

import hashlib
import hmac
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import structlog

from hub import auth
from hub.auth import Scope
from hub.config import Config
from hub.config.sandbox import ANYONE, SandboxConfig
from hub.engine.facts.money import AccountKind, account_kind, is_partner
from hub.errors import Code, Refusal, Throttled
from hub.limits import BURST_SECONDS, LOGGED_DENIALS, PUBLIC_READS
from hub.net.addresses import is_within, subscriber
from hub.net.allowances import Allowance, BadKeys
from hub.net.throttle import Throttle
from hub.service.clock import now_ms
from hub.service.service import Service
from hub.service.shares import Shares, take_turn
from hub.service.vault import Vault
from hub.store.people import keys, kyc
from hub.store.people.keys import ApiKey

log = structlog.get_logger()


class WrongKey(Refusal):
    """A guess, as far as the hub can tell. `count_denial` counts these against their address."""

    def __init__(self, reason: str) -> None:
        super().__init__(Code.UNAUTHORIZED, reason)


class Moment(NamedTuple):
    """When a right was checked. Only a new config, a write or the time can take one away."""

    config: Config
    writes: int


@dataclass(slots=True)
class SignedKey:
    """One that was found, and may be used from `address`. Nothing has been proved with it yet."""

    key: ApiKey
    address: str
    checked: Moment = field(repr=False)
    secret: bytes = field(repr=False)

    @property
    def account(self) -> str:
        return self.key.account

    def has_signed(self, payload: bytes, signature: str) -> bool:
        """HMAC-SHA256, in hex of either case."""
        expected = hmac.new(self.secret, payload, hashlib.sha256).hexdigest()
        return hmac.compare_digest(expected.encode(), signature.lower().encode(errors="replace"))


def require_scope(key: ApiKey, *any_of: Scope) -> None:
    if any_of and key.grant.scopes.isdisjoint(any_of):
        raise Refusal(Code.FORBIDDEN, f"this key lacks the scope {any_of[0]}")


class Admission:
    def __init__(self, service: Service, config: Callable[[], Config], vault: Vault) -> None:
        self.service = service
        self.config = config
        self.vault = vault
        self.shares = Shares()
        self._bad_keys = BadKeys()
        self._public_reads = Throttle(PUBLIC_READS)
        self._denials = Throttle(LOGGED_DENIALS)
        # By account, and whether it is the one kept for cancels.
        self._allowances: dict[tuple[str, bool], Allowance] = defaultdict(Allowance)

    # Keys

    async def stored_key(self, digest: str, address: str) -> ApiKey | None:
        """Of either kind. It is refused if it is known, but may not be used."""
        key = await self.service.peek(keys.find, digest)
        if key is None or not self._has_its_partner(key):
            return None
        if key.grant.has_expired(now_ms()):
            raise Refusal(Code.UNAUTHORIZED, "this key has expired")
        if key.grant.addresses and not is_within(address, key.grant.addresses):
            raise Refusal(Code.FORBIDDEN, f"this key may not be used from {address}")
        self.check_open(key.account)
        return key

    async def signed_key(self, key: str, address: str) -> SignedKey:
        """`key` is the half that a client sends."""
        return await self._signed_key(auth.digest(key.strip()), address)

    def surely_holds(self, signed: SignedKey) -> bool:
        """This costs next to nothing. If it is false, `check_again` tells."""
        is_open = not self.service.accounts.is_closed(signed.account)
        return is_open and self.is_unchanged(signed.checked, signed.key)

    async def check_again(self, signed: SignedKey) -> None:
        """Raises if the key has stopped working. Its scopes are brought up to date."""
        if not self.surely_holds(signed):
            now = await self._signed_key(signed.key.digest, signed.address)
            signed.key, signed.checked = now.key, now.checked

    def moment(self) -> Moment:
        return Moment(self.config(), self.service.writes)

    def is_unchanged(self, since: Moment, key: ApiKey | None) -> bool:
        is_same = self.config() is since.config and self.service.writes == since.writes
        return is_same and not (key and key.grant.has_expired(now_ms()))

    def count_denial(self, address: str, key: str | None, refusal: Refusal) -> None:
        """For each request that is not let in. Raises if too many were wrong keys."""
        limits, is_wrong = self.config().limits, isinstance(refusal, WrongKey)
        if is_wrong and not self._bad_keys.tolerate(address, limits):
            wait = self._bad_keys.wait_seconds(limits)
            raise Throttled("too many wrong keys from this address", wait) from None
        is_denial = refusal.code is Code.FORBIDDEN or (key and refusal.code is Code.UNAUTHORIZED)
        if is_denial and self._denials.allows(subscriber(address)):
            # The digest of a wrong key could be that of someone's password.
            key_id = auth.digest(key.strip())[: keys.KEY_ID_CHARS] if key and not is_wrong else None
            log.info("request denied", address=address, key=key_id, reason=refusal.reason)

    async def _signed_key(self, digest: str, address: str) -> SignedKey:
        checked = self.moment()
        key = await self.stored_key(digest, address)
        if key is None or key.secret is None:
            raise WrongKey(
                "this key is unknown, revoked, or not a signed key; "
                'POST /api/keys makes one with "signed": true'
            )
        secret = self.vault.open(key.secret)
        if secret is None:
            reason = (
                "the hub cannot decrypt this key's secret, since it has lost its secrets key; "
                "tell its operator, or make a new key"
            )
            raise Refusal(Code.UNAUTHORIZED, reason)
        return SignedKey(key, address, checked, secret)

    def _has_its_partner(self, key: ApiKey) -> bool:
        """A partner's signed key lasts only while the config has the key that made it."""
        if not is_partner(key.account):
            return True
        partner = self.config().partners.get(key.account)
        return partner is not None and auth.matches(key.made_by, partner.key_sha256)

    # Accounts

    def rate_of(self, account: str) -> int:
        """Requests a second."""
        config = self.config()
        partner = config.partners.get(account)
        return partner.rate_limit if partner else config.limits.trader_rate_limit

    def spend(self, account: str, *, cancel: bool) -> None:
        """One request. Cancels have an allowance of their own."""
        rate = self.rate_of(account)
        if not self._allowances[account, cancel].take(rate, rate * BURST_SECONDS):
            raise Throttled(f"rate limit: more than {rate} requests a second", 1 / rate)

    def used_by(self, account: str) -> int:
        """How many of a burst's requests it has spent, and not yet earned back."""
        rate = self.rate_of(account)
        return self._allowances[account, False].used(rate, rate * BURST_SECONDS)

    def check_open(self, account: str) -> None:
        if self.service.accounts.is_closed(account):
            raise Refusal(Code.FORBIDDEN, "the account is closed")

    async def check_may_order(self, account: str, *, by_staff: bool = False) -> None:
        if not self.service.accounts.may_place_orders(account):
            self.check_open(account)
            raise Refusal(Code.FORBIDDEN, "this account may not send orders")
        if not by_staff:
            await self.check_kyc(account)

    async def check_kyc(self, account: str) -> None:
        """Before real money is traded or withdrawn, whether by a page or with a key."""
        is_needed = self.config().portal.require_kyc and account_kind(account) is AccountKind.TRADER
        if is_needed and await self.service.read(kyc.is_unverified, account):
            raise Refusal(Code.FORBIDDEN, "real trading and withdrawals need approved KYC")

    # Market data with no key

    @property
    def is_sandbox(self) -> bool:
        return isinstance(self.config(), SandboxConfig)

    @property
    def shows_markets_to_all(self) -> bool:
        """The portal shows market data to everyone, so while it is on that needs no key."""
        return self.is_sandbox or self.config().portal.enabled

    def used_from(self, address: str) -> int:
        """`used_by`, of the `PUBLIC_READS` that an address has."""
        return self._public_reads.used(subscriber(address))

    async def admit_keyless(self, address: str) -> str | None:
        """To market data, in the address's turn. Returns the account that it is seen as."""
        if not self.shows_markets_to_all:
            raise WrongKey("this hub shows its market data only to those who have a key")
        if not self.is_sandbox:
            self._public_reads.spend(subscriber(address))
        await take_turn(subscriber(address))
        return ANYONE if self.is_sandbox else None

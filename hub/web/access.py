"""Who is calling, by their key or their session."""

import re
from collections import defaultdict
from collections.abc import Callable
from functools import lru_cache

import structlog
from fastapi import Request

from hub import auth
from hub.config import Config
from hub.config.sandbox import ANYONE, SandboxConfig
from hub.config.summary import SHOWN_DIGEST_CHARS
from hub.errors import Code, Refusal, Throttled, quoted
from hub.limits import BURST_SECONDS, LOGGED_DENIALS, PARTNER_CHANGES, PUBLIC_READS, WEB_CONNECTIONS
from hub.net.addresses import is_within
from hub.net.allowances import Allowance, BadKeys
from hub.net.long_jobs import LongJobs
from hub.service.clock import now_ms
from hub.service.notices import Notices
from hub.service.service import Service
from hub.service.shares import Shares, current_meter, take_turn
from hub.service.vault import Vault
from hub.store.people import keys
from hub.web import staff
from hub.web.caller import Caller, Need
from hub.web.front import address_of, is_for_staff
from hub.web.reading import SharedAnswers
from hub.web.sessions import CSRF_HEADER, Session, Sessions
from hub.web.throttle import Throttle, visitor

log = structlog.get_logger()

# In the scope of a request that the hub makes for all pages that watch some market data: the
# account that it is seen as, or None. Nothing that a client sends can set it.
FOR_ALL_PAGES = "hub.for_all_pages"

_NOT_OWN = "only the operator may act for another account"
# All that a partner's login may change. It may have been stolen, so the rest needs the key.
_PARTNER_PAGES_CHANGE = re.compile(
    r"/api/(blocked|settlement-runs/[^/]+/payments/[^/]+/(sent|confirm))"
)


class _WrongKey(Refusal):
    def __init__(self) -> None:
        super().__init__(Code.UNAUTHORIZED, "the apikey header is missing or wrong")


class Access:
    def __init__(
        self, service: Service, config: Callable[[], Config], vault: Vault, notices: Notices
    ) -> None:
        self.service = service
        self.config = config
        self.vault = vault
        self.notices = notices
        self.sessions = Sessions(service, config)
        self.shares = Shares()
        self.answers = SharedAnswers()
        # By account, or by a visitor's address.
        self.long_views = lru_cache(WEB_CONNECTIONS)(lambda caller: LongJobs())
        self._bad_keys = BadKeys()
        self._public_reads = Throttle(PUBLIC_READS)
        self._partner_changes = Throttle(PARTNER_CHANGES)
        self._denials = Throttle(LOGGED_DENIALS)
        # By account, and whether it is the one kept for cancels.
        self._allowances: dict[tuple[str, bool], Allowance] = defaultdict(Allowance)

    @property
    def sandbox(self) -> bool:
        return isinstance(self.config(), SandboxConfig)

    async def admit(
        self, request: Request, key: str | None, account: str | None, need: Need
    ) -> Caller:
        config, writes = self.config(), self.service.writes
        try:
            caller = await self._identify(request, key, account)
            if caller.actor is None:
                self._spend(caller.owner, cancel=request.method == "DELETE")
                if need.is_paced:
                    self._partner_changes.spend(caller.owner)
            caller.require(need)
        except Refusal as refusal:
            self._count_denial(request, key, refusal)
            raise
        who, grant = (caller.account, caller.actor), caller.key.grant if caller.key else None

        async def check_again() -> None:
            # Only a new config, a write or the time can take a right away.
            is_same = self.config() is config and self.service.writes == writes
            if not is_same or (grant and grant.has_expired(now_ms())):
                now = await self._identify(request, key, account)
                now.require(need)
                if (now.account, now.actor) != who:
                    raise _WrongKey

        caller.check_again = check_again
        if current_meter():
            await take_turn(caller.actor or caller.owner)
            await check_again()
        return caller

    async def admit_anyone(self, request: Request, account: str | None = ANYONE) -> Caller:
        """With no key: in a sandbox, or with no `account`, to market data."""
        await take_turn(visitor(request))
        return Caller(self.service, account)

    async def admit_onlooker(
        self, request: Request, key: str | None, account: str | None, need: Need
    ) -> Caller:
        """The portal shows market data to everyone, so while it is on that needs no key."""
        is_open = not key and not account and self.config().portal.enabled
        if is_open and not await self.sessions.calling(request):
            self._public_reads.spend(visitor(request))
            return await self.admit_anyone(request, None)
        return await self.admit(request, key, account, need)

    def partner_with(self, key_digest: str) -> str | None:
        partners = self.config().partners.items()
        holders = [name for name, each in partners if auth.matches(key_digest, each.key_sha256)]
        return holders[0] if holders else None

    async def _identify(self, request: Request, key: str | None, account: str | None) -> Caller:
        config = self.config()
        if not key:
            if session := await self.sessions.calling(request):
                return self._logged_in(request, session, account)
            if CSRF_HEADER in request.headers:
                raise Refusal(Code.UNAUTHORIZED, "the session has ended; log in again")
            raise _WrongKey
        digest = auth.digest(key.strip())
        if person := staff.holder(config, digest):
            if not is_for_staff(request):
                raise Refusal(Code.FORBIDDEN, "staff and operator keys work on the console's port")
            if person.totp:
                raise Refusal(Code.FORBIDDEN, "this key opens only the console, with a code")
            return self._staff(person, account)
        if auth.matches(digest, config.payments.key_sha256):
            actor = f"payments {digest[:SHOWN_DIGEST_CHARS]}"
            caller = Caller(self.service, actor=actor, key_digest=digest)
        else:
            caller = await self._holder(request, digest)
        if account and account != caller.account:
            raise Refusal(Code.FORBIDDEN, _NOT_OWN)
        return caller

    def _logged_in(self, request: Request, session: Session, account: str | None) -> Caller:
        if session.person:
            caller = self._staff(session.person, account)
        else:
            own = session.accounts
            if account and account not in own:
                raise Refusal(Code.FORBIDDEN, _NOT_OWN)
            is_change = request.method not in ("GET", "HEAD")
            is_offered = _PARTNER_PAGES_CHANGE.fullmatch(request.scope["path"])
            if session.partner and is_change and not is_offered:
                raise Refusal(Code.FORBIDDEN, "this needs the partner's key, and not its login")
            caller = self._itself(account or own[0])
        caller.session = session
        return caller

    def _staff(self, person: staff.Person, account: str | None) -> Caller:
        if account and not self.service.accounts.exists(account):
            raise Refusal(Code.NOT_FOUND, f"there is no account {quoted(account)}")
        caller = Caller(self.service, account or None, person.name, person, person.key_digest)
        caller.kyc_required = self.config().portal.require_kyc
        return caller

    def _itself(self, account: str, key: keys.ApiKey | None = None) -> Caller:
        if self.service.accounts.is_closed(account):
            raise Refusal(Code.FORBIDDEN, "the account is closed")
        required = self.config().portal.require_kyc
        return Caller(self.service, account, key=key, kyc_required=required)

    async def _holder(self, request: Request, digest: str) -> Caller:
        if partner := self.partner_with(digest):
            return self._itself(partner)
        key = await self.service.peek(keys.find, digest)
        if key is None:
            raise _WrongKey
        if key.grant.has_expired(now_ms()):
            raise Refusal(Code.UNAUTHORIZED, "this key has expired")
        if key.grant.addresses and not is_within(address_of(request), key.grant.addresses):
            raise Refusal(Code.FORBIDDEN, f"this key may not be used from {address_of(request)}")
        return self._itself(key.account, key)

    def _spend(self, account: str, *, cancel: bool) -> None:
        config = self.config()
        partner = config.partners.get(account)
        rate = partner.rate_limit if partner else config.limits.trader_rate_limit
        if not self._allowances[account, cancel].take(rate, rate * BURST_SECONDS):
            raise Throttled(f"rate limit: more than {rate} requests a second", 1 / rate)

    def _count_denial(self, request: Request, key: str | None, refusal: Refusal) -> None:
        address, limits = address_of(request), self.config().limits
        is_wrong = isinstance(refusal, _WrongKey)
        if is_wrong and not self._bad_keys.tolerate(address, limits):
            wait = self._bad_keys.wait_seconds(limits)
            raise Throttled("too many wrong keys from this address", wait) from None
        is_denial = refusal.code is Code.FORBIDDEN or (key and refusal.code is Code.UNAUTHORIZED)
        if is_denial and self._denials.allows(visitor(request)):
            # The digest of a wrong key could be that of someone's password.
            key_id = auth.digest(key.strip())[: keys.KEY_ID_CHARS] if key and not is_wrong else None
            log.info("request denied", address=address, key=key_id, reason=refusal.reason)


def access_of(request: Request) -> Access:
    access: Access = request.app.state.access
    return access

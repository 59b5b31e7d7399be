"""Who is calling, by their key or their session."""

import re
from dataclasses import replace
from functools import lru_cache

import structlog
from fastapi import Request

from hub import auth
from hub.config.sandbox import ANYONE
from hub.config.summary import SHOWN_DIGEST_CHARS
from hub.engine.facts.money import is_partner
from hub.errors import Code, Refusal, quoted
from hub.limits import PARTNER_CHANGES, WEB_CONNECTIONS
from hub.net.addresses import address_of, visitor
from hub.net.admission import Admission, WrongKey
from hub.net.long_jobs import LongJobs
from hub.net.reading import SharedAnswers
from hub.net.throttle import Throttle
from hub.service.notices import Notices
from hub.service.shares import current_meter, take_turn
from hub.web import staff
from hub.web.caller import Caller, Need
from hub.web.front import is_for_staff
from hub.web.sessions import CSRF_HEADER, Session, Sessions

log = structlog.get_logger()

# In the scope of a request that the hub makes for all pages that watch some market data: the
# account that it is seen as, or None. Nothing that a client sends can set it.
FOR_ALL_PAGES = "hub.for_all_pages"

_NOT_OWN = "only the operator may act for another account"
# All that a partner's login may change. It may have been stolen, so the rest needs the key.
_PARTNER_PAGES_CHANGE = re.compile(
    r"/api/(blocked|settlement-runs/[^/]+/payments/[^/]+/(sent|confirm))"
)
_WRONG_KEY = "the apikey header is missing or wrong"


class Access:
    def __init__(self, admission: Admission, notices: Notices) -> None:
        self.admission = admission
        self.service = admission.service
        self.config = admission.config
        self.vault = admission.vault
        self.shares = admission.shares
        self.notices = notices
        self.sessions = Sessions(self.service, self.config)
        self.answers = SharedAnswers()
        # By account, or by a visitor's address.
        self.long_views = lru_cache(WEB_CONNECTIONS)(lambda caller: LongJobs())
        self._partner_changes = Throttle(PARTNER_CHANGES)

    @property
    def sandbox(self) -> bool:
        return self.admission.is_sandbox

    async def admit(
        self, request: Request, key: str | None, account: str | None, need: Need
    ) -> Caller:
        admission = self.admission
        checked = admission.moment()
        try:
            caller = await self._identify(request, key, account)
            if caller.actor is None:
                admission.spend(caller.owner, cancel=request.method == "DELETE")
                if need.is_paced and is_partner(caller.owner):
                    self._partner_changes.spend(caller.owner)
            caller.require(need)
        except Refusal as refusal:
            admission.count_denial(address_of(request), key, refusal)
            raise
        who, stored = (caller.account, caller.actor), caller.key

        async def check_again() -> None:
            if not admission.is_unchanged(checked, stored):
                now = await self._identify(request, key, account)
                now.require(need)
                if (now.account, now.actor) != who:
                    raise WrongKey(_WRONG_KEY)

        caller.check_again = check_again
        if current_meter():
            await take_turn(caller.actor or caller.owner)
            await check_again()
        return caller

    async def admit_anyone(self, request: Request) -> Caller:
        """With no key, in a sandbox."""
        await take_turn(visitor(request))
        return Caller(self.admission, ANYONE)

    async def admit_onlooker(
        self, request: Request, key: str | None, account: str | None, need: Need
    ) -> Caller:
        """To market data, which may need no key."""
        is_open = not key and not account and self.admission.shows_markets_to_all
        if is_open and not await self.sessions.calling(request):
            return Caller(self.admission, await self.admission.admit_keyless(address_of(request)))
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
            raise WrongKey(_WRONG_KEY)
        digest = auth.digest(key.strip())
        if person := staff.holder(config, digest):
            if not is_for_staff(request):
                raise Refusal(Code.FORBIDDEN, "staff and operator keys work on the console's port")
            if person.totp:
                raise Refusal(Code.FORBIDDEN, "this key opens only the console, with a code")
            return self._staff(person, account)
        if auth.matches(digest, config.payments.key_sha256):
            actor = f"payments {digest[:SHOWN_DIGEST_CHARS]}"
            caller = Caller(self.admission, actor=actor, key_digest=digest)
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
        return Caller(self.admission, account or None, person.name, person, person.key_digest)

    def _itself(self, account: str) -> Caller:
        self.admission.check_open(account)
        return Caller(self.admission, account)

    async def _holder(self, request: Request, digest: str) -> Caller:
        if partner := self.partner_with(digest):
            return replace(self._itself(partner), key_digest=digest)
        key = await self.admission.stored_key(digest, address_of(request))
        if key is None:
            raise WrongKey(_WRONG_KEY)
        if key.secret:
            # This half of it is sent with every request, and proves nothing.
            reason = "a signed key works only with its signature, under /api/v3"
            raise Refusal(Code.UNAUTHORIZED, reason)
        return Caller(self.admission, key.account, key=key)


def access_of(request: Request) -> Access:
    access: Access = request.app.state.access
    return access

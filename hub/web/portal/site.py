"""What all of the portal's routes share: who is asking, how often they may, and its thread."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Concatenate, ParamSpec, TypeVar

import structlog
from fastapi import Depends, Request
from sqlalchemy import Connection

from hub import limits
from hub.config.tables import Portal
from hub.engine.facts.money import AccountKind, account_kind
from hub.errors import Code, Refusal
from hub.net.addresses import address_of, visitor
from hub.net.throttle import Throttle
from hub.store.people import users
from hub.web.access import Access
from hub.web.pages import Templates
from hub.web.portal.captcha import Captchas
from hub.web.portal.mail import Mailer
from hub.web.portal.prices import Prices
from hub.web.sessions import Role, Session

T = TypeVar("T")
P = ParamSpec("P")

log = structlog.get_logger()
templates = Templates("hub.web.portal")


class Site:
    def __init__(self, access: Access, web_url: str, outbox: Path) -> None:
        self.access = access
        self.service = access.service
        self.config = access.config
        self.sessions = access.sessions
        self.mailer = Mailer(access.config, outbox)
        self.captchas = Captchas(access.service)
        self.prices = Prices(access.service, access.config)
        self._web_url = web_url
        # One, so that however many people log in, trading keeps the other cores.
        self._thread = ThreadPoolExecutor(1, "hub-portal")
        self._jobs = 0
        self._visitor_writes = Throttle(limits.VISITOR_WRITES)
        self.reads = Throttle(limits.PUBLIC_READS)
        self.pictures = Throttle(limits.CAPTCHAS)
        self.sounds = Throttle(limits.SPOKEN_CAPTCHAS)
        self.logins = Throttle(limits.LOGINS)
        self.forms = Throttle(limits.VISITOR_FORMS)
        self.guesses = Throttle(limits.GUESSES)
        self.changes = Throttle(limits.ACCOUNT_CHANGES)
        self.mails = Throttle(limits.MAILS_TO_ONE)
        self.new_keys = Throttle(limits.NEW_KEYS)
        self.uploads = Throttle(limits.UPLOADS)

    @property
    def settings(self) -> Portal:
        return self.config().portal

    @property
    def url(self) -> str:
        """For links in mail. Never from a request, whose Host header the sender chooses."""
        return self.settings.url or self._web_url

    def admit(self, request: Request, throttle: Throttle) -> None:
        """Comes before any write on behalf of someone who is not logged in."""
        self.sessions.check_origin(request)
        throttle.spend(visitor(request))
        self._visitor_writes.spend()

    async def compute(self, job: Callable[..., T], *arguments: object) -> T:
        """Hashing and images, off the event loop."""
        if self._jobs >= limits.PORTAL_JOBS:
            raise Refusal(Code.RATE_LIMITED, "We are busy. Please try again in a moment.")
        self._jobs += 1
        try:
            return await asyncio.get_running_loop().run_in_executor(self._thread, job, *arguments)
        finally:
            self._jobs -= 1

    async def mail(self, user: users.User | users.Signup, template: str, **more: object) -> None:
        """A template's first line is the subject."""
        if self.settings.url is None and not self.config().server.loopback:
            log.warning("links in mail may not work: set portal.url", links_start_with=self.url)
        values = {"brand": self.settings.brand, "url": self.url, "username": user.username}
        text = await asyncio.to_thread(
            lambda: templates.environment.get_template(f"mail/{template}.txt").render(values | more)
        )
        subject, _, body = text.partition("\n")
        self.mailer.send(user.email, subject, body.lstrip())

    def tell(self, account: str, template: str, **values: object) -> None:
        """Mail the account's user, if it has one, about something that has been done."""

        async def find_and_mail() -> None:
            if user := await self.service.read(users.by_account, account):
                await self.mail(user, template, account=account, **values)

        if account_kind(account) is not AccountKind.PARTNER:
            self.mailer.later(find_and_mail())

    def tell_of_totp(self, request: Request, user: users.User, change: str, left: int = 0) -> None:
        account, address = users.accounts_of(user.user_id)[0], address_of(request)
        log.info("two-step login changed", account=account, address=address, change=change)
        self.tell(account, "totp", change=change, left=left)

    async def write(
        self,
        member: "Member",
        change: Callable[Concatenate[Connection, P], T],
        *args: P.args,
        **kwargs: P.kwargs,
    ) -> T:
        """Unless the session has ended since the request began."""

        def checked(connection: Connection) -> T:
            member.session.check_lasts(connection)
            return change(connection, *args, **kwargs)

        return await self.service.write(checked)

    async def member(self, request: Request) -> "Member | None":
        session = await self.sessions.find(request, Role.USER)
        user = await self.service.read(users.by_id, session.subject) if session else None
        return Member(user, session) if session and user else None

    async def logged_in(self, request: Request) -> "Member":
        if member := await self.member(request):
            return member
        raise Refusal(Code.UNAUTHORIZED, "Your session has ended. Log in again.")

    async def close(self) -> None:
        await self.mailer.close()
        self._thread.shutdown(wait=False, cancel_futures=True)


@dataclass(frozen=True, slots=True)
class Member:
    user: users.User
    session: Session


def site_of(request: Request) -> Site:
    site: Site = request.app.state.portal
    return site


async def open_site(request: Request) -> Site:
    site = site_of(request)
    if not site.settings.enabled:
        raise Refusal(Code.NOT_FOUND, "the portal is switched off")
    return site


OpenSite = Annotated[Site, Depends(open_site)]


async def _logged_in(site: OpenSite, request: Request) -> Member:
    member = await site.logged_in(request)
    site.sessions.check(request, member.session)
    if request.method != "GET":
        site.changes.spend(member.user.user_id)
    return member


LoggedIn = Annotated[Member, Depends(_logged_in)]

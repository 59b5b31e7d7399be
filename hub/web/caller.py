"""Someone who has been let in, and the only ways for a route to change anything for them.

Each of those checks again that the caller may, since a request can take long to arrive.
"""

from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from typing import Concatenate, NamedTuple, ParamSpec, TypeVar

from fastapi import Request as HttpRequest
from sqlalchemy import Connection

from hub.auth import Scope
from hub.engine.answers import Answer
from hub.engine.commands import Audited, Operation, Request
from hub.engine.facts.money import is_paper, is_partner
from hub.errors import Code, Refusal
from hub.net.addresses import address_of
from hub.net.admission import Admission, require_scope
from hub.service.service import Service
from hub.store.people import keys
from hub.web.sessions import Session
from hub.web.staff import DUTIES, Duty, Person

T = TypeVar("T")
P = ParamSpec("P")


class Need(NamedTuple):
    """What a route asks of staff, and of an account's own key: any one of the `scopes`."""

    duty: Duty
    scopes: tuple[Scope, ...] = ()
    only_staff: bool = False
    # Whether a partner's requests count toward `PARTNER_CHANGES`.
    is_paced: bool = False


async def _always() -> None:
    pass


@dataclass(slots=True)
class Caller:
    admission: Admission
    # Whose balances and orders the request is about. Staff may name any account.
    account: str | None = None
    # For the audit log; None for an account that acts for itself.
    actor: str | None = None
    person: Person | None = None
    # Of the key that it showed, or that its console session began with.
    key_digest: str = ""
    key: keys.ApiKey | None = None
    session: Session | None = None
    # Raises if it has lost the right to this request.
    check_again: Callable[[], Awaitable[None]] = _always

    @property
    def service(self) -> Service:
        return self.admission.service

    @property
    def operator(self) -> bool:
        return self.person is not None

    @property
    def is_paper(self) -> bool:
        """Its books then have the reference books in them."""
        return is_paper(self.account or "")

    @property
    def owner(self) -> str:
        if self.account is None:
            hint = "; name one in the `account` header" if self.operator else ""
            raise Refusal(Code.FORBIDDEN, f"this key has no account of its own{hint}")
        return self.account

    @property
    def partner(self) -> str | None:
        """For what only partners have. None for staff who name no account, and so ask of all."""
        if self.operator and self.account is None:
            return None
        if not is_partner(self.owner):
            raise Refusal(Code.FORBIDDEN, "this is only for partners")
        return self.owner

    def as_mailed(self, request: HttpRequest) -> str:
        """Who has done something, for the account's user to read."""
        if self.actor is not None:
            return "our staff"
        who = f"the API key {self.key.key_id}" if self.key else "someone logged in as you"
        return f"{who}, from {address_of(request)}"

    def require(self, need: Need) -> None:
        if self.person and not self.person.may(need.duty):
            roles = " or ".join(role for role, duties in DUTIES.items() if need.duty in duties)
            raise Refusal(Code.FORBIDDEN, f"this needs the role {roles}, not {self.person.role}")
        if need.only_staff and not self.person:
            raise Refusal(Code.FORBIDDEN, "this needs the operator key")
        if self.key:
            require_scope(self.key, *need.scopes)

    async def check_kyc(self) -> None:
        """Staff who act for an account are not held to it."""
        if self.actor is None:
            await self.admission.check_kyc(self.owner)

    async def ask(self, request: Request) -> Answer:
        await self.check_again()
        return await self.service.ask(request)

    async def act(
        self, action: str, operation: Operation | None = None, **details: object
    ) -> Answer:
        """Run an operation, with an audit entry unless an account is acting for itself."""
        await self.check_again()
        if self.actor is not None:
            return await self.service.ask(Audited(self.actor, action, _texts(details), operation))
        return await self.service.ask(operation) if operation else None

    async def act_on_record(self, action: str, operation: Operation, **details: object) -> Answer:
        """`act`, for what binds other partners too, so that a partner's own is logged as well."""
        actor = self.actor or f"partner {self.owner}"
        return await self.ask(Audited(actor, action, _texts(details), operation))

    async def note(self, action: str, **details: object) -> None:
        """The audit entry for what has just been done, whatever has become of the caller."""
        if self.actor is not None:
            await self.service.ask(Audited(self.actor, action, _texts(details)))

    @asynccontextmanager
    async def audited(self, action: str, **details: object) -> AsyncIterator[None]:
        """Around a `write`. The entry comes first, so that no crash leaves a change unnamed."""
        await self.act(action, None, **details)
        try:
            yield
        except Refusal as refusal:
            with suppress(Refusal):
                await self.note(f"failed: {action}", **details, code=refusal.code.value)
            raise

    async def write(
        self, change: Callable[Concatenate[Connection, P], T], *args: P.args, **kwargs: P.kwargs
    ) -> T:
        def checked(connection: Connection) -> T:
            # A revocation or a password reset may have been ahead of this, waiting for the disk.
            if self.session:
                self.session.check_lasts(connection)
            if self.key:
                now = keys.find(connection, self.key.digest)
                if now is None or now.grant != self.key.grant:
                    raise Refusal(Code.UNAUTHORIZED, "this key has just been revoked or changed")
            return change(connection, *args, **kwargs)

        await self.check_again()
        return await self.service.write(checked)


def _texts(details: dict[str, object]) -> dict[str, str]:
    return {key: str(value) for key, value in details.items() if value is not None}

"""A user's proofs that it is they: the password, and a code from the app or a recovery code."""

import re
import secrets

import structlog
from fastapi import Request

from hub import auth
from hub.errors import Code, Refusal
from hub.limits import RECOVERY_CODES
from hub.net.addresses import address_of
from hub.store.people import second_step, users
from hub.store.people.second_step import Holder
from hub.web import totp
from hub.web.caller import Caller
from hub.web.portal import passwords
from hub.web.portal.forms import wrong
from hub.web.portal.site import Site, site_of

log = structlog.get_logger()

# With none that is easily taken for another. 24 of them hold 118 bits, too many to guess at.
_LETTERS = "23456789abcdefghjkmnpqrstuvwxyz"
_GROUPS, _GROUP_CHARS = 4, 6


async def check_caller(caller: Caller, request: Request, password: str, code: str) -> None:
    """A login alone may have been stolen, so it is not enough to make a key or to withdraw."""
    if caller.session and not caller.operator:
        await check(site_of(request), request, caller.session.subject, password, code)


async def check(
    site: Site, request: Request, user_id: str, password: str, code: str | None = None
) -> None:
    """The code too, if one is given and two-step login is on."""
    user = await site.service.read(users.by_id, user_id)
    if user is None:
        raise Refusal(Code.UNAUTHORIZED, "Your session has ended. Log in again.")
    if not password:
        raise wrong("Enter your current password.")
    site.guesses.spend(f"password {user_id}")
    if not await site.compute(passwords.matches, password, user.password_hash):
        log_failure(request, user, "wrong password")
        raise wrong("That is not your current password.")
    site.guesses.forgive(f"password {user_id}")
    if code is not None and user.totp_on:
        await check_code(site, request, user, code)


async def check_code(site: Site, request: Request, user: users.User, code: str) -> None:
    service, user_id = site.service, user.user_id
    if not code.strip():
        raise wrong("Enter the code from your authenticator app.")
    site.guesses.spend(f"code {user_id}")
    try:
        if len(_bare(code)) != _GROUPS * _GROUP_CHARS:
            await totp.take(site.access, Holder.user(user_id), code)
        elif await service.write(second_step.spend_recovery_code, user_id, _digest(user_id, code)):
            left = await service.read(second_step.recovery_codes_left, user_id)
            site.tell_of_totp(request, user, "recovery code used", left=left)
        else:
            raise wrong("That recovery code is wrong, or has been used.")
    except Refusal:
        log_failure(request, user, "wrong code")
        raise
    site.guesses.forgive(f"code {user_id}")


def new_recovery_codes(user_id: str) -> dict[str, str]:
    """Each with its digest."""

    def group() -> str:
        return "".join(secrets.choice(_LETTERS) for _ in range(_GROUP_CHARS))

    codes = ("-".join(group() for _ in range(_GROUPS)) for _ in range(RECOVERY_CODES))
    return {code: _digest(user_id, code) for code in codes}


def log_failure(request: Request, user: users.User | None, reason: str) -> None:
    """Never with the name that was typed, which may be a password."""
    account = users.accounts_of(user.user_id)[0] if user else None
    log.info("login failed", account=account, address=address_of(request), reason=reason)


def _bare(code: str) -> str:
    return re.sub(r"[\s-]", "", code).lower()


def _digest(user_id: str, code: str) -> str:
    return auth.digest(f"{user_id} {_bare(code)}")

"""The ways in: signing up, logging in, and a forgotten password.

No answer here, and no time that one takes, depends on whether an e-mail address has an account.
"""

import structlog
from fastapi import APIRouter, Request, Response
from sqlalchemy import Connection

from hub import auth
from hub.errors import Code, Refusal
from hub.limits import ACTIVATION_MS, RESET_MS, SECOND_STEP_MS
from hub.net.addresses import address_of, visitor
from hub.service.clock import now_ms
from hub.store.people import tokens, users
from hub.store.people.tokens import Purpose
from hub.web.portal import captcha, enrolment, passwords, proofs
from hub.web.portal.forms import Form, wrong
from hub.web.portal.site import OpenSite, Site
from hub.web.sessions import Role

log = structlog.get_logger()

router = APIRouter(prefix="/portal")

_DEAD_LINK = "This link has been used, or has expired."
_WRONG_LOGIN = "Wrong username or password. If you are new, first open the link that we mailed you."


@router.post("/signup", status_code=204)
async def sign_up(site: OpenSite, request: Request) -> None:
    form, service = await Form.of(request), site.service
    name, username, email, password = (
        form.name(),
        form.username(),
        form.email(),
        form.new_password(),
    )
    site.admit(request, site.forms)
    if await service.read(users.by_login, username):
        raise Refusal(Code.CONFLICT, "That username is taken.")
    known = username, email, name, site.settings.brand
    password_hash = await site.compute(passwords.chosen, password, *known)
    site.mails.spend(f"signup {email}")
    signup = users.Signup(username, email, name, password_hash)
    token, time_ms = auth.new_key(), now_ms()
    await service.write(
        users.add_signup, auth.digest(token), signup, time_ms, time_ms + ACTIVATION_MS
    )
    if user := await service.read(users.by_login, email):
        await site.mail(user, "known")
    else:
        await site.mail(signup, "activate", token=token)


@router.post("/activate", status_code=204)
async def activate(site: OpenSite, request: Request) -> None:
    digest = auth.digest((await Form.of(request)).raw("token"))
    site.admit(request, site.forms)
    signup = await site.service.read(users.signup_of, digest, now_ms())
    if signup is None:
        raise wrong(_DEAD_LINK)
    await enrolment.admit(site.service, signup)


@router.get("/captcha")
async def new_captcha(site: OpenSite) -> dict[str, str]:
    return {"challenge": captcha.new_challenge()}


@router.get("/captcha/{challenge}.png")
async def show_captcha(site: OpenSite, request: Request, challenge: str) -> Response:
    site.pictures.spend(visitor(request))
    picture = await site.compute(captcha.picture, await site.captchas.digits(challenge))
    return Response(picture, media_type="image/png")


@router.get("/captcha/{challenge}.wav")
async def speak_captcha(site: OpenSite, request: Request, challenge: str) -> Response:
    site.pictures.spend(visitor(request))
    digits = await site.captchas.digits(challenge)
    site.sounds.spend()
    return Response(await site.compute(captcha.sound, digits), media_type="audio/wav")


@router.post("/login")
async def log_in(site: OpenSite, request: Request, response: Response) -> dict[str, str]:
    """With two-step login on, it answers with a token to send back with the code."""
    form = await Form.of(request)
    login = form.login()
    site.admit(request, site.logins)
    # The captcha first, so that a program cannot lock a user out with wrong passwords.
    await site.captchas.check(form.raw("challenge"), form.raw("captcha"))
    site.guesses.spend(f"login {login}")
    user = await site.service.read(users.by_login, login)
    known_hash = user.password_hash if user else None
    if not await site.compute(passwords.matches, form.raw("password"), known_hash) or not user:
        proofs.log_failure(request, user, "wrong password" if user else "unknown user")
        raise Refusal(Code.UNAUTHORIZED, _WRONG_LOGIN)
    site.guesses.forgive(f"login {login}")
    if user.totp_on:
        return {"token": await _new_token(site, user, Purpose.SECOND_STEP, SECOND_STEP_MS)}
    await _let_in(site, request, response, user)
    return {}


@router.post("/login/code")
async def finish_login(site: OpenSite, request: Request, response: Response) -> dict[str, str]:
    form, service = await Form.of(request), site.service
    site.admit(request, site.logins)
    token = auth.digest(form.raw("token")), Purpose.SECOND_STEP
    expired = Refusal(Code.UNAUTHORIZED, "That took too long. Start again.")
    user = await service.read(_holder, *token)
    if user is None:
        raise expired
    await proofs.check_code(site, request, user, form.raw("code"))
    if not await service.write(tokens.spend, *token, now_ms()):
        raise expired
    await _let_in(site, request, response, user)
    return {}


async def _let_in(site: Site, request: Request, response: Response, user: users.User) -> None:
    await enrolment.open_accounts(site.service, user)
    await site.sessions.start(request, response, Role.USER, user.user_id)
    # A reset, or turning on two-step login, during the password's check has missed this session.
    present = await site.service.read(users.by_id, user.user_id)
    if present != user:
        raise Refusal(Code.UNAUTHORIZED, _WRONG_LOGIN)
    account = users.accounts_of(user.user_id)[0]
    log.info("logged in", account=account, address=address_of(request))


@router.post("/logout", status_code=204)
async def log_out(site: OpenSite, request: Request, response: Response) -> None:
    if session := await site.sessions.find(request, Role.USER):
        site.sessions.check(request, session)
    await site.sessions.end(request, response, Role.USER)


@router.post("/forgot", status_code=204)
async def forgot_password(site: OpenSite, request: Request) -> None:
    email = (await Form.of(request)).email()
    site.admit(request, site.forms)
    site.mails.spend(f"reset {email}")

    async def mail_link() -> None:
        if user := await site.service.read(users.by_login, email):
            token = await _new_token(site, user, Purpose.RESET, RESET_MS)
            await site.mail(user, "reset", token=token)

    site.mailer.later(mail_link())


@router.post("/reset", status_code=204)
async def reset_password(site: OpenSite, request: Request) -> None:
    form = await Form.of(request)
    digest, password = auth.digest(form.raw("token")), form.new_password()
    site.admit(request, site.forms)
    user = await site.service.read(_holder, digest, Purpose.RESET)
    if user is None:
        raise wrong(_DEAD_LINK)
    known = user.username, user.email, site.settings.brand
    password_hash = await site.compute(passwords.chosen, password, *known)

    def reset(connection: Connection) -> None:
        if not tokens.spend(connection, digest, Purpose.RESET, now_ms()):
            raise wrong(_DEAD_LINK)
        users.reset_password(connection, user.user_id, password_hash)

    await site.service.write(reset)
    for login in (user.username, user.email):
        site.guesses.forgive(f"login {login}")
    account = users.accounts_of(user.user_id)[0]
    log.info("password reset", account=account, address=address_of(request))
    await site.mail(user, "changed", was_reset=True)


async def _new_token(site: Site, user: users.User, purpose: Purpose, life_ms: int) -> str:
    token, time_ms = auth.new_key(), now_ms()
    await site.service.write(
        tokens.add, auth.digest(token), purpose, user.user_id, time_ms, time_ms + life_ms
    )
    return token


def _holder(connection: Connection, digest: str, purpose: Purpose) -> users.User | None:
    user_id = tokens.holder(connection, digest, purpose, now_ms())
    return users.by_id(connection, user_id) if user_id else None

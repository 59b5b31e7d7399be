"""What a user can change about itself: its name, its password, two-step login and KYC."""

import structlog
from fastapi import APIRouter, Request
from sqlalchemy import Connection

from hub.errors import Code, Refusal
from hub.limits import FORM_BYTES, KYC_BYTES, UPLOAD_SECONDS
from hub.net.addresses import address_of
from hub.service.clock import now_ms
from hub.store.people import kyc, second_step, sessions, users
from hub.store.people.second_step import Holder
from hub.web import totp
from hub.web.portal import documents, forms, passwords, proofs
from hub.web.portal.forms import Form
from hub.web.portal.site import LoggedIn, Member, OpenSite, Site

log = structlog.get_logger()

router = APIRouter(prefix="/portal")


@router.post("/name", status_code=204)
async def change_name(site: OpenSite, member: LoggedIn, request: Request) -> None:
    name = (await Form.of(request)).name()
    await site.write(member, kyc.rename, member.user.user_id, name, now_ms())


@router.post("/password", status_code=204)
async def change_password(site: OpenSite, member: LoggedIn, request: Request) -> None:
    form, user = await Form.of(request), member.user
    password = form.new_password()
    await proofs.check(site, request, user.user_id, form.raw("current"))
    known = user.username, user.email, site.settings.brand
    password_hash = await site.compute(passwords.chosen, password, *known)
    await site.write(member, users.set_password, user.user_id, password_hash, member.session.digest)
    account = users.accounts_of(user.user_id)[0]
    log.info("password changed", account=account, address=address_of(request))
    await site.mail(user, "changed", was_reset=False)


@router.post("/logout-others", status_code=204)
async def log_out_others(site: OpenSite, member: LoggedIn, request: Request) -> None:
    user_id = member.user.user_id
    await proofs.check(site, request, user_id, (await Form.of(request)).raw("current"))
    await site.write(member, sessions.remove_all, user_id, member.session.digest)


@router.post("/totp/start")
async def start_totp(site: OpenSite, member: LoggedIn, request: Request) -> dict[str, str]:
    user, secret = member.user, totp.new_secret()
    _require_totp(user, is_on=False)
    await proofs.check(site, request, user.user_id, (await Form.of(request)).raw("current"))
    sealed = site.access.vault.seal(secret.encode())
    await site.write(member, second_step.start, Holder.user(user.user_id), sealed)
    image = await site.compute(totp.qr_code, secret, user.username, site.settings.brand)
    return {"secret": secret, "image": image}


@router.post("/totp/confirm")
async def confirm_totp(site: OpenSite, member: LoggedIn, request: Request) -> dict[str, list[str]]:
    code = (await Form.of(request)).raw("code")
    user = (await site.logged_in(request)).user
    _require_totp(user, is_on=False)
    await proofs.check_code(site, request, user, code)
    site.tell_of_totp(request, user, "turned on")
    return await _renew_recovery_codes(site, member)


@router.post("/totp/recovery")
async def renew_recovery_codes(
    site: OpenSite, member: LoggedIn, request: Request
) -> dict[str, list[str]]:
    form, user = await Form.of(request), member.user
    _require_totp(user, is_on=True)
    await proofs.check(site, request, user.user_id, form.raw("current"), form.raw("code"))
    codes = await _renew_recovery_codes(site, member)
    site.tell_of_totp(request, user, "new recovery codes")
    return codes


@router.post("/totp/stop", status_code=204)
async def stop_totp(site: OpenSite, member: LoggedIn, request: Request) -> None:
    form, user = await Form.of(request), member.user
    _require_totp(user, is_on=True)
    await proofs.check(site, request, user.user_id, form.raw("current"), form.raw("code"))
    await site.write(member, second_step.stop, user.user_id, member.session.digest)
    site.tell_of_totp(request, user, "turned off")


def _require_totp(user: users.User, *, is_on: bool) -> None:
    if user.totp_on != is_on:
        raise Refusal(Code.CONFLICT, f"Two-step login is {'off' if is_on else 'on already'}.")


async def _renew_recovery_codes(site: Site, member: Member) -> dict[str, list[str]]:
    """Other sessions end too, since they may never have shown a code."""
    user_id = member.user.user_id
    codes = proofs.new_recovery_codes(user_id)

    def renew(connection: Connection) -> None:
        second_step.set_recovery_codes(connection, user_id, codes.values())
        sessions.remove_all(connection, user_id, but=member.session.digest)

    await site.write(member, renew)
    return {"recoveryCodes": list(codes)}


@router.get("/kyc")
async def get_own_kyc(site: OpenSite, member: LoggedIn) -> dict[str, str | int]:
    """Never the document itself, so that a stolen session cannot take it."""
    sent = await site.service.read(kyc.of_user, member.user.user_id)
    if sent is None:
        return {"status": "none"}
    return {
        "status": sent.status,
        "reason": sent.reason,
        "fileName": sent.file_name,
        "time": sent.time_ms,
    }


@router.post("/kyc", status_code=204)
async def upload_kyc(site: OpenSite, member: LoggedIn, request: Request) -> None:
    site.uploads.spend(member.user.user_id)
    body = await forms.content(request, KYC_BYTES + FORM_BYTES, documents.TOO_LARGE, UPLOAD_SECONDS)
    document = await site.compute(documents.read, request.headers.get("content-type", ""), body)
    sealed = await site.compute(site.access.vault.seal, document.content)
    await site.write(member, kyc.submit, member.user.user_id, document, sealed, now_ms())

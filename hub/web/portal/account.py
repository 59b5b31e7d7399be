"""What a user can change about itself: its name, its password, two-step login and KYC."""

from fastapi import APIRouter, Request

from hub.errors import Code, Refusal
from hub.limits import FORM_BYTES, KYC_BYTES
from hub.service.clock import now_ms
from hub.store.people import kyc, users
from hub.web.portal import documents, forms, passwords, totp
from hub.web.portal.forms import Form
from hub.web.portal.site import LoggedIn, OpenSite, Site

router = APIRouter(prefix="/portal")


@router.post("/name", status_code=204)
async def change_name(site: OpenSite, member: LoggedIn, request: Request) -> None:
    await site.service.write(users.rename, member.user.user_id, (await Form.of(request)).name())


@router.post("/password", status_code=204)
async def change_password(site: OpenSite, member: LoggedIn, request: Request) -> None:
    form, user = await Form.of(request), member.user
    password = form.new_password()
    await _check_password(site, user, form)
    password_hash = await site.compute(passwords.hashed, password)
    await site.service.write(users.set_password, user.user_id, password_hash, member.session.digest)
    await site.mail(user, "changed")


@router.post("/totp/start")
async def start_totp(site: OpenSite, member: LoggedIn, request: Request) -> dict[str, str]:
    user, secret = member.user, totp.new_secret()
    if user.totp_on:
        raise Refusal(Code.CONFLICT, "Two-step login is on already.")
    await _check_password(site, user, await Form.of(request))
    await site.service.write(users.set_totp, user.user_id, secret)
    image = await site.compute(totp.qr_code, secret, user.username, site.settings.brand)
    return {"secret": secret, "image": image}


@router.post("/totp/confirm", status_code=204)
async def confirm_totp(site: OpenSite, member: LoggedIn, request: Request) -> None:
    await _check_code(site, member.user, await Form.of(request))


@router.post("/totp/stop", status_code=204)
async def stop_totp(site: OpenSite, member: LoggedIn, request: Request) -> None:
    form = await Form.of(request)
    await _check_password(site, member.user, form)
    await _check_code(site, member.user, form)
    await site.service.write(users.set_totp, member.user.user_id, "")


async def _check_password(site: Site, user: users.User, form: Form) -> None:
    site.guesses.spend(f"password {user.user_id}")
    if not await site.compute(passwords.matches, form.raw("current"), user.password_hash):
        raise forms.wrong("That is not your current password.")
    site.guesses.forgive(f"password {user.user_id}")


async def _check_code(site: Site, user: users.User, form: Form) -> None:
    site.guesses.spend(f"code {user.user_id}")
    await totp.take(site.service, user, form.raw("code"))
    site.guesses.forgive(f"code {user.user_id}")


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
    body = await forms.content(request, KYC_BYTES + FORM_BYTES, documents.TOO_LARGE)
    document = await site.compute(documents.read, request.headers.get("content-type", ""), body)
    await site.service.write(kyc.submit, member.user.user_id, document, now_ms())

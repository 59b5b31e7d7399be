"""One-time codes from an authenticator app, as RFC 6238 has them."""

import pyotp
import segno
from pyotp.utils import strings_equal

from hub.errors import Code, Refusal
from hub.service.clock import now_ms
from hub.service.service import Service
from hub.store.people import users

_STEP_MS = 30_000


def new_secret() -> str:
    return pyotp.random_base32()


def qr_code(secret: str, username: str, brand: str) -> str:
    """As a data: address. In the code, a colon would end the issuer's name."""
    link = pyotp.TOTP(secret).provisioning_uri(username, issuer_name=brand.replace(":", " "))
    return segno.make(link, error="m").png_data_uri(scale=4)


async def take(service: Service, user: users.User, code: str) -> None:
    """Each code works once, and a step either side of now, for a phone whose clock is off."""
    present, code = now_ms() // _STEP_MS, "".join(code.split())
    for step in (present - 1, present, present + 1) if user.totp_secret else ():
        right = strings_equal(pyotp.HOTP(user.totp_secret).at(step), code)
        if right and await service.write(
            users.take_totp_step, user.user_id, user.totp_secret, step
        ):
            return
    raise Refusal(Code.INVALID_FIELD, "That code is wrong, or has been used. Enter the next one.")

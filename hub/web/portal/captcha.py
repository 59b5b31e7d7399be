"""A captcha that stores nothing until it is answered.

A challenge is its expiry and a random number. Its digits follow from that and a stored secret.
"""

import hmac
import re
import secrets
import subprocess
import sys
from functools import cache

from captcha.image import ImageCaptcha

from hub import auth
from hub.errors import Code, Refusal
from hub.limits import CAPTCHA_MS
from hub.service.clock import now_ms
from hub.service.service import Service
from hub.store.people import tokens

# Digits, since those can be spoken too; less the ones that are mistaken for others when bent.
_DIGITS = "2345689"
_LENGTH = 6
_CHALLENGE = re.compile(r"([0-9]{13})-[0-9a-f]{32}")
_SECRET = "captcha"
_SPEAK = """
import sys, captcha.audio
sys.stdout.buffer.write(captcha.audio.AudioCaptcha().generate(input()))
"""


def new_challenge() -> str:
    return f"{now_ms() + CAPTCHA_MS}-{secrets.token_hex(16)}"


def digits_of(secret: str, challenge: str) -> str:
    signature = hmac.digest(secret.encode(), challenge.encode(), "sha256")
    return "".join(_DIGITS[byte % len(_DIGITS)] for byte in signature[:_LENGTH])


def picture(digits: str) -> bytes:
    # The library draws a digit as opaque as its ink is bright, so only light ink is easy to read.
    return _painter().generate(digits, bg_color=(27, 35, 71), fg_color=(240, 243, 255)).getvalue()


def sound(digits: str) -> bytes:
    """In a process of its own: it is half a second of pure Python, which would slow trading."""
    command = [sys.executable, "-P", "-c", _SPEAK]
    return subprocess.run(command, input=digits.encode(), stdout=subprocess.PIPE, check=True).stdout


@cache
def _painter() -> ImageCaptcha:
    return ImageCaptcha(width=240, height=72, font_sizes=(44, 50, 56))


class Captchas:
    def __init__(self, service: Service) -> None:
        self._service = service

    async def digits(self, challenge: str) -> str:
        _expiry_ms(challenge)
        secret = await self._service.read(tokens.secret, _SECRET)
        secret = secret or await self._service.write(tokens.claim_secret, _SECRET, auth.new_key())
        return digits_of(secret, challenge)

    async def check(self, challenge: str, answer: str) -> None:
        """One try uses it up, right or wrong."""
        digits, spent = await self.digits(challenge), tokens.Purpose.SPENT_CAPTCHA
        fresh = await self._service.write(
            tokens.add, auth.digest(challenge), spent, "", now_ms(), _expiry_ms(challenge)
        )
        if not (
            fresh and auth.matches(auth.digest("".join(answer.split())), [auth.digest(digits)])
        ):
            raise Refusal(Code.INVALID_FIELD, "Those were not the digits shown. Try this new one.")


def _expiry_ms(challenge: str) -> int:
    found = _CHALLENGE.fullmatch(challenge)
    # Twice its life, for a challenge that came from a node whose clock is ahead.
    if not found or not 0 < int(found[1]) - now_ms() <= 2 * CAPTCHA_MS:
        raise Refusal(Code.INVALID_FIELD, "That picture has expired. Try this new one.")
    return int(found[1])

"""The portal's part of a stored sample, and the questions that are put to it."""

from hub import auth
from hub.engine import commands
from hub.store.people import inbox, kyc, sessions, tokens, users
from hub.web.portal import passwords
from tests.store.samples import money
from tests.store.samples.story import YEAR_2200_MS

USER_ID, PASSWORD, TOTP_SECRET = "5a" * 10, "a sample's pässword", "A" * 32
DOCUMENT = kyc.Document("pässport.pdf", "application/pdf", b"%PDF-1.4\n\0\xff\n%%EOF\n")


def fill(manual):
    """A row in each of its tables."""
    write, now_ms = manual.store.write, manual.now_ms
    signup = users.Signup("asha", "asha@example.com", "Äsha", passwords.hashed(PASSWORD))
    write(users.add, USER_ID, signup, now_ms)
    for account in users.accounts_of(USER_ID):
        manual.run(commands.OpenAccount(account))
    write(users.set_totp, USER_ID, TOTP_SECRET)
    write(users.take_totp_step, USER_ID, TOTP_SECRET, 7)
    waiting = signup._replace(username="ravi", email="ravi@example.com")
    write(users.add_signup, auth.digest("activation"), waiting, now_ms, YEAR_2200_MS)
    write(sessions.add, auth.digest("session"), "user", USER_ID, now_ms, YEAR_2200_MS)
    write(tokens.add, auth.digest("reset"), tokens.Purpose.RESET, USER_ID, now_ms, YEAR_2200_MS)
    write(tokens.claim_secret, "captcha", "a sample's secret")
    write(kyc.decide, write(kyc.submit, USER_ID, DOCUMENT, now_ms), kyc.Status.REFUSED, "blurred")
    write(inbox.add_message, "Rävi", "ravi@example.com", "Two\nlines", now_ms)
    write(inbox.subscribe, "ravi@example.com", now_ms)


def _rows(connection):
    user = users.by_login(connection, "asha")
    return {
        "user": user._asdict(),
        "password fits": passwords.matches(PASSWORD, user.password_hash),
        "signup": users.signup_of(connection, auth.digest("activation"), 0)._asdict(),
        "session": sessions.subject_of(connection, auth.digest("session"), "user", 0),
        "reset": tokens.holder(connection, auth.digest("reset"), tokens.Purpose.RESET, 0),
        "secret": tokens.secret(connection, "captcha"),
        "document": kyc.document(connection, kyc.of_user(connection, USER_ID).id)[1].hex(),
    }


async def answers(hub):
    found = {path: await money.get(hub, path) for path in ("kyc", "contact-messages", "newsletter")}
    return found | await hub.server.service.read(_rows)

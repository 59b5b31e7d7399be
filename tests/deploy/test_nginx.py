"""deploy/nginx.conf in a real nginx, in front of a real hub."""

import asyncio
import json
import ssl
from types import SimpleNamespace

import pytest
from playwright.async_api import expect
from structlog.testing import capture_logs
from websockets.exceptions import InvalidStatus

from hub.limits import BOOK_BYTES, KYC_BYTES, LEVELS_PER_SIDE
from tests.browser.backoffice import log_in_as_partner
from tests.browser.portal import press, send_login, settled
from tests.browser.test_console import act, log_in
from tests.deploy.site import AUTHORITY, HOST, TRUST
from tests.support.portal import PDF, Visitor, add_user
from tests.support.raw import handshake, open_raw
from tests.support.streams import opened
from tests.support.wire import BOOK_SET, ORDERS, PATIENCE_SECONDS, SYMBOL, eventually, key

APART = {"console_port": 0}
OPERATOR = {"apikey": key("operator")}
VISITOR, NEIGHBOUR = "127.0.0.2", "127.0.0.3"


def pdf_of(size):
    return PDF.replace(b"%%EOF", b" " * (size - len(PDF)) + b"%%EOF")


@pytest.mark.parametrize("server", [APART, {}], ids=["console_port", "no console_port"])
async def test_the_operator_logs_in_and_halts_a_market(start_site, page, server):
    site = await start_site(server)
    url = site.staff_url if server else site.web_url
    await site.maker("fay", asks=[["101", "1"]])

    await log_in(page, SimpleNamespace(web_url=url), "/markets")
    await act(page, "Halt", says="halted")

    assert page.url.startswith(f"{url}/operator/")
    assert [cookie["secure"] for cookie in await page.context.cookies()] == [True]
    tom = await site.taker()
    await tom.place()
    assert (await tom.ended())["reason"] == "the market is halted"


async def test_a_partner_logs_in_on_the_public_port(start_site, page):
    site = await start_site(APART)
    await site.maker("fay", asks=[["101", "1"]])

    await log_in_as_partner(page, site, "fay")

    await expect(page.locator("#status")).to_contain_text("Gets legs")
    assert [cookie["secure"] for cookie in await page.context.cookies()] == [True]


async def test_a_user_logs_in_and_uploads_the_largest_document(start_site, page, quick_hashing):
    site = await start_site(APART)
    await add_user(site)
    document = pdf_of(KYC_BYTES)

    await page.goto(f"{site.web_url}/login")
    await send_login(page, site)
    await page.wait_for_url(f"{site.web_url}/dashboard")
    await page.goto(f"{site.web_url}/account")
    await settled(page)
    file = {"name": "passport.pdf", "mimeType": "application/pdf", "buffer": document}
    await page.get_by_label("Identity document").set_input_files(file)
    await press(page, "Upload")
    await expect(page.locator("#kyc-status")).to_contain_text("Waiting for review")

    kyc = f"{site.staff_url}/api/kyc"
    (sent,) = (await site.request("GET", kyc, headers=OPERATOR)).json()["items"]
    stored = await site.request("GET", f"{kyc}/{sent['id']}/document", headers=OPERATOR)
    assert stored.content == document
    # nginx warns whenever it puts a body in a file.
    assert site.complaints() == ""


async def test_the_hub_itself_refuses_an_upload(site, quick_hashing):
    await add_user(site)
    asha = Visitor(site, verify=TRUST)
    assert (await asha.upload(pdf_of(KYC_BYTES))).status_code == 401
    await asha.log_in()
    assert "larger than 5 MB" in (await asha.upload(pdf_of(KYC_BYTES + 500_000))).json()["error"]


async def test_a_trailing_slash_stays_on_https(start_site):
    site = await start_site(APART)
    for url in (
        f"{site.web_url}/faq",
        f"{site.web_url}/api/markets",
        f"{site.staff_url}/operator",
        f"{site.staff_url}/operator/partners",
    ):
        answer = await site.request("GET", f"{url}/", follow_redirects=True)
        assert (answer.status_code, str(answer.url).removesuffix("/")) == (200, url)
        assert "max-age" in answer.headers["strict-transport-security"]


@pytest.mark.parametrize("host", ["hub.test", "hub.test:9443"])
async def test_a_login_works_on_whichever_port_the_browser_sees(site, host):
    async def log_in_from(origin):
        headers = {"host": host, "origin": origin}
        body = {"key": key("operator")}
        return (
            await site.request("POST", "/operator/login", headers=headers, json=body)
        ).is_success

    assert await log_in_from(f"https://{host}")
    assert not await log_in_from("https://hub.test:1")


async def test_plain_http_serves_only_certbot(site):
    challenges = site.folder / ".well-known/acme-challenge"
    challenges.mkdir(parents=True)
    (challenges / "token").write_text("proof")
    proof = await site.request("GET", f"{site.plain_url}/.well-known/acme-challenge/token")
    assert proof.text == "proof"
    other = await site.request("GET", f"{site.plain_url}/login?after=reset")
    assert other.headers["location"] == f"https://{HOST}/login?after=reset"


async def test_the_staffs_port_admits_only_listed_addresses(start_site):
    site = await start_site(APART)
    headers = OPERATOR | {"x-forwarded-for": HOST}
    for url, source, status in [
        (site.staff_url, HOST, 200),
        (site.staff_url, VISITOR, 403),
        (site.web_url, HOST, 404),
    ]:
        answer = await site.request("GET", f"{url}/metrics", source, headers=headers)
        assert answer.status_code == status


async def test_partners_trade_on_a_book_of_the_largest_size(site):
    asks = [[100_000 + level, 1] for level in range(LEVELS_PER_SIDE)]
    bids = [[99_999 - level, 1] for level in range(LEVELS_PER_SIDE)]
    ann, tom = await site.maker("ann"), await site.taker()
    book = json.dumps({"symbol": SYMBOL, "asks": asks, "bids": bids})
    await ann.books.send(book[:-1].ljust(BOOK_BYTES - 1) + "}")
    await ann.books.quiet()

    seen = await site.book(depth=LEVELS_PER_SIDE)
    await tom.place()
    await ann.fill_next()

    assert seen == (list(map(tuple, asks)), list(map(tuple, bids)))
    assert (await tom.ended())["status"] == 3


async def test_a_refused_handshake_and_the_health_check_come_through(site):
    with pytest.raises(InvalidStatus) as refused:
        await site.connect("tom", ORDERS, "wrong")
    assert refused.value.response.status_code == 401
    assert (await site.request("HEAD", "/healthz")).status_code == 200


@pytest.mark.parametrize("source", [VISITOR, HOST])
async def test_the_channels_see_the_visitors_own_address(site, source):
    reader, writer = await open_raw(site.url, ssl=TRUST, local_addr=(source, 0))
    with capture_logs() as logs:
        writer.write(handshake("ann", BOOK_SET, f"X-Forwarded-For: {NEIGHBOUR}\r\n"))
        assert b" 101 " in await reader.readline()
        await eventually(lambda: logs)
    writer.transport.abort()
    assert (logs[0]["event"], logs[0]["address"]) == ("connected", source)


@pytest.mark.parametrize("source", [VISITOR, HOST])
async def test_the_web_port_throttles_the_visitors_own_address(start_site, source):
    site = await start_site(limits={"bad_keys_per_address": 1})

    async def guess(source, claimed):
        headers = {"apikey": "wrong", "x-forwarded-for": claimed}
        return (await site.request("GET", "/api/balances", source, headers=headers)).status_code

    assert await guess(source, claimed=NEIGHBOUR) == 401
    assert await guess(source, claimed="127.0.0.4") == 429
    assert await guess(NEIGHBOUR, claimed=source) == 401


async def test_a_link_from_a_mail_leaves_no_token_in_the_log(site):
    link = "/reset?token=secret"
    await site.request("GET", link, VISITOR, headers={"referer": site.web_url + link})
    line = await eventually(site.visits)
    assert line.startswith(VISITOR)
    assert "/reset" in line
    assert "secret" not in line


async def test_streams_come_through_and_leave_no_listen_key_in_the_log(start_site):
    site = await start_site(markets={SYMBOL: {}}, partners={"ws": {}})
    await site.maker("ws", asks=[[100, 1]])
    for path in (
        "/ws/btcusdt@bookTicker",
        "/paper/ws/btcusdt@bookTicker",
        "/stream?streams=btcusdt@bookTicker",
    ):
        assert (await (await opened(site, path, ssl=TRUST)).event())["a"] == "100.00000000"
    assert (await (await opened(site, "/ws-api/v3", ssl=TRUST)).call("ping"))["status"] == 200

    with pytest.raises(InvalidStatus):
        await opened(site, "/ws/" + "secret" * 10, ssl=TRUST)

    await eventually(lambda: '"/ws/..." 400' in site.visits())
    assert "secret" not in site.visits()


async def test_a_renewed_certificate_drops_no_partner(site):
    ann, tom = await site.maker("ann", asks=[[100, 1]]), await site.taker()
    renewed = AUTHORITY.issue_cert(HOST)
    expected = ssl.PEM_cert_to_DER_cert(renewed.cert_chain_pems[0].bytes().decode())

    async def served():
        _, writer = await open_raw(site.url, ssl=TRUST)
        certificate = writer.get_extra_info("ssl_object").getpeercert(binary_form=True)
        writer.transport.abort()
        return certificate

    site.install(renewed)
    site.reload()
    async with asyncio.timeout(PATIENCE_SECONDS):
        while await served() != expected:
            pass

    await tom.place()
    await ann.fill_next()
    assert (await tom.ended())["status"] == 3

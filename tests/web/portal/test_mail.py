"""Where mail goes, and the config that says so."""

import ssl
from pathlib import Path

import pytest
import trustme
from aiosmtpd.smtp import AuthResult
from structlog.testing import capture_logs

from hub import config, limits
from hub.config.summary import summary
from hub.errors import HubError
from hub.web.portal import mail
from hub.web.portal.outbox import Outbox
from tests.support.portal import Visitor, mail_server
from tests.support.wire import eventually, start


def logged(logs, event):
    return [line for line in logs if line["event"].startswith(event)]


async def test_links_come_from_the_config_and_never_from_the_host_header(start_hub):
    async with mail_server() as box:
        for portal in ({}, {"url": "HTTPS://Exchange.example:443/", "brand": "Bäzaar & <Co>"}):
            hub = await start_hub(mail=box.settings, portal=portal)
            visitor = Visitor(hub)
            visitor.http.headers.update({"host": "other.example", "origin": "http://other.example"})
            await visitor.sign_up()
            message = await box.next()
            url = "https://exchange.example" if portal else hub.web_url
            assert f"\n{url}/activate?token=" in message.get_content()
    assert message["Subject"] == "Activate your Bäzaar & <Co> account"


async def test_with_no_server_mail_goes_to_a_folder_that_the_log_names(start_hub, tmp_path):
    hub = await start_hub(server={"data_dir": tmp_path})
    with capture_logs() as logs:
        await Visitor(hub).sign_up()
        (line,) = await eventually(lambda: logged(logs, "mail written"))
    file = Path(line["file"])
    assert file.parent == tmp_path / "outbox"
    token = file.read_text().partition("token=")[2].split()[0]
    assert (await Visitor(hub).post("activate", token=token)).status_code == 204


@pytest.mark.parametrize("security", ["starttls", "tls"])
@pytest.mark.filterwarnings("ignore:Session.login_data")
async def test_mail_goes_only_to_a_trusted_server(start_hub, tmp_path, monkeypatch, security):
    authority, tls, logins = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), []
    authority.issue_cert("127.0.0.1").configure_cert(tls)

    def authenticator(*arguments):
        logins.append(tuple(arguments[-1]))
        return AuthResult(success=True)

    options = {"ssl": tls, "auth_require_tls": False} if security == "tls" else {"tls_context": tls}
    monkeypatch.setattr(mail, "_RETRY_AFTER_SECONDS", ())
    async with mail_server(authenticator=authenticator, **options) as box:
        login = {"security": security, "username": "hub", "password": "secret"}
        visitor = Visitor(await start_hub(mail=box.settings | login))
        with capture_logs() as logs:
            await visitor.sign_up()
            (line,) = await eventually(lambda: logged(logs, "mail not sent"))
        assert "CERTIFICATE_VERIFY_FAILED" in line["reason"] and not logins
        authority.cert_pem.write_to_path(tmp_path / "authority.pem")
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "authority.pem"))
        await visitor.sign_up()
        assert (await box.next())["To"] == "asha@example.com"
    assert logins == [(b"hub", b"secret")]


async def test_a_passing_failure_is_tried_again_and_logged_without_the_address(
    start_hub, monkeypatch
):
    monkeypatch.setattr(mail, "_RETRY_AFTER_SECONDS", (0,))
    async with mail_server() as box:
        box.refusals.append("451 try asha@example.com later")
        visitor = Visitor(await start_hub(mail=box.settings))
        with capture_logs() as logs:
            assert (await visitor.sign_up()).status_code == 204
            assert await box.token()
    assert "451" in logged(logs, "mail not sent")[0]["reason"] and "asha" not in str(logs)


async def test_nobody_can_be_flooded_with_mail(hub):
    visitor, most = Visitor(hub), limits.MAILS_TO_ONE.times
    answers = [await visitor.post("forgot", email="a@example.com") for _ in range(most + 1)]
    assert [answer.status_code for answer in answers] == [204] * most + [429]


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ('portal.url = "exchange.example"', "portal.url must be a web address"),
        ('portal.url = "https://exchange.example/portal"', "portal.url must have no path"),
        ('portal.map_embed_url = "https://*.example;sandbox/map"', "must have a host of only"),
        ('portal.social.X = "javascript:alert(1)"', "must be a web address"),
        ('portal.brand = "Two\\nlines"', "portal.brand must be one line"),
        ('portal.proxies = ["proxy"]', "portal.proxies"),
        ('mail.host = "smtp.example"', "mail needs a sender"),
        ('mail.username = "hub"', "mail needs both"),
    ],
)
def test_a_bad_setting_is_named(text, reason):
    with pytest.raises(HubError, match=reason):
        config.parse(text, Path("hub.toml"))


def test_the_audit_log_gets_the_kyc_rule_but_no_password_or_name():
    text = 'mail = {username = "hub", password = "secret"}\nportal.team.Asha = "Founder"'
    lines = summary(config.parse(text, Path("hub.toml")))
    assert lines["portal"] == "{enabled=True, require_kyc=True}" and "mail" not in lines


async def test_mail_that_waits_is_sent_after_a_restart(tmp_path, monkeypatch):
    monkeypatch.setattr(mail, "_SHUTDOWN_SECONDS", 0)
    async with mail_server() as box:
        box.refusals.append("451 try later")
        settings = {"mail": box.settings, "server": {"data_dir": tmp_path}}
        async with start(**settings) as hub:
            with capture_logs() as logs:
                await Visitor(hub).sign_up()
                await eventually(lambda: logged(logs, "mail not sent"))
        async with start(**settings) as hub:
            assert (await Visitor(hub).post("activate", token=await box.token())).status_code == 204
            await eventually(lambda: not list((tmp_path / "outbox").iterdir()))


def test_the_audit_log_gets_where_users_are_told_to_pay():
    lines = summary(config.parse('portal.deposit_instructions = "Account 9999"', Path("hub.toml")))
    assert "deposit_instructions=Account 9999" in lines["portal"]


async def test_mail_that_waits_is_not_sent_to_someone_erased(tmp_path, monkeypatch):
    async with mail_server() as box:
        mailer = mail.Mailer(lambda: config.Config.model_validate({"mail": box.settings}), tmp_path)
        monkeypatch.setattr(mail, "_RETRY_AFTER_SECONDS", (0.01,) * 1000)
        box.refusals.extend(["451 try later"] * 1000)
        mailer.send("asha@example.com", "Hello", "Text")
        await eventually(lambda: len(box.refusals) < 1000)
        await mailer.erase("asha@example.com")
        await mailer._idle()
        await mailer.close()
        assert box.refusals


def test_a_mail_file_that_is_cut_short_is_passed_over(tmp_path):
    (tmp_path / "1.unsent").write_text("From: hub@example.com\nTo: una@")
    assert Outbox(tmp_path).held() == {}

"""`hub serve` and `hub health`."""

import asyncio
import json
import socket
from urllib.parse import urlsplit

import pytest
import tomlkit
from structlog.testing import capture_logs
from websockets.exceptions import InvalidMessage, InvalidStatus

from hub import config
from hub.aggregator.levels import NOT_COMPILED
from hub.cli.health import health
from hub.config.watching import Watcher
from hub.errors import HubError
from hub.net.tls import tls_context, warn_if_exposed
from tests.support.process import one_line, run_hub
from tests.support.raw import certify, get, open_raw
from tests.support.wire import ORDERS, UPDATES, Client, eventually, key, order, tables


def levels_of(lines):
    """But for the warning that a machine with no compiler rightly gets."""
    return {line["level"] for line in lines if not (NOT_COMPILED and "compiled" in line["event"])}


async def test_sigterm_says_goodbye_and_the_log_is_json_without_keys(hub_process):
    hub = await hub_process.configure().start()
    await hub.maker("fay", asks=[[100, 1]])
    taker = await hub.taker()
    await taker.place()
    for partner, channel, apikey in [
        ("tom", ORDERS, key("uma")),
        (key("tom"), ORDERS, "tom"),
        ("tom", f"{ORDERS}?since={key('tom')}", key("tom")),
    ]:
        with pytest.raises(InvalidStatus):
            await hub.connect(partner, channel, apikey)
    await taker.orders.ask({"apikey": key("tom")})
    await get(hub.web_url, f"/metrics?apikey={key('operator')}", {"apikey": key("tom")})
    idle = [await open_raw(url) for url in (hub.url, hub.web_url)]

    assert await hub.stop() == 0

    assert await taker.orders.closed() == (1001, "the hub is shutting down")
    lines = [json.loads(line) for line in hub.log().splitlines()]
    assert levels_of(lines) == {"info"}
    assert {"connected", "handshake refused", "message refused"} < {e["event"] for e in lines}
    first, second, *_, last = (line["event"].partition(";")[0] for line in lines)
    assert (first, second, last) == ("listening", "made the secrets key", "stopped")
    assert "key-of" not in hub.log()
    for _, writer in idle:
        writer.close()
    port = urlsplit(hub.url).port
    result = run_hub("health", "--port", port, cwd=hub.folder)
    assert one_line(result).startswith(f"hub: no hub answers on port {port}")


async def test_tls_covers_both_ports(hub_process, tmp_path):
    server, context = certify(tmp_path)
    hub = await hub_process.configure(server=server).start()
    assert hub.url.startswith("wss://")
    with pytest.raises((InvalidMessage, ConnectionError)):
        await Client(hub.url.replace("wss", "ws"), None).connect("tom", ORDERS)
    orders = await hub.connect("tom", ORDERS, ssl=context)
    updates = await hub.connect("tom", UPDATES + "?since=0", ssl=context)
    await orders.send(order(price=1))
    assert (await updates.receive())["update"]["status"] == 1
    assert await get(hub.web_url, "/healthz", tls=context) == (200, "ok\n")
    result = run_hub("health", "--port", urlsplit(hub.url).port, cwd=tmp_path)
    assert (result.returncode, result.stdout) == (0, "ok\n")
    _, idle = await open_raw(hub.url)

    assert await hub.stop() == 0

    assert await orders.closed() == (1001, "the hub is shutting down")
    assert levels_of(map(json.loads, hub.log().splitlines())) == {"info"}
    idle.close()


@pytest.mark.parametrize(
    ("cert", "private_key", "cause"),
    [
        ("none.pem", "key.pem", "server.tls_cert: cannot read"),
        ("key.pem", "cert.pem", "are not a certificate and its private key"),
    ],
)
def test_a_bad_certificate_is_named(tmp_path, cert, private_key, cause):
    certify(tmp_path)
    with pytest.raises(HubError, match=cause):
        tls_context(config.Server(tls_cert=tmp_path / cert, tls_key=tmp_path / private_key))


@pytest.mark.parametrize(
    ("server", "warned"),
    [
        ({"host": "0.0.0.0"}, True),
        ({"host": "hub.example"}, True),
        ({"host": "0.0.0.0", "tls_cert": "c", "tls_key": "k"}, False),
        ({"host": "::1"}, False),
        ({"host": "localhost"}, False),
        ({}, False),
    ],
)
def test_listening_beyond_loopback_without_tls_is_warned_of(server, warned):
    with capture_logs() as logged:
        warn_if_exposed(config.Server(**server))
    assert ["without TLS" in line["event"] for line in logged] == [True] * warned


def test_a_missing_or_mistaken_config_is_one_line(tmp_path):
    line = one_line(run_hub("serve", cwd=tmp_path))
    assert line == "hub: hub.toml does not exist; `hub init` writes one"
    (tmp_path / "hub.toml").write_text("[server]\nprot = 1\n")
    line = one_line(run_hub("serve", cwd=tmp_path))
    assert line == "hub: hub.toml: server has an unknown key 'prot' (did you mean port?)"


@pytest.mark.parametrize(("taken", "free"), [("--port", "--web-port"), ("--web-port", "--port")])
def test_a_port_in_use_is_one_line(tmp_path, taken, free):
    with socket.create_server(("127.0.0.1", 0)) as other:
        port = other.getsockname()[1]
        line = one_line(run_hub("serve", "--sandbox", taken, port, free, 0, cwd=tmp_path))
    assert line.startswith(f"hub: port {port} is already in use; choose another with {taken} ")


async def test_health_fails_once_the_hub_takes_no_orders(hub, tmp_path):
    path = tmp_path / "hub.toml"
    path.write_text(f"server.port = {urlsplit(hub.url).port}")
    await asyncio.to_thread(health, path)
    await hub.server.service.drain()
    with pytest.raises(HubError, match="the hub is shutting down"):
        await asyncio.to_thread(health, path)


async def test_the_config_is_still_watched_after_an_unforeseen_error(hub, tmp_path, monkeypatch):
    monkeypatch.setattr("hub.config.watching._WATCH_SECONDS", 0.001)
    path = tmp_path / "hub.toml"
    path.write_text("x = " + "[" * 5_000)
    with capture_logs() as logged:
        watching = asyncio.create_task(Watcher(path, hub.server.take_up, print).run())
        await eventually(lambda: logged)
        path.write_text(tomlkit.dumps(tables(trading={"book_ttl_ms": 5})))
        await eventually(lambda: hub.server.config.trading.book_ttl_ms == 5)
        watching.cancel()
    assert logged[0]["event"].startswith("config not taken up")

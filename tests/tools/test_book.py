import io
import signal
import socket
from decimal import Decimal

import trustme
from rich.console import Console

from hub.tools.terminal.ladder import Ladder
from liquidity_hub_sdk import Book, Level
from tests.support.terminal import command, fails
from tests.support.wire import key

ASKS = [("10.0000", "1.7e-07"), ("7.0835", "12345678901.12345678"), ("11", "1")]


def as_tom(hub):
    return {"HUB_URL": hub.url, "HUB_PARTNER": "tom", "HUB_KEY": key("tom")}


async def test_once_prints_every_digit(hub):
    await hub.maker("ann", asks=ASKS, bids=[("7", "2")])
    with command("book", "btc-usdt", "--once", "--depth", 2, **as_tom(hub)) as running:
        assert await running.ended() == (0, "")
        assert running.raw.splitlines() == [
            "btc-usdt",
            "ask  10                 0.00000017",
            "ask   7.0835  12345678901.12345678",
            "bid   7                 2",
        ]


async def test_it_follows_the_book_on_a_pipe_and_on_a_terminal(hub):
    ann = await hub.maker("ann")
    with (
        command("book", "BTC/USDT", **as_tom(hub)) as piped,
        command("book", "BTC/USDT", terminal=True, **as_tom(hub)) as drawn,
    ):
        for each in (piped, drawn):
            await each.prints("the book is empty")
        await ann.publish(asks=[("9000.5", 2)], bids=[("8999", 1)])
        await piped.prints("ask  9000.5  2\nbid  8999    1\n")
        await drawn.prints(r"1\.5  spread")
        for each in (piped, drawn):
            each.process.send_signal(signal.SIGINT)
            assert await each.ended() == (0, "")
        assert "\x1b" not in piped.raw and "\x1b[?1049l" in drawn.raw


async def test_tls_needs_the_authority(start_hub, tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    own = tmp_path / "hub.pem"
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(own)
    hub = await start_hub(server={"tls_cert": own, "tls_key": own})
    assert "not trusted" in await fails("book", "BTC/USDT", **as_tom(hub))
    trusted = ["--once", "--ca-file", tmp_path / "ca.pem"]
    with command("book", "BTC/USDT", *trusted, **as_tom(hub)) as running:
        assert await running.ended() == (0, "")
        assert running.raw == "BTC/USDT: the book is empty\n"


async def test_each_problem_is_one_line(hub):
    assert "HTTP 401); check --partner" in await fails("book", "BTC/USDT", "--url", hub.url)
    assert "is ambiguous" in await fails("book", "NOSUCHTHING", **as_tom(hub))
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        url = f"ws://127.0.0.1:{unused.getsockname()[1]}"
        assert "connection refused; start a hub" in await fails("book", "BTC/USDT", "--url", url)


def test_the_ladder_keeps_its_columns_and_its_middle():
    def draw(asks, bids):
        sides = [tuple(Level(*map(Decimal, level)) for level in side) for side in (asks, bids)]
        ladder.book = Book(symbol="A/B", asks=sides[0], bids=sides[1])
        console = Console(file=io.StringIO(), width=24, height=6)
        console.print(ladder)
        return [line.rstrip() for line in console.file.getvalue().splitlines()]

    ladder = Ladder()
    assert draw([("999.25", "1"), ("1000", "2.5")], [("999.5", "1")]) == [
        "   Price  Size  Total",
        "1,000.00   2.5    3.5",
        "  999.25   1.0    1.0",
        "   -0.25  crossed",
        "  999.50   1.0    1.0",
        "",
    ]
    assert draw([("5", "1")], [])[1:4] == ["", "    5.00   1.0    1.0", "no bids"]

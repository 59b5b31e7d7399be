import asyncio
import io
import re
import signal
from dataclasses import replace
from decimal import Decimal

import pytest
from rich.console import Console

from hub.cli.demo import demo
from hub.demo import simulation as staging
from hub.demo.lines import summary
from hub.demo.markets import MARKETS
from hub.demo.screen import Screen
from hub.demo.tally import Tally
from hub.errors import HubError
from tests.support.rest import Api
from tests.support.terminal import command
from tests.support.wire import eventually


async def test_without_a_terminal():
    with command("demo", "--seconds", 0.5) as running:
        assert await running.ended() == (0, "")
        text = running.raw
    assert "prices are simulated" in text and "\x1b" not in text
    made, taken = (re.findall(rf"{who} +(\d.*)", text) for who in ("all makers", "delta"))
    assert made == taken and len(made) == len(MARKETS) and not made[0].startswith("0 ")
    assert re.search(r"http://127.0.0.1:\d+/operator +key \w{12}\n", text)
    assert re.search(r"/login +user demo, password \w{12}\n", text)
    assert re.search(r"/partner +key \w{12} \(cinder\)\n", text)
    assert re.search(r"Bots +http://[0-9.:]+ +key \w{12}, secret \w{12}\n", text)


async def test_on_a_terminal_until_ctrl_c():
    with command("demo", terminal=True) as running:
        await running.prints(r"Buy market +[\d.]+ +filled")
        running.process.send_signal(signal.SIGINT)
        assert await running.ended() == (0, "")
        assert "totals agree" in running.raw.rpartition("\x1b[?1049l")[2]


def test_it_fails_if_a_maker_counts_wrongly(monkeypatch, capsys):
    add_leg = Tally.add_leg

    def miscount(self, maker, leg, *, filled):
        add_leg(self, maker, replace(leg, price=leg.price + 1), filled=filled)

    monkeypatch.setattr(Tally, "add_leg", miscount)
    monkeypatch.setattr("hub.logs.configure", lambda level: None)
    monkeypatch.setattr("sys.setswitchinterval", lambda seconds: None)
    monkeypatch.setattr(staging, "WIND_DOWN_SECONDS", 0.5)
    with pytest.raises(HubError, match="do not agree"):
        demo(seconds=0.2)
    assert "totals agree" not in capsys.readouterr().out


def test_no_fills_is_a_failure():
    assert Tally().problem == "no order was filled"


async def test_more_markets_a_settlement_run_and_every_size_of_screen(monkeypatch):
    monkeypatch.setattr("hub.demo.back_office.STEP_SECONDS", 0.01)
    async with staging.simulating(asyncio.Event()) as simulation:
        await eventually(
            lambda: all(simulation.tally.taken(m.symbol).fills for m in simulation.markets)
        )
        operator = Api(simulation.hub.web_url, simulation.logins.operator_key)
        for market in await operator.get("/api/markets"):
            assert abs(Decimal(market["mark"]) / Decimal(market["bestBid"]) - 1) < Decimal("0.01")
        assert await operator.items("/api/breaks") == []
        await eventually(lambda: simulation.office.confirmations)
        run, past = await operator.items("/api/settlement-runs")
        assert (run["reference"], past["status"]) == ("demo-1", "settled")
        first = run["payments"][0]
        assert (first["status"], first["reference"]) == ("paid", f"simulated-{first['id']}")
        exposure = (await operator.get("/api/overview"))["exposure"]
        assert [each["netLimit"]["state"] for each in exposure] == ["ok"] * 5
        partner = Api(simulation.hub.web_url, simulation.logins.partner_key)
        assert {each["account"] for each in await partner.items("/api/positions")} == {"cinder"}
    assert simulation.tally.problem is None
    assert "Settlement runs made: 1." in summary(simulation)
    assert re.search(r"ETH/INR +Fills +ETH +INR", summary(simulation))
    for width, height in [(80, 24), (76, 18), (200, 60), (50, 12), (10, 3)]:
        console = Console(file=io.StringIO(), width=width, height=height)
        console.print(Screen(simulation))
        lines = console.file.getvalue().splitlines()
        assert len(lines) == height and max(map(len, lines)) <= width
        assert width < 76 or "…" not in "".join(lines)

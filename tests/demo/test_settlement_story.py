"""`hub demo --settlement`."""

import os
import re
import signal
from decimal import Decimal

import pytest

from hub.cli.demo import demo
from hub.demo import settlement_story
from hub.demo.back_office import BackOffice
from hub.demo.reconciliation import reconcile
from hub.errors import HubError
from tests.support.terminal import command


def check_nothing_is_left(text, folder, hubs):
    process_ids = re.findall(r"as process (\d+)", text)
    assert len(set(process_ids)) == hubs
    for process_id in process_ids:
        with pytest.raises(ProcessLookupError):
            os.kill(int(process_id), 0)
    assert list(folder.iterdir()) == []


async def test_a_run_is_paid_across_a_kill(tmp_path):
    with command("demo", "--settlement", TMPDIR=str(tmp_path)) as running:
        assert await running.ended() == (0, "")
        text = running.text
    lines = re.findall(r"^([a-z]+) +([A-Z]+) +(\S+) +(\S+) +(\S+) +0$", text, re.M)
    assert len({line[:2] for line in lines}) == 5 * 3
    for _, _, deposited, traded, balance in lines:
        assert Decimal(deposited) + Decimal(traded) == Decimal(balance)
    assert {line[0] for line in lines if line[3] != "0"} == {line[0] for line in lines}
    assert "OK: the stored data matches the journal" in text
    check_nothing_is_left(text, tmp_path, hubs=2)


async def test_ctrl_c_leaves_nothing_behind(tmp_path):
    with command("demo", "--settlement", TMPDIR=str(tmp_path)) as running:
        await running.prints("They trade")
        # As a terminal does, to both.
        os.kill(int(re.search(r"as process (\d+)", running.text)[1]), signal.SIGINT)
        running.process.send_signal(signal.SIGINT)
        assert await running.ended() == (1, "hub: interrupted before the balances were checked\n")
        check_nothing_is_left(running.text, tmp_path, hubs=1)


async def test_it_fails_if_a_balance_differs(monkeypatch):
    deposit = BackOffice.deposit

    def overpay(self, partner, asset, amount):
        extra = Decimal("1e-20") * ((partner, asset) == ("ember", "BTC"))
        return deposit(self, partner, asset, amount + extra)

    monkeypatch.setattr(BackOffice, "deposit", overpay)
    monkeypatch.setattr(settlement_story, "_LEAST_ORDERS", 1)
    with pytest.raises(HubError, match=r"should be: ember by 0\.0{19}1 BTC$"):
        await settlement_story.tell()


def test_only_fills_after_the_run_count():
    def fill(number, side, fee_asset):
        terms = {"symbol": "BTC/USDT", "quantity": "2", "price": "100", "fee": "0.5"}
        return terms | {"id": str(number), "side": side, "feeAsset": fee_asset}

    fills = [fill(9, "BUY", "USDT"), fill(11, "BUY", "USDT"), fill(100, "SELL", "BTC")]
    balances = [{"asset": "BTC", "total": "0.5"}, {"asset": "USDT", "total": "0"}]
    half = Decimal("0.5")
    assert reconcile({"BTC": Decimal(1)}, fills, 10, balances) == [
        ("BTC", 1, -half, half, 0),
        ("USDT", 0, -half, 0, half),
    ]


def test_it_takes_no_time_limit():
    with pytest.raises(HubError, match="takes no --seconds"):
        demo(seconds=1, settlement=True)

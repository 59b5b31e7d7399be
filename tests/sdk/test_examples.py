"""Each example maker trades with the other language's taker, through dropped connections."""

import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.support.node import needs_node
from tests.support.wire import LEGS, UPDATES, eventually, key

ROOT = Path(__file__).parents[2]


@contextmanager
def example(name, url, partner, output):
    settings = {"HUB_URL": url, "HUB_PARTNER": partner, "HUB_KEY": key(partner)}
    with output.open("w") as file:
        process = subprocess.Popen(
            [sys.executable if name.endswith(".py") else "node", ROOT / "examples" / name],
            env=os.environ | settings,
            stdout=file,
        )
    try:
        yield process
        assert process.poll() is None
    finally:
        process.kill()
        process.wait()


@pytest.mark.parametrize("name", ["maker.py", "taker.py"])
def test_the_python_examples_are_short(name):
    assert len((ROOT / "examples" / name).read_text().splitlines()) < 40


@needs_node("ws")
@pytest.mark.parametrize(("maker", "taker"), [("maker.py", "taker.mjs"), ("maker.mjs", "taker.py")])
async def test_they_trade(hub, proxy, tmp_path, maker, taker):
    reports = await hub.connect("tom", UPDATES + "?since=0")

    async def sees(*statuses):
        missing = set(statuses)
        while missing:
            missing.discard((await reports.receive())["update"]["status"])

    def legs():
        return [line.split()[1] for line in (tmp_path / "maker").read_text().splitlines()]

    with (
        example(maker, proxy.url, "ann", tmp_path / "maker"),
        example(taker, proxy.url, "tom", tmp_path / "taker"),
    ):
        await sees(1, 3, 4, 5)
        proxy.cut()
        await eventually(lambda: len(proxy.on(LEGS)) > 1)
        before = len(legs())
        await eventually(lambda: len(legs()) > before + 1)
    assert "since=" in proxy.on(LEGS)[-1].query
    assert len(set(legs())) == len(legs())

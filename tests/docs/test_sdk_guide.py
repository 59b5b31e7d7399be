"""The guide's maker, as it is printed, passes `hub certify` in a market where nothing moves."""

import re
import sys
import textwrap
from pathlib import Path

from tests.support.process import run_hub

GUIDE = Path(__file__).parents[2] / "docs/partners/sdk.md"

AROUND_IT = """
import asyncio, os
from types import SimpleNamespace

url, partner, key = (os.environ[f"HUB_{{name}}"] for name in ("URL", "PARTNER", "KEY"))


class QuietExchange:
    async def books(self):
        yield [(9005, 8), (9010, 8)], [(8995, 8), (8990, 8)]
        await asyncio.Event().wait()

    async def trade(self, symbol, side, qty, price):
        return SimpleNamespace(qty=qty, price=price)

    def is_live(self, symbol):
        return True


async def main(my_exchange):
{guide}

asyncio.run(main(QuietExchange()))
"""


def test_its_maker_is_certified(tmp_path):
    blocks = re.findall(r"```python\n(.*?)```", GUIDE.read_text(), flags=re.S)
    (maker,) = (each for each in blocks if "async with Maker" in each)
    program = tmp_path / "maker.py"
    program.write_text(AROUND_IT.format(guide=textwrap.indent(maker, "    ")))
    times = ["--book-ttl-ms", 4_500, "--leg-timeout-ms", 30_000]
    result = run_hub("certify", "maker", *times, "--", sys.executable, program, cwd=tmp_path)
    assert result.returncode == 0, result.stdout + result.stderr
    assert "9 passed, 0 failed, 0 skipped" in result.stdout

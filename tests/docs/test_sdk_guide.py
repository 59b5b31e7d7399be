"""The guide's maker, as it is printed, passes `hub certify` in a market where nothing moves."""

import asyncio
import re
import subprocess
import sys
from pathlib import Path

from tests.support.process import run_hub
from tests.support.wire import key

GUIDE = Path(__file__).parents[2] / "docs/partners/sdk.md"
BLOCKS = re.findall(r"```python\n(.*?)```", GUIDE.read_text(), flags=re.S)


def test_its_maker_is_certified(tmp_path):
    (maker,) = (each for each in BLOCKS if "async with Maker" in each)
    (program := tmp_path / "maker.py").write_text(maker)
    times = ["--book-ttl-ms", 4_500, "--leg-timeout-ms", 30_000]
    result = run_hub("certify", "maker", *times, "--", sys.executable, program, cwd=tmp_path)
    assert result.returncode == 0, result.stdout + result.stderr
    assert "9 passed, 0 failed, 0 skipped" in result.stdout


async def test_its_taker_trades(hub):
    (taker,) = (each for each in BLOCKS if "asyncio.run" in each and "Taker(" in each)
    sandbox = '"ws://127.0.0.1:8765", "alpha", "sandbox-alpha"'
    assert sandbox in taker
    await hub.maker("fay", asks=[(9005, 2)])
    program = taker.replace(sandbox, f"{hub.url!r}, 'tom', {key('tom')!r}")
    output = await asyncio.to_thread(subprocess.check_output, [sys.executable, "-c", program])
    assert output == b"FILLED 0.5 9005\n"

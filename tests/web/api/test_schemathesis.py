"""Requests made up from the OpenAPI document get no server error, and answers fit it."""

import asyncio
import os
import sys

import pytest

from tests.support.rest import Api
from tests.support.wire import SYMBOL, key

CHECKS = "not_a_server_error,content_type_conformance,response_schema_conformance"
# Set these for a longer run.
EXAMPLES = os.environ.get("SCHEMATHESIS_EXAMPLES", "5")
SEED = os.environ.get("SCHEMATHESIS_SEED", "1")

# Left to itself, it would seldom get past a 404.
SETTINGS = """
[dictionaries]
symbols = { values = ["BTC-USDT"] }
accounts = { values = ["trader:1", "paper:1", "ann", "hub:fees"] }
assets = { values = ["BTC", "USDT"] }
numbers = { values = ["1", "0.5", "100", "1e-30", "99999999999999999999"] }

[parameters]
"path.symbol" = { dictionary = "symbols", probability = 0.8 }
"query.symbol" = { dictionary = "symbols", probability = 0.8 }
"body.symbol" = { dictionary = "symbols", probability = 0.9 }
"body.currencyPair" = { dictionary = "symbols", probability = 0.9 }
"path.account" = { dictionary = "accounts", probability = 0.8 }
"body.account" = { dictionary = "accounts", probability = 0.8 }
"body.asset" = { dictionary = "assets", probability = 0.8 }
"body.amount" = { dictionary = "numbers", probability = 0.8 }
"body.price" = { dictionary = "numbers", probability = 0.8 }
"body.quantity" = { dictionary = "numbers", probability = 0.8 }
"""


@pytest.mark.timeout(0 if "SCHEMATHESIS_EXAMPLES" in os.environ else 300)
async def test_schemathesis_finds_nothing(start_hub, tmp_path):
    hub = await start_hub(markets={SYMBOL: {}}, fees={"taker": "0.001"})
    operator = Api.of(hub)
    trader = await operator.trader("1", USDT=10**9, BTC=10**6)
    await operator.trader("1", "paper")
    await hub.maker("fay", asks=[[101, 1000]], bids=[[99, 1000]])
    await trader.place("BUY", 1)
    (tmp_path / "schemathesis.toml").write_text(SETTINGS)

    process = await asyncio.create_subprocess_exec(
        *(sys.executable, "-m", "schemathesis.cli", "run", f"{hub.web_url}/openapi.json"),
        *("-H", f"apikey: {key('operator')}", "-H", "account: trader:1", "--checks", CHECKS),
        *("--phases", "fuzzing", "--max-examples", EXAMPLES, "--seed", SEED),
        *("--generation-database", "none", "--suppress-health-check", "all", "--no-color"),
        cwd=tmp_path,
        env=os.environ | {"NO_PROXY": "127.0.0.1"},
        stdout=asyncio.subprocess.PIPE,
        stderr=asyncio.subprocess.STDOUT,
    )
    try:
        output = (await process.communicate())[0].decode()
    finally:
        if process.returncode is None:
            process.kill()
    print(output)
    assert process.returncode == 0
    actions = {each["action"] for each in await operator.items("/api/audit", limit=1000)}
    assert actions & {"market halted", "market resumed", "market set"}

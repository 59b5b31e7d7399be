"""Limits, blocked partners and the reports, by command."""

import json

import pytest

from hub.errors import HubError
from tests.cli.operating import rows
from tests.support.rest import Api
from tests.support.wire import SYMBOL


@pytest.fixture
async def hub(start_hub):
    tom = {"roles": ["taker"], "credit": {"USDT": "320"}, "blocked": ["cat"]}
    partners = {"tom": tom, "gus": {"execution": "firm"}}
    return await start_hub(markets={SYMBOL: {}}, partners=partners, fees={"taker": "0.01"})


async def test_changing_one_limit_leaves_the_others(op):
    async def after(options):
        return (await op(f"set-limits tom {options}")).splitlines()[1:]

    both = "  Credit: 2 BTC, 320 USDT, and none in other assets"
    net = "  Net limit: {} USDT, warning at 0.5, haircut 0.1"
    assert await after("--credit btc=2") == [both, "  Net limit: no limit"]
    assert await after("--net-limit usdt=9 --warn-at 0.5 --haircut 0.1") == [both, net.format(9)]
    assert await after("--net-limit USDT=7") == [both, net.format(7)]
    assert await after("--credit none") == ["  Credit: none in any asset", net.format(7)]
    assert await after("--credit unlimited") == [
        "  Credit: no limit in any one asset",
        net.format(7),
    ]
    assert rows(await op("limits --account tom"))[0] == [
        *("tom", "operator", "unlimited", "USDT=7", "cat")
    ]
    assert (await after("--net-limit unlimited"))[1] == "  Net limit: no limit"
    assert (await op("reset-limits tom")).splitlines()[:2] == [
        "tom has these limits, from the config:",
        "  Credit: 320 USDT, and none in other assets",
    ]


async def test_blocks_are_added_and_lifted_one_by_one(op):
    assert await op("block tom ann bob") == "tom blocks ann, bob, cat."
    assert await op("block tom fay") == "tom blocks ann, bob, cat, fay."
    assert await op("unblock tom ann fay") == "tom blocks bob, cat."
    (limits,) = json.loads(await op("limits --account tom --json"))
    assert (limits["blocked"], limits["blockedInConfig"]) == (["bob"], ["cat"])


async def test_mistakes_are_named(op):
    for line, cause in (
        ("set-limits tom", "give --credit"),
        ("set-limits tom --haircut 0.1", "--haircut needs a net limit"),
        ("set-limits tom --net-limit USDT=1 --warn-at ''", "--warn-at must be from 0 to 1"),
        ("set-limits nobody --credit none", "there is no account 'nobody'"),
        ("block tom nobody", "there is no partner 'nobody'"),
        ("unblock tom ann", "tom has not blocked 'ann'"),
        ("unblock tom cat", "the config has tom block cat"),
        ("scores --from monday", "--from must be YYYY-MM-DD"),
    ):
        with pytest.raises(HubError, match=cause):
            await op(line)


async def test_the_reports(hub, op):
    """Alone, fay would have cost 306 and gus 305. Together they cost 303."""
    assert (await op("execution")).endswith("No orders.")
    assert (await op("overview")).endswith("Nothing needs attention.")
    await hub.maker("fay", asks=[[100, 1], [103, 5]])
    await hub.maker("gus", asks=[[101, 1], [102, 5]])
    await Api.of(hub, "tom").place("BUY", 3)

    async def table(line):
        return rows((await op(f"{line} --from yesterday")).split("\n\n")[1])

    figures = ["1", "303", "USDT", "2", "66.0066", "0", "0", "100.00%"]
    assert await table("execution") == [["tom", *figures]]
    assert await table("execution --by-market --account tom") == [["tom", SYMBOL, *figures]]
    assert [row[:3] + row[-1:] for row in await table("scores")] == [
        ["fay", "1", "100.00%", "too_few_legs"],
        ["gus", "2", "100.00%", "too_few_legs"],
    ]
    assert [row[:3] for row in await table("scores --by-market --account gus")] == [
        ["gus", SYMBOL, "2"]
    ]
    assert await table("overview") == [["USDT", "303", "3.03"]]
    assert (await op("overview")).endswith("attention:\n  tom is near its credit of 320 USDT")
    assert json.loads(await op("overview --from yesterday --json"))["trades"] == 3

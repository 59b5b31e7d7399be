import asyncio

import pytest

from hub.amounts import parse_amount
from hub.tools.console.questions import price_from_total
from tests.support.process import one_line, run_hub
from tests.support.rest import Api
from tests.support.wire import SYMBOL, key


async def typed(folder, answers, *arguments):
    """What the console shows for these answers, which bars separate, with spaces squeezed."""
    options = {"cwd": folder, "stdin": None, "input": answers.replace("|", "\n") + "\n"}
    result = await asyncio.to_thread(run_hub, "console", *arguments, **options)
    assert (result.returncode, result.stderr) == (0, "")
    return [" ".join(line.split()) for line in result.stdout.splitlines()]


def assert_in_order(shown, *expected):
    rest = iter(shown)
    for line in expected:
        assert line in rest, (line, shown)


async def test_the_specifications_demo(tmp_path):
    users = "1|123|Anubhuti|1|123|1234|Akanksha|1|12|Manju"
    deposits = "2|123|INR|200|2|1234|btc|5|2|12|BTC|10"
    orders = "4|1234|5|t|25|4|12|10|p|5|5|3|123|30|t|150|5"
    shown = await typed(tmp_path, f"{users}|{deposits}|{orders}|6|123|6|12|3|123|11|p|5|0")
    assert_in_order(
        shown,
        "Added Anubhuti as user 123.",
        "The user ID 123 is already in use.",
        "Added Akanksha as user 1234.",
        "1 1234 sell 5 5 25",
        "2 12 sell 10 5 50",
        "Bought 5 BTC at 5 for 25 INR.",
        "Bought 10 BTC at 5 for 50 INR.",
        "Open: buy 15 BTC at 5 for 75 INR.",
        "1 123 buy 15 5 75",
        *("Anubhuti", "BTC 15 0 15", "INR 125 75 50"),
        *("Manju", "BTC 0 0 0", "INR 50 0 50"),
        "Error: Insufficient Balance",
    )
    assert list(tmp_path.iterdir()) == []


async def test_mistyped_answers_are_asked_again_on_a_running_hub(start_hub, tmp_path):
    hub = await start_hub(markets={SYMBOL: {"price_tick": "0.01"}})
    flags = ("--url", hub.web_url, "--key", key("operator"), "--symbol", "btc-usdt")
    user = "x||1|a b|7|\x1b[2J|N\u202e"
    deposit = "2|8|7|eur|usdt|1,000|-1|0|nan|100|2|7|"
    orders = "3|7|three|3|x|t|10|9.99|3|7|1|p|1.001|1|7|7|3|2"
    # It ends with its input, in the middle of a question.
    shown = await typed(tmp_path, f"{user}|{deposit}|{orders}|3|7", *flags)
    assert_in_order(
        shown,
        "Type a number from 0 to 7.",
        "A user ID is up to 64 letters, digits, dots, dashes or underscores.",
        "The name must not hold control characters.",
        "Added N\\u202e as user 7.",
        "There is no user 8.",
        "Type BTC or USDT.",
        "The amount must be a decimal number such as 9000.50, with no separators.",
        "The amount must not be negative.",
        "The amount must be above zero.",
        "Deposited 100 USDT.",
        "Type p or t.",
        "10 for 3 gives no exact price in steps of 0.01. Try 9.99 (at 3.33) or 10.02 (at 3.34).",
        "Open: buy 3 BTC at 3.33 for 9.99 USDT.",
        "The price must be a multiple of 0.01.",
        "Type a number from 1 to 2.",
        "Cancelled, with 0 BTC filled.",
    )
    assert all(line.isprintable() for line in shown)
    assert await Api.of(hub).acting_for("trader:7").balances("held") == {"USDT": "9.99"}
    refused = await asyncio.to_thread(
        run_hub, "console", "--url", hub.web_url, "--key", key("tom"), cwd=tmp_path
    )
    assert one_line(refused) == "hub: this needs the operator key"


def test_a_total_is_never_rounded():
    def price(total, qty, tick="0"):
        return price_from_total(parse_amount(qty), parse_amount(tick))(total)

    assert price("1", "8") == parse_amount("0.125")
    assert price("0.3", "0.1", "0.01") == parse_amount("3")
    for total, qty, tick in (("1", "3", "0"), ("1", "8", "0.01"), ("1e-30", "2", "0")):
        with pytest.raises(ValueError, match="gives no exact price"):
            price(total, qty, tick)

"""`deposit` and `settle` question a slip, and `reverse` undoes one."""

import json
import os
import pty
import subprocess

import pytest

from hub import auth
from hub.errors import HubError
from tests.cli.operating import rows
from tests.support.process import HUB
from tests.support.rest import Api
from tests.support.wire import SYMBOL, eventually, key

SLIP = "settle tom 9000000 USDT --reference wire-1"
DOUBTS = [
    "tom owes only 200 USDT. The rest would join its deposit.",
    "This takes the balance of tom from -200 to 8999800 USDT.",
]


@pytest.fixture
async def hub(start_hub):
    """tom owes 200 USDT for 2 BTC, which he has bought from uma."""
    payments = {"key_sha256": [auth.digest(key("bank"))]}
    hub = await start_hub(markets={SYMBOL: {}}, payments=payments)
    await Api.of(hub, "uma").place("SELL", 2, 100)
    await Api.of(hub, "tom").place("BUY", 2, 100)
    return hub


@pytest.fixture
def terminal(monkeypatch):
    monkeypatch.setattr("hub.cli.operator.slips._has_terminal", lambda: True)


async def usdt(hub):
    return (await Api.of(hub, "tom").balances())["USDT"]


async def test_a_script_goes_ahead_and_is_told_how_to_undo_it(hub, op, attempt):
    slip = await attempt(f"{SLIP} --json")
    number = json.loads(slip.stdout)["id"]
    *doubts, advice = slip.stderr.splitlines()
    assert doubts == DOUBTS and await usdt(hub) == "8999800"
    undo = advice.partition("this undoes it: hub operator ")[2]
    assert undo == f"reverse {number} --reason 'a slip' --url {hub.web_url}"

    said, balance = (await op(undo)).splitlines()
    assert said.endswith(f"undoes transfer {number}: 9000000 USDT for tom.")
    assert balance == "It left tom with a balance of -200 USDT."
    reversal = said.split()[1]
    assert [" ".join(row[9:]) for row in rows(await op("transfers"))] == [
        f"-200 undoes {number}: a slip",
        f"8999800 reversed by {reversal}",
    ]
    with pytest.raises(HubError, match="is reversed already"):
        await op(f"reverse {number} --reason again")

    assert await op(SLIP) == (
        f"Nothing was recorded. Settlement in {number} has this reference, and was reversed by "
        f"transfer {reversal}. To record the money, give a new reference."
    )
    assert "Nothing was recorded" in (await attempt(f"{SLIP} --json")).stderr
    assert await usdt(hub) == "-200"


@pytest.mark.parametrize(
    ("options", "typed", "balance"),
    [("", "\n", "-200"), ("", "", "-200"), ("", "Y\n", "8999800"), ("--yes", "", "8999800")],
)
async def test_a_terminal_is_asked(hub, attempt, terminal, options, typed, balance):
    result = await attempt(f"{SLIP} {options}", typed)
    assert result.stderr.splitlines()[:2] == DOUBTS
    assert ("[y/N]" in result.stderr) == (not options)
    assert (await usdt(hub), result.exit_code) == (balance, int(balance == "-200"))


async def test_the_real_command_asks_on_a_real_terminal(hub):
    ours, theirs = pty.openpty()
    variables = {"HUB_WEB_URL": hub.web_url, "HUB_OPERATOR_KEY": key("operator")}
    streams = {"stdin": theirs, "stdout": theirs, "stderr": theirs}
    process = subprocess.Popen([*HUB, "operator", *SLIP.split()], env=variables, **streams)
    try:
        os.write(ours, b"\n")
        await eventually(lambda: process.poll() is not None)
        assert b"[y/N] hub: nothing was recorded" in os.read(ours, 4096)
    finally:
        process.kill()
        os.close(ours)
        os.close(theirs)
    assert (process.returncode, await usdt(hub)) == (1, "-200")


async def test_careful_refuses(op):
    for line, cause in (
        (SLIP, "nothing was recorded: tom owes only 200 USDT"),
        ("deposit tom 5 USTD --reference d", "'USTD'. Did you mean USDT"),
        ("settle uma 201 USDT --reference w --out", "Insufficient Balance"),
        (f"{SLIP} --yes", "either --yes or --careful"),
    ):
        with pytest.raises(HubError, match=cause):
            await op(f"{line} --careful")
    assert await op("transfers") == "No transfers."


@pytest.mark.parametrize(
    "line", ["settle tom 200 USDT --reference w", "settle uma 200 USDT --reference w --out"]
)
async def test_a_repeat_is_not_taken_for_a_slip(op, attempt, terminal, line):
    """A second payment in would be beyond what is owed, and a second one out would be refused."""
    first = await op(line)
    assert first.endswith("with a balance of 0 USDT.")
    for options in ("", "--careful"):
        again = await attempt(f"{line} {options}")
        assert (again.exit_code, again.stdout, again.stderr) == (0, f"{first}\n", "")
    with pytest.raises(HubError, match="already belongs to another transfer"):
        await op(line.replace("200", "300"))


async def test_the_payment_system_deposits_without_a_preview(op):
    said = await op("deposit tom 5 USDT --reference d", by="bank")
    assert said.endswith("It left tom with a balance of -195 USDT.")
    with pytest.raises(HubError, match="--careful needs a preview"):
        await op("deposit tom 5 USDT --reference e --careful", by="bank")

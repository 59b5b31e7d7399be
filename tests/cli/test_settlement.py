"""A day's end by command: runs, their payments, and a member that never pays."""

import json

import pytest

from hub.errors import HubError
from tests.cli.operating import rows
from tests.support.rest import Api
from tests.support.wire import SYMBOL

STAFF = {"asha": {"role": "treasury"}, "ravi": {"role": "treasury"}}


@pytest.fixture
async def hub(start_hub):
    """tom has bought 2 BTC from uma at 100 and sold her 1 at 100, for fees of 0.3 USDT."""
    hub = await start_hub(
        markets={SYMBOL: {}},
        fees={"maker": "0", "taker": "0.001"},
        staff=STAFF,
        operator={"second_approval": {"USDT": "1000", "BTC": "10"}},
    )
    await trade(hub, "BUY", 2)
    await trade(hub, "SELL", 1)
    return hub


async def trade(hub, side, qty):
    await Api.of(hub, "uma").place("SELL" if side == "BUY" else "BUY", qty, 100)
    await Api.of(hub, "tom").place(side, qty, 100)


async def make_run(op, options=""):
    """Its ID, and its payments' IDs by payer and asset."""
    run = json.loads(await op(f"make-run --reference day {options} --json"))
    return run["id"], {(each["from"], each["asset"]): each["id"] for each in run["payments"]}


def squeezed(text):
    return " ".join(text.split())


async def test_a_days_end_through_the_operator(hub, op, tmp_path):
    assert "tom hub:operator 100.3 USDT" in squeezed(await op("preview-run"))
    assert await op("runs") == "No runs."
    run, ids = await make_run(op, "--unit usdt=1 --due 2200-01-01T17:00Z")
    shown = squeezed(await op(f"show-run {run}"))
    assert "4 payments through the operator, due by 2200-01-01 17:00:00 UTC" in shown
    assert "Carried forward: ACCOUNT ASSET NET CARRIED tom USDT -100.3 0.7" in shown
    assert "BTC 3 2 1 2 2 66.67%" in shown
    assert rows(await op("positions --account tom")) == [
        ["tom", "BTC", "1", "0", "0", "1", "0"],
        ["tom", "USDT", "-100.3", "0", "101", "0", "0.7"],
    ]

    await op(f"instructions {run} {tmp_path}")
    assert len(list(tmp_path.iterdir())) == 4
    for form in ("json", "csv"):
        path = f"/api/settlement-runs/{run}/instructions"
        served = await Api.of(hub, "tom").send("GET", path, format=form)
        assert (tmp_path / f"tom-run-{run}.{form}").read_bytes() == served.content

    # The operator's payment of BTC is listed before the USDT that its payee must pay first.
    listed = " ".join(row[0] for row in rows(await op("payments")))
    said = await op(f"confirm {listed}")
    assert f"Payment {ids['tom', 'USDT']} is paid: 101 USDT from tom to hub:operator." in said
    assert "nothing moved" in await op(f"confirm {ids['tom', 'USDT']}")
    assert await Api.of(hub, "tom").balances() == {"BTC": "0", "USDT": "0.7"}
    assert await op("payments") == "No payment is unpaid."
    assert rows(await op("runs"))[0][3:9] == ["day", "operator", "settled", "4", "4", "0"]
    assert await op("runs --open") == "No open runs."
    await op("settle hub:fees 0.3 USDT --out --reference fees --careful")
    assert rows(await op("balances hub:fees"))[0][:2] == ["USDT", "0"]


async def test_marks_part_payments_and_a_confirmation_that_was_a_slip(hub, op, attempt):
    _, ids = await make_run(op, "--mode direct")
    btc = ids["uma", "BTC"]
    assert await op(f"mark-sent {btc} --reference 0xabc") == (
        f"Payment {btc} is sent: 1 BTC from uma to tom."
    )
    assert rows(await op("payments --account uma"))[0][-1] == "0xabc"
    for again in ("", "--reference 0xdef"):
        assert "do not pay" in str((await attempt(f"mark-sent {btc} {again}")).exception)
    assert f"Payment {btc} is due" in await op(f"unmark {btc}")
    said = await op(f"confirm {btc} --total 0.25")
    assert "is part paid" in said and said.endswith("0.25 is sent, and 0.25 is confirmed.")

    await op(f"mark-sent {btc} --total 0.5")
    whole = await attempt(f"confirm {btc} --json")
    assert [each["paid"] for each in json.loads(whole.stdout)] == ["1"]
    assert whole.stderr.startswith(f"Only 0.5 BTC of payment {btc} was marked as sent.")
    said = await op(whole.stderr.partition("hub operator ")[2])
    assert said.endswith(f"That much of payment {btc} is unpaid again, for both parties.")
    assert (await Api.of(hub, "tom").balances())["BTC"] == "0.75"


async def test_one_refusal_does_not_hold_up_the_others_but_a_wrong_id_does(op, attempt):
    run, ids = await make_run(op)
    paid_in, early = ids["uma", "BTC"], ids["hub:operator", "BTC"]
    for line, cause in (
        (f"confirm {paid_in} {run}", f"there is no payment {run}"),
        (f"confirm {paid_in} 0", "there is no payment 0"),
        (f"confirm {paid_in} {10**30}", "there is no payment"),
        (f"confirm {paid_in} {early} --total 1", "one payment at a time"),
        (f"confirm {paid_in} --total ''", "must not be blank"),
        (f"confirm {early}", "tom is paid only once its own payments are confirmed"),
        ("make-run --reference day --mode direct", "already belongs to another run"),
        ("make-run --reference next --unit 0.01", "--unit must be like USDT=0.01"),
        ("make-run --reference next --due 2020-01-01T00:00Z", "has passed"),
        ("show-run 1", "there is no settlement run 1"),
    ):
        with pytest.raises(HubError, match=cause):
            await op(line)
    assert len(rows(await op("payments"))) == 4

    result = await attempt(f"confirm {early} {paid_in}")
    assert str(result.exception) == f"the hub refused 1 of 2 payments: {early}"
    assert result.stdout.startswith(f"Payment {paid_in} is paid")
    assert result.stderr.startswith(f"Payment {early} was refused: tom is paid only once")


async def test_a_member_that_never_pays(hub, op):
    run, ids = await make_run(op)
    await op(f"confirm {ids['uma', 'BTC']}")
    await op("suspend tom")
    assert await op(f"close-run {run}") == (
        f"Run {run} is closed, and leaves 3 unpaid payments to the next."
    )
    said = await op("write-off tom 100.3 USDT --reference default-1")
    assert said.startswith("Write-off ") and said.endswith("a balance of 0 USDT.")
    assert (await op("seize tom 1 BTC --reference default-2")).endswith("a balance of 0 BTC.")

    await Api.of(hub, "uma").place("BUY", 1, 99)
    with pytest.raises(HubError, match="only closes positions, and has 1 BTC to sell"):
        await op("house-order sell 2 BTC/USDT")
    assert await op("house-order sell 0.5 BTC/USDT --id a") == (
        "Order a of hub:house is filled, with 0.5 of 0.5 filled at 99."
    )
    assert "is filled" in await op("house-order sell 0.5 BTC/USDT --price 98")
    said = await op("settle hub:house 1.3 USDT --reference loss --careful")
    assert said.endswith("It left hub:house with a balance of 0 USDT.")


async def test_the_second_person_is_told_what_each_request_is(hub, op):
    async def seconded(line):
        with pytest.raises(HubError, match="waits for a second person"):
            await op(line, by="asha")
        (row,) = rows(await op("approvals"))
        return " ".join(row[4:]), await op(f"second {row[0]}", by="ravi")

    await trade(hub, "BUY", 20)
    run, ids = await make_run(op)
    payment = ids["tom", "USDT"]
    about = f"payment {payment} of 2102.3 USDT, from tom to hub:operator"
    assert await seconded(f"confirm {payment} --total 2000") == (
        f"confirmation tom 2000 USDT - - {about}",
        f"Payment confirmed: 2000 USDT for tom ({about}).",
    )
    transfer = rows(await op("transfers"))[0][0]
    about = f"undoes transfer {transfer}: it bounced"
    assert await seconded(f"reverse {transfer} --reason 'it bounced'") == (
        f"reversal tom 2000 USDT day - {about}",
        f"Reversal recorded: 2000 USDT for tom ({about}).",
    )
    await op("suspend tom")
    await op(f"unmark {payment}")
    await op(f"close-run {run}")
    assert await seconded("write-off tom 2000 USDT --reference w") == (
        "write-off tom 2000 USDT w - -",
        "Write-off recorded: 2000 USDT for tom.",
    )
    assert await seconded("seize tom 21 BTC --reference s") == (
        "seizure tom 21 BTC s - -",
        "Seizure recorded: 21 BTC for tom.",
    )

import json
from datetime import UTC, datetime, timedelta

import pytest
import trustme

from hub.errors import HubError
from hub.service.config_record import audit_config
from hub.tools.rest.client import configured_url
from tests.cli.operating import rows, run
from tests.support.rest import Api, order, sandbox
from tests.support.terminal import command, fails
from tests.support.wire import SYMBOL, key


@pytest.fixture
async def hub(start_hub):
    credit = {"roles": ["taker"], "credit": {"USDT": "300"}}
    return await start_hub(markets={SYMBOL: {}}, partners={"tom": credit})


async def test_an_account_from_opening_to_erasure(hub, op):
    opened = await op("open-account 7 --name 'A trader'")
    trader = Api(hub.web_url, opened.split()[-1])
    for _ in range(2):
        said = await op("deposit trader:7 12345678901.12345678 usdt --reference r")
        done, balance = said.splitlines()
        assert done.endswith("is done: 12345678901.12345678 USDT for trader:7.")
        assert balance == "It left trader:7 with a balance of 12345678901.12345678 USDT."
    for reference in "ab":
        await op(f"withdraw trader:7 0.5 USDT --destination bank --reference {reference}")
    assert await op("balances trader:7") == (
        "ASSET                 TOTAL  HELD  CREDIT             AVAILABLE\n"
        "USDT   12345678901.12345678     1       0  12345678900.12345678"
    )
    second, first = (row[0] for row in rows(await op("withdrawals")))
    assert (await op(f"approve {first}")).endswith("is done: 0.5 USDT for trader:7, to bank.")
    assert "is refused" in await op(f"refuse {second}")
    assert await op("withdrawals") == "None is waiting."
    assert [row[7] for row in rows(await op("transfers"))] == ["refused", "done", "done"]
    assert await trader.balances("available") == {"USDT": "12345678900.62345678"}

    assert "0.001 as maker and 0.002" in await op("fees trader:7 --maker 0.001 --taker 0.002")
    assert "0.001 as maker" in await op("fees trader:7")
    assert "0 as maker and 0 as" in await op("fees trader:7 --reset")
    rights = "--scopes read,trade --expires 2200-01-01T00:00:00Z --addresses 10.0.0.0/8,::1"
    made = json.loads(await op(f"new-key trader:7 --label bot {rights} --json"))
    assert [row[3:] for row in rows(await op("keys trader:7"))] == [
        ["first", "key", "read,trade,withdraw", "-", "-", "-"],
        ["bot", "read,trade", "2200-01-01", "00:00:00", "10.0.0.0/8,::1/128", "-"],
    ]
    await op(f"revoke-key trader:7 {made['id']}")
    assert len(await trader.get("/api/keys")) == 1
    assert "trader:7 still has 12345678900.62345678 USDT" in await op("erase trader:7 --yes")
    assert rows(await op("accounts --kind trader")) == [
        ["trader:7", "-", "no", "0", "0", "0", "yes"]
    ]


async def test_rules_halts_suspensions_and_cancels(hub, op):
    uma = Api.of(hub, "uma")

    async def refusal(*terms):
        return (await uma.refused("POST", "/api/orders", order(*terms)))[1]

    rules = "--price-tick 0.5 --qty-step 0.1 --min-qty 1 --max-qty 9 --price-band 0.2"
    await op(f"set-market BTC/USDT {rules} --seller-fee base --prefer-reliable")
    assert rows(await op("markets")) == [
        [SYMBOL, "no", "0.5", "0.1", "1", "9", "0.2", "base", "-", "-", "-", "-", "yes"]
    ]
    assert (await op("set-market BTC/USDT --max-qty 9")).endswith("yes")
    assert (await op("set-market BTC/USDT --no-prefer-reliable")).endswith("no")
    assert "greatest, 9" in await refusal("BUY", 10, 5)
    for order_id in (".", "..", "a/b", "c"):
        await uma.place("BUY", 1, 5, id=order_id)
    await Api.of(hub, "tom").place("BUY", 1, 5)

    assert await op("halt btcusdt") == "BTC/USDT is halted."
    assert await refusal("BUY", 1, 5) == "the market is halted"
    assert await op("cancel uma .") == "Order . is cancelled, with 0 of 1 filled."
    await op("resume BTC-USDT")
    await op("suspend uma")
    assert await refusal("BUY", 1, 5) == "the account is suspended"
    await op("cancel uma a/b")
    await op("reinstate uma")
    assert [row[3] for row in rows(await op("orders --account uma"))] == ["c", ".."]
    assert "Only the first 2 are shown" in await op("orders --limit 2")
    assert await op("cancel-all --account uma --symbol BTC/USDT") == "Cancelled 2 orders."
    assert await op("cancel-all --everything") == "Cancelled 1 order."
    assert len(rows(await op("orders --all --limit 0"))) == 5
    await audit_config(hub.server.service, hub.server.config)
    log = await op("audit")
    assert "market halted" in log
    assert "credit={USDT=300}" in log


async def test_breaks_are_booked_or_dismissed(hub, op):
    maker = await hub.maker("ann", asks=[[100, 2]])
    for _ in range(2):
        await Api.of(hub, "uma").place("BUY", 1)
    for leg in [await maker.legs.receive() for _ in range(2)]:
        late = {"orderId": leg["orderId"], "status": 3, "fillPrice": 101}
        await maker.executions.ask(late)
    first, second = (each["id"] for each in json.loads(await op("breaks --json")))
    assert await op(f"resolve {first} book") == f"Break {first} is booked."
    assert await op(f"resolve {second} dismiss") == f"Break {second} is dismissed."
    with pytest.raises(HubError, match="already dismissed"):
        await op(f"resolve {second} book")
    assert await op("breaks") == "No open breaks."
    assert len(rows(await op("breaks --all"))) == 2
    house = [row[:2] for row in rows(await op("balances hub:house"))]
    assert house == [["BTC", "1"], ["USDT", "-101"]]


async def test_statements_and_settlement(hub, op, tmp_path):
    tom = Api.of(hub, "tom")
    await Api.of(hub, "uma").place("SELL", 2, 100)
    (fill,) = (await tom.place("BUY", 2, 100))["fills"]
    day = datetime.fromtimestamp(fill["time"] // 1000, UTC).date()
    assert "USDT -200 0 -200 0 0 -200" in " ".join((await op(f"statement tom --day {day}")).split())
    await op("settle tom 200 USDT --reference wire-1")
    await op("settle uma 200 USDT --reference wire-2 --out")
    assert (await tom.balances("available"))["USDT"] == "300"
    assert (await Api.of(hub, "uma").balances())["USDT"] == "0"

    await op(f"statements {tmp_path}/new --day {day}")
    assert len(list((tmp_path / "new").iterdir())) == 2 * len(hub.server.config.partners)
    for form in ("json", "csv"):
        served = await tom.send("GET", f"/api/statements/{day}", format=form)
        assert (tmp_path / f"new/tom-{day}.{form}").read_bytes() == served.content

    later, last = day + timedelta(days=1), day + timedelta(days=2)
    said = await op(f"statement tom --from {later} --to {last}")
    assert said.startswith(f"tom from {later} to {last}\n")
    assert said.splitlines()[-1].split() == ["BTC", "0", "0", "0", "0", "2", "2"]
    await op(f"statements {tmp_path}/range --day {day} --to {last} --account tom")
    saved = json.loads((tmp_path / f"range/tom-{day}-to-{last}.json").read_text())
    assert saved["balances"] == [{"asset": "BTC", "opening": "0", "closing": "2"}]


async def test_users_text_cannot_steer_the_terminal(hub, op):
    await op("open-account 1 --name 'a\u202eb\u2028[red]名'")
    assert "a\\u202eb\\u2028[red]名" in await op("accounts")
    assert (await op("accounts --json")).isascii()
    with pytest.raises(HubError) as refused:
        await op("suspend '\x1b[2J\n'")
    assert str(refused.value).isprintable()


async def test_mistakes_are_named(hub, op, tmp_path):
    (tmp_path / "file").touch()
    for line, cause in (
        ("cancel-all", "--everything"),
        ("cancel-all --account ''", "there is no account ''"),
        ("cancel uma ''", "must not be empty"),
        ("orders --account ''", "there is no account ''"),
        ("balances nobody", "there is no account 'nobody'"),
        ("balances नाम", "there is no account"),
        ("deposit tom 1,000 USDT --reference r", "amount must be a decimal number"),
        ("deposit tom 1 USDT --reference '\udcff'", "UTF-8|surrogate"),
        ("fees tom --maker 0", "both --maker and --taker"),
        ("erase tom", "--yes"),
        ("halt XRP/USDT", "not a market"),
        ("statement tom --day 1/2/2026", "YYYY-MM-DD"),
        ("statement tom --to soon", "--to must be YYYY-MM-DD"),
        ("statement tom --to 2020-01-01", "is before the first"),
        (f"statements {tmp_path}/file", "cannot write"),
        ("audit --key wrong", "the staff or operator key is wrong"),
        (f"audit --key {key('tom')}", "needs the operator key"),
        (f"audit --url {hub.url}", "--url must be"),
        (f"audit --url {hub.url.replace('ws', 'http')}", "does not answer as a hub's web port"),
    ):
        with pytest.raises(HubError, match=cause):
            await op(line)


async def test_the_real_command_finds_a_sandbox_by_its_config(tmp_path):
    async with sandbox() as hub:
        config = tmp_path / "hub.toml"
        config.write_text(f"[server]\nweb_port = {hub.web_url.rpartition(':')[2]}\n")
        with command("operator", "halt", "BTC/INR", "--config", config) as halting:
            assert await halting.ended() == (0, "")
            assert halting.text == "BTC/INR is halted.\n"
        line = await fails("operator", "approve", "1", "--config", config)
    assert line == "hub: no withdrawal 1 is pending"


def test_the_default_url(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    default = tmp_path.joinpath("hub.toml").relative_to(tmp_path)
    assert configured_url(default) == "http://127.0.0.1:8080"
    default.write_text('[server]\nhost = "::"\nweb_port = 9\ntls_cert = "a"\ntls_key = "b"\n')
    assert configured_url(default) == "https://[::1]:9"


async def test_tls_is_verified(start_hub, tmp_path):
    authority, pem, ca_file = trustme.CA(), tmp_path / "hub.pem", tmp_path / "ca.pem"
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(pem)
    authority.cert_pem.write_to_path(ca_file)
    hub = await start_hub(server={"tls_cert": pem, "tls_key": pem})
    line = f"breaks --url {hub.web_url} --key {key('operator')}"
    with pytest.raises(HubError, match="--ca-file names one to trust"):
        await run(line)
    assert await run(f"{line} --ca-file {ca_file}") == "No open breaks."

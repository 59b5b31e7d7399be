"""hub.toml, as people save it and as they get it wrong."""

import pytest

from hub import auth, config
from hub.amounts import ONE
from hub.config.summary import summary
from hub.engine.facts.orders import Fees
from hub.engine.rules import MarketRules, Tier
from hub.errors import HubError

DIGEST = auth.digest("a key")
CLEAN = f"""# Zürich desk
[server]
port = 9001

[limits]
connections = 1000

[markets."BTC/USDT"]
price_tick = "0.01"

[partners.acme]
key_sha256 = ["{DIGEST}"]
roles = ["maker"]
execution = "firm"
"""


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "hub.toml").write_bytes(text.encode(encoding))
        return config.load(tmp_path / "hub.toml")

    return load


def test_the_clean_file(load, tmp_path):
    loaded = load(CLEAN)
    assert (loaded.server.port, loaded.server.data_dir) == (9001, tmp_path / "data")
    assert (loaded.limits.connections, loaded.limits.markets) == (1000, 50_000)
    assert loaded.markets["BTC/USDT"].price_tick == ONE // 100
    acme = loaded.partners["acme"]
    assert (acme.key_sha256, acme.roles, acme.execution) == ((DIGEST,), {"maker"}, "firm")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32"])
def test_an_encoding_with_a_byte_order_mark_is_read(load, encoding):
    assert load(CLEAN, encoding) == load(CLEAN)


@pytest.mark.parametrize(
    ("encoding", "cause"), [("cp1252", "line 1 is not UTF-8"), ("utf-16-le", "UTF-8")]
)
def test_an_unmarked_encoding_is_not_guessed(load, encoding, cause):
    with pytest.raises(HubError, match=cause):
        load(CLEAN, encoding)


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        ("\n", "\r\n"),
        ("\n", "\r"),
        ("9001", '"9001"'),
        ("= 1000", '= "1000"'),
        ("= 1000", "= 1_000"),
        ("= 1000", "= 1e3"),
        ('"0.01"', "0.01"),
        ('"0.01"', '" 1E-2 "'),
        ('"BTC/USDT"', "btc-usdt"),
        ('"firm"', '" FIRM "'),
        ('["maker"]', '"Maker"'),
        (f'["{DIGEST}"]', f'"{DIGEST.upper()}"'),
    ],
)
def test_other_spellings_mean_the_same(load, clean, typed):
    assert load(CLEAN.replace(clean, typed)) == load(CLEAN)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[server", "not valid TOML"),
        ("[Server]", "the file has an unknown key 'Server' (did you mean server?)"),
        ("server.prot = 1", "server has an unknown key 'prot' (did you mean port?)"),
        ("server = 1", "server must be a table"),
        ("server.port = 70000", "server.port should be less than or equal to 65535"),
        ("server.port = true", "server.port must be a number"),
        ("server.data_dir = ''", "server.data_dir must not be empty"),
        ("server.data_dir = '~no-such-user/x'", "server.data_dir names an unknown user's home"),
        ("server.tls_cert = 'c.pem'", "server needs both tls_cert and tls_key"),
        ("trading.book_ttl_ms = 0", "trading.book_ttl_ms must be above zero"),
        ("trading.book_ttl_ms = '60s'", "trading.book_ttl_ms should be a valid integer"),
        ("limits.conections = 1", "(did you mean connections?)"),
        ("limits.connections = 0", "limits has a bad connections: it must be above zero"),
        ("limits.connections = true", "limits has a bad connections: it must be a number"),
        ("limits.ping_interval_ms = 1e18", "limits has a bad ping_interval_ms: it should be less"),
        ("markets.BTC-USDT.price_tick = '0,01'", "price_tick must be a decimal number"),
        ("markets.BTC-USDT.qty_step = nan", "qty_step must be a decimal number"),
        ("markets = {BTC-USDT = {}, btcusdt = {}}", "markets lists BTC/USDT twice"),
        ("[partners.acme]", "partners.acme.key_sha256 is missing"),
        ("partners.acme.key_sha256 = ['a secret']", "must be a key's SHA-256 digest"),
        (f"partners.'a b'.key_sha256 = '{DIGEST}'", "the partner name 'a b' must be"),
        (
            f"operator.key_sha256 = '{DIGEST}'\npartners.a.key_sha256 = '{DIGEST}'",
            "the operator and a have the same key",
        ),
    ],
)
def test_a_mistake_is_one_line_that_names_it(load, text, cause):
    with pytest.raises(HubError) as error:
        load(text)
    (line,) = str(error.value).splitlines()
    assert cause in line
    assert "hub.toml: " in line
    assert "a secret" not in line


MONEY = f"""
[payments]
key_sha256 = "{auth.digest("another key")}"

[fees]
maker = 0.001
taker = "0.002"

[[fees.tiers]]
volume = {{ usdt = 1e6, INR = "80000000" }}
maker = 0
taker = "0.0005"

[markets."BTC/USDT"]
min_qty = "0.1"
max_qty = 10
price_band = 0.1
seller_fee = "Base"

[partners.acme]
key_sha256 = "{DIGEST}"
credit = {{ USDT = 12345678901.12345678, btc = "0" }}
fees = {{ maker = "0", taker = "0.5" }}

[partners.free]
key_sha256 = []

[partners.prefunded]
key_sha256 = []
credit = {{}}
"""


def test_the_keys_about_money_reach_the_engine_exactly(load):
    loaded = load(MONEY)
    rules = loaded.rules()
    assert loaded.payments.key_sha256 == (auth.digest("another key"),)
    assert rules.fees == Fees(ONE // 1_000, ONE // 500)
    volume = {"USDT": 10**6 * ONE, "INR": 80_000_000 * ONE}
    assert rules.tiers == (Tier(volume, Fees(0, ONE // 2_000)),)
    assert rules.markets["BTC/USDT"] == MarketRules(
        min_qty=ONE // 10, max_qty=10 * ONE, price_band=ONE // 10, seller_fee_in_base=True
    )
    assert {name: (each.credit, each.fees) for name, each in rules.partners.items()} == {
        "acme": ({"USDT": 1234567890112345678 * ONE // 10**8, "BTC": 0}, Fees(0, ONE // 2)),
        "free": (None, None),
        "prefunded": ({}, None),
    }


@pytest.mark.parametrize(
    ("clean", "typed", "cause"),
    [
        ('"0.002"', '"0.51"', "fees.taker must be a fraction of at most 0.5"),
        ('"0.002"', '"0.2%"', "fees.taker must be a decimal number"),
        ("0.001", "-0.001", "fees.maker must not be negative"),
        ("0.001", "true", "fees.maker must be a decimal number"),
        ("volume =", "volumes =", "(did you mean volume?)"),
        ("maker = 0\n", "", "fees.tiers.maker is missing"),
        ("INR =", "USDT =", "fees.tiers.volume lists an asset twice"),
        ('btc = "0"', 'btc = "-1"', "partners.acme.credit.btc must not be negative"),
        ('btc = "0"', '"BTC/USDT" = 1', "partners.acme.credit "),
        ("credit = {}", "credit = 1000", "partners.prefunded.credit must be a table"),
        (', taker = "0.5"', "", "partners.acme.fees.taker is missing"),
        ("max_qty = 10", "max_qty = 0.01", "has a min_qty above its max_qty"),
        ("band = 0.1", "band = 0", "price_band must be above zero"),
        ('"Base"', '"BTC"', "seller_fee should be 'quote' or 'base'"),
        (auth.digest("another key"), DIGEST, "the payment system and acme have the same key"),
        (
            "[payments]",
            f"operator.key_sha256 = '{auth.digest('another key')}'\n[payments]",
            "the operator and the payment system have the same key",
        ),
    ],
)
def test_a_mistake_about_money_is_named(load, clean, typed, cause):
    with pytest.raises(HubError) as error:
        load(MONEY.replace(clean, typed, 1))
    assert cause in str(error.value)


def test_aliases_are_read_whatever_their_case_and_audited(load):
    loaded = load(CLEAN + 'symbols = { "tDOGE:USD" = "doge-usd", xbt_usd = "BTC/USD" }')
    aliases = {"TDOGE:USD": "DOGE/USD", "XBT/USD": "BTC/USD"}
    assert loaded.rules().partners["acme"].symbols == aliases
    assert "symbols={TDOGE:USD=DOGE/USD, XBT/USD=BTC/USD}" in summary(loaded)["partners.acme"]
    assert "symbols" not in summary(load(CLEAN))["partners.acme"]


@pytest.mark.parametrize(
    ("symbols", "cause"),
    [
        ('"tBTCUSD"', "must be a table"),
        ('{ a = "BTCUSD" }', "must give the market of 'a' as BASE/QUOTE"),
        ("{ a = 1 }", "must give the market of 'a' as BASE/QUOTE"),
        ('{ " " = "A/B" }', "has ' ', which must be 1 to 41 printable"),
        ('{ BTC.P = "A/B" }', "has a table under 'BTC'; put an alias that has a dot in quotes"),
        ('{ tA = "A/B", TA = "C/D" }', "gives 'TA' both A/B and C/D"),
        ('{ x = "A/B", a-b = "C/D" }', "has A/B both as a market and as an alias of C/D"),
    ],
)
def test_a_bad_alias_is_explained(load, symbols, cause):
    with pytest.raises(HubError, match=f"partners.acme.symbols {cause}"):
        load(f"{CLEAN}symbols = {symbols}")


def test_markets_and_credit_may_be_in_any_script(load):
    loaded = load(CLEAN + 'credit = { "бит" = 2 }\n[markets."比特币-usdt"]')
    assert loaded.partners["acme"].credit == {"БИТ": 2 * ONE}
    assert list(loaded.markets) == ["BTC/USDT", "比特币/USDT"]

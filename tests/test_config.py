"""hub.toml, as people save it and as they get it wrong."""

import pytest

from hub import auth, config
from hub.amounts import ONE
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

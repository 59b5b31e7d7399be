"""The public names, and the mistakes that are caught before anything is sent."""

import logging
from datetime import datetime
from decimal import Decimal

import pytest
from websockets.asyncio.server import serve

import hub.client
import liquidity_hub_sdk
from liquidity_hub_sdk import ConnectionFailed, Maker, Side, Taker
from tests.sdk.partners import maker, taker
from tests.support.wire import SYMBOL, key


def test_no_public_name_goes_away():
    names = "Book ClientError ConnectionFailed Execution Fill Leg Level Maker Refused Report Side"
    assert sorted(hub.client.__all__) == [*names.split(), "Status", "Taker"]
    assert liquidity_hub_sdk.__all__ == hub.client.__all__
    for name in hub.client.__all__:
        assert getattr(hub.client, name) is getattr(liquidity_hub_sdk, name)


async def test_bad_amounts_are_refused_by_name(hub):
    cases = [
        (0.1, TypeError, "not float"),
        (True, TypeError, "not bool"),
        (None, TypeError, "not NoneType"),
        (Decimal(0.1), ValueError, "30 digits after"),  # noqa: RUF032
        (Decimal("NaN"), ValueError, "decimal number"),
        ("1_000", ValueError, "decimal number"),
        ("9,000", ValueError, "decimal number"),
        ("1e999999999", ValueError, "20 digits before"),
        ("1e-999999999", ValueError, "30 digits after"),
        (-1, ValueError, "above zero"),
        (0, ValueError, "above zero"),
    ]
    async with maker(hub) as ann, taker(hub) as tom:
        for value, kind, words in cases:
            with pytest.raises(kind, match=f"^price .*{words}"):
                await tom.limit(SYMBOL, Side.BUY, 1, value)
            with pytest.raises(kind, match=rf"^bids\[1\].price .*{words}"):
                await ann.publish(SYMBOL, asks=[], bids=[(1, 1), (value, 1)])
        with pytest.raises(TypeError, match="pair"):
            await ann.publish(SYMBOL, asks=["12"], bids=[])
        with pytest.raises(ValueError, match="time zone"):
            await tom.limit(SYMBOL, Side.BUY, 1, 1, expires_at=datetime(2040, 1, 1))  # noqa: DTZ001
        with pytest.raises(ValueError, match="order_id"):
            await tom.market(SYMBOL, Side.BUY, 1, order_id=" 1")
        assert await hub.book() == ([], [])


@pytest.mark.parametrize("kind", [Maker, Taker])
def test_bad_settings(kind):
    for url in ("http://127.0.0.1:1", "127.0.0.1:1", "ws://", "ws://127.0.0.1:port"):
        with pytest.raises(ValueError, match="ws://HOST:PORT"):
            kind(url, "ann", "key")
    with pytest.raises(ValueError, match="printable"):
        kind("ws://127.0.0.1:1", "ann", "two\nlines")
    with pytest.raises(ValueError, match="checkpoint"):
        kind("ws://127.0.0.1:1", "ann", "key", resume="yesterday")


async def test_a_wrong_key_or_role_fails_at_once_and_no_key_is_logged(hub, caplog):
    caplog.set_level(logging.DEBUG, "hub.client")
    for client, status in [(Taker(hub.url, "tom", key("uma")), 401), (maker(hub, name="tom"), 403)]:
        with pytest.raises(ConnectionFailed) as failed:
            await client.__aenter__()
        assert failed.value.status == status
    assert "key-of" not in caplog.text


async def test_a_redirect_is_not_given_the_key(hub):
    def redirect(connection, request):
        response = connection.respond(302, "")
        response.headers["Location"] = hub.url + request.path
        return response

    async with serve(None, "127.0.0.1", 0, process_request=redirect) as server:
        url = f"ws://127.0.0.1:{server.sockets[0].getsockname()[1]}"
        with pytest.raises(ConnectionFailed, match="HTTP 302"):
            await Taker(url, "tom", key("tom")).__aenter__()

"""The deposit's shortcut answers as its route does, and the quick HTTP parser has ceilings."""

import asyncio
from contextlib import suppress
from urllib.parse import urlsplit

import httpx
import pytest

from hub.limits import HTTP_HEAD_BYTES, HTTP_PIPELINED
from tests.support import wire

DEPOSIT = {"account": "tom", "asset": "usdt", "amount": "0.10", "reference": "é"}


@pytest.mark.parametrize(
    ("headers", "change", "status"),
    [
        ({}, {}, 201),
        ({"account": "tom"}, {}, 201),
        ({"account": "nobody"}, {}, 404),
        ({"apikey": ""}, {}, 401),
        ({"apikey": "wrong"}, {}, 401),
        ({"apikey": wire.key("tom")}, {}, 403),
        ({}, {"amount": "-1"}, 400),
        ({}, {"extra": 1}, 400),
    ],
)
async def test_a_deposit_gets_the_same_answer_either_way(hub, headers, change, status):
    headers, answers = {"apikey": wire.key("operator")} | headers, []
    async with httpx.AsyncClient(base_url=hub.web_url, headers=headers, trust_env=False) as client:
        # A query that holds nothing goes the long way.
        for path in ("/api/deposits", "/api/deposits?&"):
            answer = await client.post(path, json=DEPOSIT | change)
            answers.append((answer.status_code, answer.content, {**answer.headers, "date": ""}))
    assert answers[0] == answers[1]
    assert answers[0][0] == status


HEALTH = b"GET /healthz HTTP/1.1\r\nhost: hub\r\n"


async def exchange(hub, data):
    """All that comes back until the hub closes the connection."""
    address, answer = urlsplit(hub.web_url), b""
    reader, writer = await asyncio.open_connection(address.hostname, address.port)
    writer.write(data)
    with suppress(ConnectionError):
        while more := await asyncio.wait_for(reader.read(65_536), wire.PATIENCE_SECONDS):
            answer += more
    writer.close()
    return answer


async def test_a_head_that_never_ends_is_refused(hub):
    answer = await exchange(hub, HEALTH + b"long: " + b"x" * HTTP_HEAD_BYTES)
    assert answer.startswith(b"HTTP/1.1 400") and b"head is larger than" in answer


async def test_pipelined_requests_have_a_ceiling(hub):
    def requests(count):
        return (HEALTH + b"\r\n") * (count - 1) + HEALTH + b"connection: close\r\n\r\n"

    assert (await exchange(hub, requests(HTTP_PIPELINED))).count(b"200 OK") == HTTP_PIPELINED
    assert (await exchange(hub, requests(4 * HTTP_PIPELINED))).count(b"200 OK") < HTTP_PIPELINED

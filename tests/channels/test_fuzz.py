"""A short run of the fuzzer, and the best-known hostile messages against a hub of capped memory."""

import resource

import pytest

from tests.channels.fuzz import fuzz_round
from tests.support.wire import BOOK_GET, BOOK_SET, EXECUTIONS, ORDERS, UPDATES

MEMORY_CAP_BYTES = 400 * 1024**2

# Every channel finds all that it requires here, and reads one of the places marked X.
TEMPLATE = (
    b'{"symbol":"BTC/USDT","asks":[[X,1]],"subscriptionType":1,"depth":X,"orderID":"1",'
    b'"orderSide":1,"orderType":1,"orderQty":X,"fills":X,"updateType":1}'
)
HOSTILE = [
    (TEMPLATE.replace(b"X", b'"1e999999999"'), "invalid_field", ""),
    (TEMPLATE.replace(b"X", b"1e999999999"), "invalid_field", ""),
    (TEMPLATE.replace(b"X", b"1e-999999999"), "invalid_field", ""),
    (TEMPLATE.replace(b"X", b"9" * 20_000), "invalid_field", ""),
    (b"[" * 100_000, "malformed_json", "nested more than 16 deep"),
    (b'{"a":' * 25_000, "malformed_json", "nested more than 16 deep"),
    (b'{"a":"\xff\xfe"}', "malformed_json", "invalid UTF-8 at byte 6"),
    (b'{"a":"\xed\xa0\x80"}', "malformed_json", "invalid UTF-8 at byte 6"),
    (b'{"a":"\\ud800"}', "malformed_json", "lone surrogate"),
    (b'{"a":"\\ud83d\\ude00 \\\\ud800 \\uDC01"}', "malformed_json", "udc01"),
    (b"[" * 4_000_000 + b"]" * 4_000_000, "limit_exceeded", ""),
]


@pytest.mark.parametrize("seed", [1, 2])
async def test_a_short_run_finds_nothing(seed):
    tally = await fuzz_round(seed, 500)
    # It reached past the parser, too.
    assert all(tally[kind] for kind in ("malformed_json", "invalid_field", "answered", "legs"))


async def test_hostile_messages_are_refused_under_a_memory_cap(hub_process):
    def cap():
        resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_CAP_BYTES, MEMORY_CAP_BYTES))

    hub = await hub_process.configure().start(preexec_fn=cap)
    for channel in (BOOK_SET, BOOK_GET, ORDERS, UPDATES, EXECUTIONS):
        socket = await hub.connect("ann", channel)
        for data, code, cause in HOSTILE:
            for text in (True, False):
                await socket.connection.send(data, text=text)
                refusal = await socket.receive()
                assert refusal["code"] == code, (channel, data[:200])
                assert cause in str(refusal)
    assert await hub.stop() == 0

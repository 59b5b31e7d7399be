"""A seeded fuzzer of every channel, and of the handshake and frames beneath them.

    python -m tests.channels.fuzz --seconds 600

Each round starts a hub of its own on loopback. It fails on a crash, a hang, a closed connection,
a "Server error" or an error in the log.
"""

import argparse
import asyncio
import json
import resource
import time
from collections import Counter
from contextlib import suppress
from random import Random

import uvloop
from structlog.testing import capture_logs
from websockets.frames import Frame, Opcode

from tests.support.raw import handshake, open_raw
from tests.support.wire import (
    BOOK_GET,
    BOOK_SET,
    EXECUTIONS,
    ORDERS,
    PATIENCE_SECONDS,
    SYMBOL,
    UPDATES,
    order,
    start,
)

MEMORY_CAP_BYTES = 1024**3
BATCH = 100

# fmt: off
VALUES = [
    "null", "true", "false", "0", "-0", "1", "2", "3", "4", "5", "-1", "0.0", "1.5", "1e2", "1E-30",
    "1e-31", "1e20", "1e400", "1e999999999", "0e999999999", "1e-999999999", "NaN", "-Infinity",
    "9" * 19, "9" * 20, "9" * 21, "9" * 400, "9" * 5000, "0." + "0" * 29 + "1", str(2**63),
    "9" * 20 + "." + "9" * 30, "[]", "{}", "[[]]", "[1,2]", "[[1,2]]", "[null,null]", "[{}]",
    '{"price":1,"qty":1}', '{"price":[],"qty":{}}', "[" * 15 + "]" * 15, "[" * 2000 + "]" * 2000,
    '""', '" "', '"."', '"e"', '"+"', '"0"', '" 1 "', '"1_0"', '"1,5"', '"nan"', '"inf"', '"0x1f"',
    '"1e999999999"', '"\\u0661"', '"\\u00b2"', '"\\ud800"', '"\\udfff\\ud800"', '"\\ud83d\\ude00"',
    '"\\u0000"', '"\\n"', '"%s{0}"', '"\\u00df"', '"IOC"', '"gtc"', '"BTC"', '"usdt"', '"BTCUSDT"',
    '"eth-btc"', '"A/A"', '"/"', '"A/B/C"', '"XBTUSD"', '"' + "x" * 129 + '"', "1603365742",
    "4102444800000",
]
KEYS = [
    "symbol", "asks", "bids", "price", "qty", "lastLegSeq", "depth", "subscriptionType",
    "executable", "orderID", "orderSide", "orderType", "orderQty", "limitPrice", "minQty",
    "priceDeviation", "timeStamp", "currency", "timeInForce", "expireTime", "postOnly",
    "updateType", "requestID", "requestTime", "fills", "status", "executionId", "fillQty",
    "fillPrice", "", "__class__", "model_config", "order_id", "quoteOrderQty",
]
SCRAPS = [
    b"\xef\xbb\xbf", b"\xff\xfe", b"\0", b"\xff", b"\xc0\x80", b"\xed\xa0\x80", b"\\", b"\\u", b'"',
    b",", b":", b"{", b"}", b"[", b"]", b"-", b"e", b".", b"\r\n", b"/*", b"%", b"?", b"&", b" ",
]
# fmt: on


def sample(channel, random, leg_ids):
    """A good message, which may well trade with the others."""
    number, price = random.randrange(200), random.randint(95, 105)
    request = {"orderID": str(number), "updateType": random.randint(1, 3), "fills": True}
    request |= {"price": price, "orderQty": number % 4}
    if channel == BOOK_SET:
        asks = [{"price": str(price), "qty": 5}, {"price": price + 1.5, "qty": "7"}]
        return {"symbol": SYMBOL, "asks": asks, "bids": [[price - 1, 3]]}
    if channel == BOOK_GET:
        return {"symbol": SYMBOL, "depth": number % 5, "subscriptionType": random.randint(1, 2)}
    if channel == EXECUTIONS:
        report = random.choice([{"status": random.randint(1, 5)}, {"orderQty": 1, "price": price}])
        leg_id = random.choice(leg_ids or ["1"])
        return {"orderId": leg_id, "executionId": str(number), "fillQty": "0.5"} | report
    if channel == UPDATES or random.random() < 0.1:
        return request
    return order(str(number), random.randint(1, 2), 2, price, orderType=random.randint(1, 3))


def mutate_values(value, random, chance):
    """The value as JSON, with some of its parts replaced, dropped, repeated or respelled."""
    if isinstance(value, dict):
        members = [
            (random.choice([key] * 8 + [key.upper(), f" {key}"]), mutate_values(v, random, chance))
            for key, v in value.items()
            if random.random() > chance / 4
        ]
        while random.random() < chance * 2:
            members.append((random.choice(KEYS), random.choice(VALUES)))
        text = "{" + ",".join(f'"{key}":{member}' for key, member in members) + "}"
        return random.choice(VALUES) if random.random() < chance / 4 else text
    if random.random() < chance:
        return random.choice(VALUES)
    if isinstance(value, list):
        return "[" + ",".join(mutate_values(item, random, chance) for item in value) + "]"
    return json.dumps(value)


def mutate_bytes(data, random):
    for _ in range(random.randint(1, 3)):
        at = random.randint(0, len(data))
        end = at + random.choice([0, 0, 1, 1, 8, len(data)])
        middle = random.choice(
            [b"", random.randbytes(1), random.choice(SCRAPS), data[at:end][:64] * 30]
        )
        data = data[:at] + middle + data[end:]
    return data


def message(channel, random, leg_ids):
    chance = random.choice([0, 0.05, 0.1, 0.3])
    data = mutate_values(sample(channel, random, leg_ids), random, chance).encode()
    return mutate_bytes(data, random) if random.random() < 0.3 else data


async def fuzz_channel(socket, channel, random, count, leg_ids, tally):
    for _ in range(count // BATCH):
        for _ in range(BATCH):
            data = message(channel, random, leg_ids)
            await socket.connection.send(data, text=random.random() < 0.5)
        await socket.send("the end of the batch")
        while "the end of the batch" not in (text := await socket.text()):
            code = json.loads(text).get("code", "answered")
            assert code != "server_error", text
            tally[code] += 1
        tally[channel] += BATCH


async def fuzz_frames(hub, random, count, tally):
    for _ in range(count):
        channel = random.choice([BOOK_SET, BOOK_GET, ORDERS, UPDATES, EXECUTIONS])
        head = handshake("cat", channel + random.choice(["", "?since=0&amounts=string"]))
        frames = b""
        for _ in range(4):
            opcode = random.choice([*Opcode, Opcode.TEXT, Opcode.TEXT])
            frame = Frame(Opcode.TEXT, message(channel, random, [])[:125], random.random() < 0.8)
            data = frame.serialize(mask=False)
            # A mask of zeros, so that the seed decides every byte.
            frames += bytes([data[0] & 0xF0 | opcode, data[1] | 0x80, 0, 0, 0, 0]) + data[2:]
        reader, writer = await open_raw(hub.url)
        async with asyncio.timeout(PATIENCE_SECONDS):
            with suppress(ConnectionError):
                if random.random() < 0.5:
                    writer.write(mutate_bytes(head + frames, random))
                else:
                    writer.write(head)
                    await reader.readuntil(b"\r\n\r\n")
                    writer.write(mutate_bytes(frames, random))
                with suppress(OSError):
                    writer.write_eof()
                assert b"server_error" not in await reader.read()
        writer.close()
        tally["raw connections"] += 1


async def fuzz_round(seed, count):
    tally, leg_ids = Counter(), []

    async def note_legs(socket):
        async for text in socket.connection:
            leg_ids.append(json.loads(text)["orderId"])
            tally["legs"] += 1

    with capture_logs() as logged:
        async with start() as hub:
            maker = await hub.maker("ann", asks=[[100, 1000]])
            noting = asyncio.create_task(note_legs(maker.legs))
            sockets = {BOOK_SET: maker.books, EXECUTIONS: maker.executions}
            for channel in (BOOK_GET, ORDERS, UPDATES):
                sockets[channel] = await hub.connect("tom", channel, max_queue=None)
            # Nothing that is sent on the legs' channel means anything, or may end it.
            random = Random(seed)
            for _ in range(BATCH):
                await maker.legs.send(message(EXECUTIONS, random, leg_ids))
            await asyncio.gather(
                fuzz_frames(hub, random, count // 10, tally),
                *(
                    fuzz_channel(socket, name, Random(f"{seed} {name}"), count, leg_ids, tally)
                    for name, socket in sockets.items()
                ),
            )
            assert not noting.done()
            noting.cancel()
    errors = [line for line in logged if line["log_level"] in ("error", "critical")]
    assert not errors, errors
    return tally


async def main(seconds, seed):
    tally, end = Counter(), time.monotonic() + seconds
    while time.monotonic() < end:
        print(f"seed {seed}", end="\r", flush=True)
        tally += await fuzz_round(seed, 2_000)
        seed += 1
    print("No crash, hang or server error.")
    for name, count in sorted(tally.items()):
        print(f"{count:12,} {name}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=600)
    parser.add_argument("--seed", type=int, default=1, help="of the first round")
    arguments = parser.parse_args()
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_CAP_BYTES, MEMORY_CAP_BYTES))
    uvloop.run(main(arguments.seconds, arguments.seed))

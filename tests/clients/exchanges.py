"""ccxt in Python and in Node behind one face, so that both are told the same stories."""

import asyncio
import json
import re
from contextlib import asynccontextmanager
from functools import partial
from itertools import count
from pathlib import Path

import ccxt

from tests.clients import how_to, loopback
from tests.support.node import MODULES
from tests.support.wire import PATIENCE_SECONDS

HERE = Path(__file__).parent
CLIENTS = [(language, name) for language in ("Python", "Node") for name in ("binanceus", "binance")]


class Exchange:
    """Any other attribute is the ccxt method of that name. Its answer is a copy."""

    def __init__(self, ask):
        self._ask = ask

    def __getattr__(self, name):
        return partial(self._call, re.sub(r"_(ohlcv|.)", lambda found: found[1].upper(), name))

    async def _call(self, name, *arguments):
        async with asyncio.timeout(PATIENCE_SECONDS):
            return await self._ask(name, arguments)

    async def kept(self, name):
        """What ccxt holds under that name, as it does all that its streams have said."""
        return await self._ask(name, None)


@asynccontextmanager
async def connected(language, name, url, signed):
    text = how_to.settings(f"ccxt in {language}", url, signed)
    assert "ccxt.binanceus(" in text
    run = {"Python": _in_python, "Node": _in_node}[language]
    async with run(text.replace("ccxt.binanceus(", f"ccxt.{name}(")) as ask:
        exchange = Exchange(ask)
        assert await exchange.kept("id") == name
        how_to.check_only_the_hubs(how_to.addresses_in(await exchange.kept("urls")), url)
        await exchange.load_markets()
        assert int(url.split("/")[2].split(":")[1]) in ask.ports, "the guard did not see it dial"
        yield exchange


@asynccontextmanager
async def _in_python(settings):
    exec(settings, names := {})

    async def ask(name, arguments):
        found = getattr(names["exchange"], name)
        return _copy(found if arguments is None else await found(*arguments))

    ask.ports = loopback.allowed
    try:
        yield ask
    finally:
        await names["exchange"].close()


def _copy(value):
    if isinstance(value, dict):
        return {key: _copy(each) for key, each in value.items()}
    return [_copy(each) for each in value] if isinstance(value, list) else value


@asynccontextmanager
async def _in_node(settings):
    guard = f"import {{ allowed }} from {json.dumps((HERE / 'loopback.mjs').as_uri())};\n"
    program = guard + settings + (HERE / "bridge.mjs").read_text()
    pipes = {"stdin": asyncio.subprocess.PIPE, "stdout": asyncio.subprocess.PIPE, "limit": 2**24}
    node = await asyncio.create_subprocess_exec(
        "node", "--input-type=module", "--eval", program, cwd=MODULES.parent, **pipes
    )
    waiting, numbers = {}, count()

    async def read():
        async for line in node.stdout:
            answer = json.loads(line)
            if not (future := waiting.pop(answer["id"])).done():
                future.set_result(answer)

    async def ask(name, arguments):
        future = waiting[number := next(numbers)] = asyncio.get_running_loop().create_future()
        call = {"id": number, "name": name, "args": arguments}
        node.stdin.write(json.dumps(call).encode() + b"\n")
        await asyncio.wait([future, reading], return_when=asyncio.FIRST_COMPLETED)
        assert future.done(), "Node has ended"
        if "error" in (answer := future.result()):
            raise getattr(ccxt, answer["error"], RuntimeError)(answer["message"])
        ask.ports = answer["ports"]
        return answer["result"]

    reading = asyncio.create_task(read())
    try:
        yield ask
    finally:
        node.stdin.close()
        await reading
        assert await node.wait() == 0

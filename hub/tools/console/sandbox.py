"""A sandbox on a thread of its own, for a command that spends its time waiting for a person."""

import asyncio
import logging
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager

from hub import logs
from hub.config import Config
from hub.config.sandbox import Sandbox
from hub.server import running
from hub.service.event_loop import run


@contextmanager
def own_sandbox() -> Iterator[tuple[str, str]]:
    """Gives its web URL, on a free loopback port, and its operator key."""
    sandbox = Sandbox.around(Config().with_server(port=0, web_port=0))
    url, stop = Future[str](), Future[None]()

    async def serve() -> None:
        async with running(sandbox.config, throwaway=True, sandbox=sandbox) as hub:
            url.set_result(hub.web_url)
            await asyncio.wrap_future(stop)

    logs.configure(logging.ERROR)
    with ThreadPoolExecutor(1, "hub-sandbox") as thread:
        try:
            served = thread.submit(lambda: str(run(serve())))
            wait([url, served], return_when=FIRST_COMPLETED)
            if served.done():
                served.result()
            yield url.result(), sandbox.keys["operator"]
        finally:
            stop.set_result(None)

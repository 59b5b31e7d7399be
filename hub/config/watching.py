"""Noticing that hub.toml has changed."""

import asyncio
from collections.abc import Awaitable, Callable
from pathlib import Path

import structlog

from hub.config.reading import parse, read_text
from hub.config.tables import Config
from hub.errors import HubError

log = structlog.get_logger()

_WATCH_SECONDS = 0.25


async def watch(path: Path, take_up: Callable[[Config], Awaitable[None]]) -> None:
    """Take up the file once it has read the same twice, so never half saved."""
    seen: str | None = None
    taken: str | None = None
    while True:
        await asyncio.sleep(_WATCH_SECONDS)
        problem = None
        try:
            text = await asyncio.to_thread(read_text, path)
        except HubError as error:
            text = problem = str(error)
        if text == seen and text != taken:
            taken = text
            try:
                if problem or not text.strip():
                    raise HubError(problem or f"{path} is empty")
                await take_up(parse(text, path))
            except HubError as error:
                log.error("config not taken up; the earlier one stands", reason=str(error))
            except Exception:
                # Were this task to end, a revoked key would go on working.
                log.exception("config not taken up; the earlier one stands")
        seen = text

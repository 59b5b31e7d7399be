"""Making the settlement runs that the config has times for."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from datetime import UTC, datetime

import structlog

from hub.engine.answers import Answer
from hub.engine.commands import Audited, MakeRun
from hub.engine.facts.money import DAY_MS
from hub.engine.facts.settlement import RunTerms
from hub.errors import Refusal
from hub.service.clock import now_ms

log = structlog.get_logger()

_LOOK_SECONDS = 1
# A hub that starts this soon after a cut-off still makes its run. Otherwise the next has it all.
_LATE_MS = 3_600_000


def last_cut_off_ms(times_ms: Sequence[int], time_ms: int) -> int:
    """The latest that is not after this time; 0 with no schedule."""
    return max((time_ms - (time_ms - each) % DAY_MS for each in times_ms), default=0)


async def keep_schedule(
    times_ms: Callable[[], Sequence[int]], ask: Callable[[Audited], Awaitable[Answer]]
) -> None:
    """A run's reference is its cut-off, so no restart or change of leader makes it twice."""
    looked_ms = now_ms() - _LATE_MS
    while True:
        since_ms, looked_ms = looked_ms, now_ms()
        if (cut_off_ms := last_cut_off_ms(times_ms(), looked_ms)) > since_ms:
            reference = (
                f"scheduled-{datetime.fromtimestamp(cut_off_ms // 1000, UTC):%Y-%m-%dT%H:%M}Z"
            )
            operation = MakeRun(RunTerms(reference))
            try:
                await ask(
                    Audited("hub.toml", "settlement run made", {"reference": reference}, operation)
                )
            except Refusal as refusal:
                log.warning("a scheduled settlement run was not made", reason=refusal.reason)
        await asyncio.sleep(_LOOK_SECONDS)

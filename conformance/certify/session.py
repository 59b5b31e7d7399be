"""One sitting: from the examiner's first connection to its results."""

import asyncio
from collections.abc import Callable

from conformance.certify.examiner import Examiner
from conformance.results import CannotRun, Mismatch, Run, Skip
from conformance.transcript import Direction

# The transcript is in memory. A program that sends more than this is stopped, and has not passed.
_MOST_MESSAGES = 200_000


async def sit(
    examiner: Examiner, seconds: float, stop: asyncio.Event, exit_status: Callable[[], int | None]
) -> Run:
    """It ends when the checklist is done, time is up, `stop` is set or the program has exited."""
    sandbox, transcript, checklist = examiner.sandbox, examiner.transcript, examiner.checklist
    timeouts = f"book_ttl_ms {sandbox.book_ttl_ms}, leg_timeout_ms {sandbox.leg_timeout_ms}"
    facts = {"Partner": sandbox.candidate.name, "Market": sandbox.symbol, "Sandbox": timeouts}
    run = Run(examiner.title, facts)
    examining = asyncio.create_task(examiner.examine())

    def cut_short() -> str:
        if (status := exit_status()) is not None:
            return f"the program exited with status {status}"
        if len(transcript.entries) > _MOST_MESSAGES:
            return f"the run was stopped after {_MOST_MESSAGES:,} messages"
        return ""

    try:
        await examiner.until(lambda: examining.done() or stop.is_set() or cut_short(), seconds)
    finally:
        unfinished = examining.cancel()
        await asyncio.wait([examining])
    if not unfinished:
        try:
            examining.result()
        except Mismatch as trouble:
            raise CannotRun(transcript.redact(f"the sandbox has failed: {trouble}")) from None
    run.interrupted = unfinished and stop.is_set()
    why = cut_short() or f"the {seconds:.0f} s were up"
    if unfinished and not run.interrupted:
        transcript.add("", "", "", Direction.EVENT, why)
    for check in checklist.checks:
        if checklist.settled(check):
            continue
        if run.interrupted or check.passive:
            checklist.settle(check, Skip("the run ended before it could be judged"))
        else:
            checklist.settle(check, Mismatch(check.awaited, f"not seen before {why}"))
    run.results = [checklist.results[check] for check in checklist.checks]
    run.seconds = transcript.seconds
    return run

"""Running the test plan or a certification, and writing its reports."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from pathlib import Path

from conformance import reports
from conformance.reports.terminal import Terminal
from conformance.results import Run
from hub import logs
from hub.service.event_loop import on_interrupt, run


def run_and_report(
    job: Callable[[asyncio.Event], Awaitable[Run]],
    terminal: Terminal,
    html: Path | None,
    junit: Path | None,
) -> bool:
    """Returns whether it passed. Ctrl-C sets the event that the job is given."""

    async def main() -> Run:
        stop = asyncio.Event()
        on_interrupt(stop.set)
        return await job(stop)

    # The throwaway hub's warnings are about faults that the tester makes on purpose.
    logs.configure(logging.ERROR)
    reports.check_writable(html, junit)
    found = run(main())
    terminal.summary(found)
    for path in reports.write(found, html, junit):
        terminal.say(f"Wrote {path}")
    return found.passed

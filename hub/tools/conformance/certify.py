"""`hub certify`: starting a partner's program, and showing its checklist as it is ticked off."""

import asyncio
import shlex
from contextlib import AsyncExitStack

from conformance.certify.examiner import Examiner
from conformance.certify.program import started
from conformance.certify.session import sit
from conformance.reports.live import showing
from conformance.reports.terminal import Terminal
from conformance.reports.text import plain
from conformance.results import Run
from hub.net import sockets


async def examine(
    examiner: Examiner,
    host: str,
    port: int,
    command: list[str] | None,
    seconds: int,
    terminal: Terminal,
    stop: asyncio.Event,
) -> Run:
    def aside(text: str) -> None:
        terminal.say(plain(examiner.transcript.redact(text), 300), "dim")

    sandbox, process = examiner.sandbox, None
    examiner.on_notice = lambda text: aside(f"  * {text}")
    async with AsyncExitStack() as stack:
        listener = stack.enter_context(sockets.listen(host, port, "port"))
        await stack.enter_async_context(examiner.serving(sandbox.url, listener))
        variables = {
            "HUB_URL": sockets.url("ws", listener, tls=False),
            "HUB_PARTNER": sandbox.candidate.name,
            "HUB_KEY": sandbox.candidate.key,
            "HUB_SYMBOL": sandbox.symbol,
        }
        terminal.say(examiner.title, "bold")
        if command:
            terminal.say(f"Starting {plain(command[0])}, with {', '.join(variables)} set.\n")
        else:
            terminal.say(f"Start the program within {seconds} s, with these settings:\n")
            for name, value in variables.items():
                terminal.say(f"  export {name}={shlex.quote(value)}")
            terminal.say()
        stack.enter_context(showing(examiner.checklist, terminal))
        if command:
            starting = started(command, variables, lambda line: aside(f"  | {line}"))
            process = await stack.enter_async_context(starting)
        return await sit(examiner, seconds, stop, lambda: process.returncode if process else None)

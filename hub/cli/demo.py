"""`hub demo`."""

import asyncio
import logging
import math
from typing import TYPE_CHECKING, Annotated

import typer

from hub import logs
from hub.errors import HubError
from hub.service.event_loop import on_interrupt, run

if TYPE_CHECKING:
    from hub.demo.simulation import Simulation


def demo(
    seconds: Annotated[
        float | None, typer.Option(metavar="N", help="End after this long, instead of at Ctrl-C.")
    ] = None,
) -> None:
    """Watch simulated partners trade on a throwaway hub, and try its portal and console.

    Exits with 0 only if orders were filled, and the takers' and the makers' totals agree.
    """
    from rich.console import Console

    from hub.demo import lines, screen
    from hub.demo.simulation import simulating
    from liquidity_hub_sdk import ClientError

    if seconds is not None and not (math.isfinite(seconds) and seconds > 0):
        raise HubError("--seconds must be above zero")

    async def main() -> "Simulation":
        stop = asyncio.Event()
        on_interrupt(stop.set)
        async with simulating(stop) as simulation:
            if seconds is not None:
                asyncio.get_running_loop().call_later(seconds, stop.set)
            console = Console()
            if console.is_terminal and not console.is_dumb_terminal:
                await screen.show(console, simulation, stop)
            else:
                await lines.show(simulation, stop)
        return simulation

    logs.configure(logging.WARNING)
    try:
        simulation = run(main())
    except ClientError as error:
        raise HubError(f"a simulated partner failed: {error}") from None
    print(lines.summary(simulation), flush=True)
    if problem := simulation.tally.problem:
        raise HubError(problem)

"""`hub demo`."""

import asyncio
import logging
import math
from typing import TYPE_CHECKING, Annotated

import typer

from hub import logs
from hub.cli.data import report_verified
from hub.errors import HubError
from hub.service.event_loop import on_hangup, on_interrupt, run

if TYPE_CHECKING:
    from hub.demo.simulation import Simulation

_HURRY_SECONDS = 0.1


def demo(
    seconds: Annotated[
        float | None, typer.Option(metavar="N", help="End after this long, instead of at Ctrl-C.")
    ] = None,
    settlement: Annotated[
        bool,
        typer.Option(
            "--settlement",
            help="Instead, pay a settlement run across a kill of the hub, and check each balance.",
        ),
    ] = False,
) -> None:
    """Watch simulated partners trade on a throwaway hub, and try its pages.

    Exits with 0 only if orders were filled, and the takers' and the makers' totals agree.
    """
    from liquidity_hub_sdk import ClientError

    if seconds is not None and not (math.isfinite(seconds) and seconds > 0):
        raise HubError("--seconds must be above zero")
    if settlement and seconds is not None:
        raise HubError("--settlement ends by itself, so it takes no --seconds")
    logs.configure(logging.WARNING)
    try:
        if settlement:
            _settle()
        else:
            _trade(seconds)
    except ClientError as error:
        raise HubError(f"a simulated partner failed: {error}") from None


def _settle() -> None:
    from hub.demo import settlement_story

    async def main() -> None:
        story = asyncio.create_task(settlement_story.tell())

        def interrupt() -> None:
            """Again and again, or each maker would wait to take leave of a hub that is gone."""
            if story.cancel():
                asyncio.get_running_loop().call_later(_HURRY_SECONDS, interrupt)

        on_interrupt(interrupt)
        on_hangup(interrupt)
        try:
            report_verified(await story)
        except asyncio.CancelledError:
            raise HubError("interrupted before the balances were checked") from None

    # The partners would each warn of the connections that the kill is meant to cut.
    logging.getLogger("hub.client").setLevel(logging.CRITICAL)
    run(main())


def _trade(seconds: float | None) -> None:
    from rich.console import Console

    from hub.demo import lines, screen
    from hub.demo.simulation import simulating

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

    simulation = run(main())
    print(lines.summary(simulation), flush=True)
    if problem := simulation.tally.problem:
        raise HubError(problem)

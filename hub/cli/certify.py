"""`hub certify`."""

import asyncio
import shlex
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from decimal import Decimal
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from hub import auth, network
from hub.amounts import format_amount, parse_amount
from hub.cli.judging import (
    HtmlPath,
    JunitPath,
    exit_if_it_cannot_run,
    judge,
    market_name,
    throwaway_hub,
)
from hub.config import PARTNER_NAME, Server, Trading
from hub.errors import HubError, quoted
from hub.sandbox import well_known_key

if TYPE_CHECKING:
    from conformance.certify.examiner import Examiner, Sandbox
    from conformance.reports.terminal import Terminal
    from conformance.results import Run

_COUNTERPARTY = "hub-counterparty"
_DEFAULTS = Trading()
_DAY_MS = 86_400_000
# A person who starts the program by hand needs longer.
_SECONDS_WITH_COMMAND, _SECONDS_BY_HAND = 180, 900


class Role(StrEnum):
    MAKER = "maker"
    TAKER = "taker"


class Mode(StrEnum):
    CONFIRM = "confirm"
    FIRM = "firm"


def certify(
    role: Annotated[Role, typer.Argument(case_sensitive=False, help="What the program is.")],
    command: Annotated[
        list[str] | None, typer.Argument(metavar="COMMAND", help="After --, starts the program.")
    ] = None,
    execution: Annotated[
        Mode, typer.Option(case_sensitive=False, help="A maker's mode.")
    ] = Mode.CONFIRM,
    partner: Annotated[str, typer.Option(help="The program's EXCHANGE_ID.")] = "candidate",
    symbol: Annotated[str, typer.Option(metavar="BASE/QUOTE", help="The market.")] = "BTC/USDT",
    price: Annotated[str, typer.Option(help="A taker is quoted around this price.")] = "9000",
    host: Annotated[str, typer.Option(help="Where to listen.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 picks one.")] = 0,
    book_ttl_ms: Annotated[
        int, typer.Option(min=1000, max=_DAY_MS, help="How long a book stays fresh.")
    ] = _DEFAULTS.book_ttl_ms,
    leg_timeout_ms: Annotated[
        int, typer.Option(min=1, max=_DAY_MS, help="How long a maker has to answer.")
    ] = _DEFAULTS.leg_timeout_ms,
    timeout: Annotated[
        int | None,
        typer.Option(
            min=1,
            metavar="SECONDS",
            help=f"For it all [default: {_SECONDS_BY_HAND}; {_SECONDS_WITH_COMMAND} with COMMAND].",
        ),
    ] = None,
    html: HtmlPath = None,
    junit: JunitPath = None,
) -> None:
    """Test a partner's program: run a sandbox for it, and play its counterparty.

    The program finds the sandbox in HUB_URL, HUB_PARTNER, HUB_KEY and HUB_SYMBOL. Exits with 0 if
    it passed, 1 if not, 2 if the test could not run.
    """
    from conformance.certify.maker import MakerExaminer
    from conformance.certify.taker import TakerExaminer
    from conformance.reports.terminal import Terminal

    terminal = Terminal()
    seconds = timeout or (_SECONDS_WITH_COMMAND if command else _SECONDS_BY_HAND)

    async def job(stop: asyncio.Event) -> "Run":
        timeouts = {"book_ttl_ms": book_ttl_ms, "leg_timeout_ms": leg_timeout_ms}
        async with sandbox_for(partner, key, execution, market, **timeouts) as sandbox:
            examiner = MakerExaminer(sandbox) if role is Role.MAKER else TakerExaminer(sandbox, mid)
            return await _examine(examiner, host, port, command, seconds, terminal, stop)

    with exit_if_it_cannot_run():
        market = market_name(symbol)
        mid = _price(price)
        if not PARTNER_NAME.fullmatch(partner) or partner == _COUNTERPARTY:
            raise HubError(f"--partner {quoted(partner)} is not a name that a partner may have")
        if not host:
            raise HubError("--host must not be empty")
        if Server(host=host).loopback:
            # The same in every run, so that a program's settings need not change.
            key = well_known_key(partner)
        else:
            key = auth.new_key()
            typer.echo(
                "Warning: beyond loopback, this sandbox's key travels in the clear.", err=True
            )
        judge(job, terminal, html, junit)


@asynccontextmanager
async def sandbox_for(
    name: str, key: str, mode: Mode, symbol: str, *, book_ttl_ms: int, leg_timeout_ms: int
) -> AsyncIterator["Sandbox"]:
    from conformance.certify.examiner import Sandbox
    from conformance.target import Partner, Trait

    keys = {name: key, _COUNTERPARTY: auth.new_key()}
    modes = {name: mode.value, _COUNTERPARTY: Mode.FIRM.value}
    candidate, counterparty = (
        Partner(each, keys[each], frozenset({Trait.TAKER, Trait(modes[each])})) for each in keys
    )
    async with throwaway_hub(
        {each: {"execution": modes[each]} for each in keys},
        keys,
        book_ttl_ms=book_ttl_ms,
        leg_timeout_ms=leg_timeout_ms,
        # A maker that fails must still be examined to the end.
        maker_failure_limit=1_000,
    ) as hub:
        yield Sandbox(hub.url, candidate, counterparty, symbol, book_ttl_ms, leg_timeout_ms)


async def _examine(
    examiner: "Examiner",
    host: str,
    port: int,
    command: list[str] | None,
    seconds: int,
    terminal: "Terminal",
    stop: asyncio.Event,
) -> "Run":
    from conformance.certify.program import started
    from conformance.certify.session import sit
    from conformance.reports.live import showing
    from conformance.reports.text import plain

    def aside(text: str) -> None:
        terminal.say(plain(examiner.transcript.redact(text), 300), "dim")

    sandbox, process = examiner.sandbox, None
    examiner.on_notice = lambda text: aside(f"  * {text}")
    async with AsyncExitStack() as stack:
        listener = stack.enter_context(network.listen(host, port, "port"))
        await stack.enter_async_context(examiner.serving(sandbox.url, listener))
        variables = {
            "HUB_URL": network.url("ws", listener, tls=False),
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


def _price(text: str) -> Decimal:
    try:
        price = Decimal(format_amount(parse_amount(text)))
    except ValueError as error:
        raise HubError(f"--price {error}") from None
    if not Decimal("1e-12") <= price <= Decimal("1e12"):
        raise HubError("--price must be between 1e-12 and 1e12")
    return price

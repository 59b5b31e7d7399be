"""`hub certify`."""

import asyncio
from decimal import Decimal
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from hub import auth
from hub.amounts import format_amount, parse_amount
from hub.cli.checks import NOT_PASSED, HtmlPath, JunitPath, exit_if_it_cannot_run, market_name
from hub.config import PARTNER_NAME, Server, Trading
from hub.config.sandbox import well_known_key
from hub.errors import HubError, quoted

if TYPE_CHECKING:
    from conformance.results import Run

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
    from hub.tools.conformance.certify import examine
    from hub.tools.conformance.hubs import COUNTERPARTY, sandbox_for
    from hub.tools.conformance.runs import run_and_report

    terminal = Terminal()
    seconds = timeout or (_SECONDS_WITH_COMMAND if command else _SECONDS_BY_HAND)

    async def job(stop: asyncio.Event) -> "Run":
        timeouts = {"book_ttl_ms": book_ttl_ms, "leg_timeout_ms": leg_timeout_ms}
        async with sandbox_for(partner, key, execution.value, market, **timeouts) as sandbox:
            examiner = MakerExaminer(sandbox) if role is Role.MAKER else TakerExaminer(sandbox, mid)
            return await examine(examiner, host, port, command, seconds, terminal, stop)

    with exit_if_it_cannot_run():
        market = market_name(symbol)
        mid = _price(price)
        if not PARTNER_NAME.fullmatch(partner) or partner == COUNTERPARTY:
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
        if not run_and_report(job, terminal, html, junit):
            raise typer.Exit(NOT_PASSED)


def _price(text: str) -> Decimal:
    try:
        price = Decimal(format_amount(parse_amount(text)))
    except ValueError as error:
        raise HubError(f"--price {error}") from None
    if not Decimal("1e-12") <= price <= Decimal("1e12"):
        raise HubError("--price must be between 1e-12 and 1e12")
    return price

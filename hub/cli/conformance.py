"""`hub conformance`."""

import asyncio
import os
import re
import sys
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hub.cli.checks import NOT_PASSED, HtmlPath, JunitPath, exit_if_it_cannot_run, market_name
from hub.errors import HubError

if TYPE_CHECKING:
    from conformance.results import Run
    from conformance.target import Partner


_WARNING = (
    "Use only partners that are kept for testing. A live partner's key would displace that "
    "partner: the tests take over its legs, replace its books and trade in its name."
)


def _partner_option(what: str) -> Any:
    return typer.Option(metavar="NAME[=KEY]", help=what)


def conformance(
    url: Annotated[
        str | None, typer.Argument(help="A hub's ws:// or wss:// address. Without one, our own.")
    ] = None,
    taker: Annotated[list[str] | None, _partner_option("A taker.")] = None,
    taker_only: Annotated[list[str] | None, _partner_option("A taker that may not make.")] = None,
    confirm: Annotated[list[str] | None, _partner_option("A confirm maker.")] = None,
    firm: Annotated[list[str] | None, _partner_option("A firm maker.")] = None,
    reference: Annotated[list[str] | None, _partner_option("A reference maker.")] = None,
    self_trade: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="One of those that has self_trade.")
    ] = None,
    symbol: Annotated[
        list[str] | None,
        typer.Option(metavar="BASE/QUOTE", help="An empty market to use; again for a second."),
    ] = None,
    book_ttl_ms: Annotated[
        int | None, typer.Option(min=1, help="That hub's setting, for the case that waits it out.")
    ] = None,
    only: Annotated[
        list[str] | None,
        typer.Option(metavar="CASES", help="core, extended, a section (C3) or a case (C3.2)."),
    ] = None,
    list_cases: Annotated[bool, typer.Option("--list", help="List the cases; run none.")] = False,
    timeout: Annotated[
        int, typer.Option(min=1, metavar="SECONDS", help="How long to wait for each answer.")
    ] = 10,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask before using the keys.")] = False,
    html: HtmlPath = None,
    junit: JunitPath = None,
) -> None:
    """Run the test plan against a throwaway hub, or the one at URL.

    Name a partner under each option that describes it. A key that is left out is read from
    HUB_KEY_NAME in the environment. Exits with 0 if it passed, 1 if not, 2 if it could not run.
    """
    described = {
        "taker": taker,
        "taker-only": taker_only,
        "confirm": confirm,
        "firm": firm,
        "reference": reference,
        "self-trade": self_trade,
    }

    from conformance.cases import pick
    from conformance.reports.terminal import Terminal
    from conformance.runner import run_cases
    from conformance.target import MADE_UP_SYMBOLS, Target
    from hub.tools.conformance.runs import run_and_report

    terminal, remote = Terminal(), None

    async def job(stop: asyncio.Event) -> "Run":
        if remote is not None:
            return await run_cases(remote, cases, terminal.progress, stop)
        from hub.tools.conformance.hubs import throwaway_target

        async with throwaway_target() as target:
            target = replace(target, symbols=symbols, patience_seconds=timeout)
            terminal.say(f"Testing a throwaway hub at {target.url}\n")
            return await run_cases(target, cases, terminal.progress, stop)

    with exit_if_it_cannot_run():
        cases = pick(only or [])
        if list_cases:
            terminal.list_rules((case.rule, case.needs) for case in cases)
            return
        symbols = tuple(map(market_name, symbol or MADE_UP_SYMBOLS))
        if len(symbols) > 2:
            raise HubError("--symbol may be given at most twice")
        if url is not None:
            partners = _partners({trait: given or [] for trait, given in described.items()})
            remote = Target(url, partners, symbols, book_ttl_ms, timeout)
            _warn(ask=not yes)
        elif any(described.values()) or book_ttl_ms:
            raise HubError("partners and --book-ttl-ms describe another hub; give its URL too")
        if not run_and_report(job, terminal, html, junit):
            raise typer.Exit(NOT_PASSED)


def _partners(described: dict[str, list[str]]) -> tuple["Partner", ...]:
    """No error repeats an argument, since a key may stand where a name should."""
    from conformance.target import Partner, Trait

    traits: dict[str, set[Trait]] = {}
    keys: dict[str, str] = {}
    for trait, arguments in described.items():
        for argument in arguments:
            name, _, key = (part.strip() for part in argument.partition("="))
            key = key or keys.get(name) or os.environ.get(_variable(name), "").strip()
            if trait == Trait.SELF_TRADE and name not in traits:
                raise HubError("--self-trade must name a partner that another option gives")
            if not name or (key and keys.setdefault(name, key) != key):
                raise HubError(f"--{trait} needs NAME=KEY, and a partner has just one key")
            traits.setdefault(name, set()).add(Trait(trait))
            if trait == Trait.TAKER_ONLY:
                traits[name].add(Trait.TAKER)
    if not traits:
        raise HubError("give the keys of test partners, as in --taker NAME=KEY --confirm NAME=KEY")
    if traits.keys() - keys.keys():
        raise HubError("a partner has no key; write NAME=KEY, or set HUB_KEY_NAME")
    return tuple(Partner(name, keys[name], frozenset(traits[name])) for name in traits)


def _variable(name: str) -> str:
    return "HUB_KEY_" + re.sub(r"[^A-Z0-9]", "_", name.upper())


def _warn(*, ask: bool) -> None:
    typer.echo(f"Warning: {_WARNING}\n", err=True)
    if ask and sys.stdin.isatty() and not typer.confirm("Go on?", err=True):
        raise HubError("nothing was run")

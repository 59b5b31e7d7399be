"""`hub partner`."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from hub import auth, config
from hub.cli.common import ConfigPath
from hub.config import DEFAULT_CONFIG
from hub.config.editing import locked_file, partners_table
from hub.engine.rules import Execution
from hub.errors import HubError, quoted

app = typer.Typer(help="Add, list, rotate the keys of, and remove partners.", no_args_is_help=True)

Name = Annotated[str, typer.Argument(help="The partner's EXCHANGE_ID, as it appears in URLs.")]

_MODES = (
    "confirm (the maker reports each fill), firm (its book is binding and it need not report) "
    "or reference (prices only)"
)


@app.command()
def add(
    name: Name,
    execution: Annotated[
        Execution | None, typer.Option(case_sensitive=False, help=f"For a maker: {_MODES}.")
    ] = None,
    roles: Annotated[str, typer.Option(help="maker, taker, or both.")] = "maker,taker",
    self_trade: Annotated[
        bool, typer.Option("--self-trade", help="Let it trade with its own book and orders.")
    ] = False,
    path: ConfigPath = DEFAULT_CONFIG,
) -> None:
    """Add a partner, and print its key once."""
    listed = list(
        dict.fromkeys(roles.lower().replace("both", "maker,taker").replace(",", " ").split())
    )
    if not listed or not set(listed) <= {"maker", "taker"}:
        raise HubError(f"--roles must be maker, taker or maker,taker, not {quoted(roles)}")
    if "maker" in listed and execution is None:
        if not sys.stdin.isatty():
            raise HubError(f"a maker needs --execution: {_MODES}")
        execution = typer.prompt(f"Execution: {_MODES}", value_proc=_execution)
    key = auth.new_key()
    settings: dict[str, object] = {"key_sha256": [auth.digest(key)], "roles": listed}
    if execution is not None:
        settings["execution"] = execution.value
    if self_trade:
        settings["self_trade"] = True
    with _editing(path) as partners:
        if name in partners:
            raise HubError(f"{name} is already a partner; `hub partner rotate` makes a new key")
        partners[name] = settings
    print(f"Added {name}. Its key is shown only this once:\n\n  {key}\n")


@app.command("list")
def list_partners(path: ConfigPath = DEFAULT_CONFIG) -> None:
    """List the partners."""
    partners = _current(path).partners
    if not partners:
        print("No partners yet; `hub partner add` makes one.")
        return
    width = max(map(len, ["NAME", *partners]))
    print(f"{'NAME':{width}}  {'ROLES':11}  {'EXECUTION':9}  SELF-TRADE  KEYS")
    for name, partner in partners.items():
        roles = ",".join(sorted(partner.roles))
        execution = partner.execution if "maker" in partner.roles else "-"
        self_trade = "yes" if partner.self_trade else "no"
        print(
            f"{name:{width}}  {roles:11}  {execution:9}  {self_trade:10}  {len(partner.key_sha256)}"
        )


@app.command()
def rotate(
    name: Name,
    finish: Annotated[
        bool, typer.Option("--finish", help="Make no key; revoke all but the newest.")
    ] = False,
    revoke: Annotated[
        bool, typer.Option("--revoke", help="Revoke the old keys at once, as after a leak.")
    ] = False,
    path: ConfigPath = DEFAULT_CONFIG,
) -> None:
    """Give a partner a new key. The one before it works until --finish."""
    if finish and revoke:
        raise HubError("give either --finish or --revoke")
    key = auth.new_key()
    with _editing(path, name) as partners:
        digests = list(_current(path).partners[name].key_sha256)
        if len(digests) > 1 and not (finish or revoke):
            raise HubError(f"{name} is in the middle of a rotation; end it with --finish first")
        kept = [] if revoke else digests[-1:]
        partners[name]["key_sha256"] = kept if finish else [*kept, auth.digest(key)]
    if finish:
        print(f"Only the newest key of {name} works now.")
        return
    print(f"The new key of {name} is shown only this once:\n\n  {key}\n")
    if not revoke:
        print(f"The old key works until: hub partner rotate {name} --finish")


@app.command()
def remove(name: Name, path: ConfigPath = DEFAULT_CONFIG) -> None:
    """Remove a partner. The hub drops its connections and cancels its open orders."""
    with _editing(path, name) as partners:
        del partners[name]
    print(f"Removed {name}.")


def _execution(answer: str) -> Execution:
    try:
        return Execution(answer.strip().lower())
    except ValueError:
        raise typer.BadParameter("type confirm, firm or reference") from None


def _current(path: Path) -> config.Config:
    settings = config.load(path)
    if settings.server.store_url is None:
        return settings
    from hub.cluster.settings import shared_config

    with shared_config(path) as shared:
        return shared.parse(shared.read()[1])


@contextmanager
def _editing(path: Path, existing: str | None = None) -> Iterator[Any]:
    source = _in_store if config.load(path).server.store_url else locked_file
    with source(path) as (before, save), partners_table(before, save, path) as partners:
        if existing is not None and existing not in partners:
            raise HubError(f"there is no partner {quoted(existing)} in {path}")
        yield partners


@contextmanager
def _in_store(path: Path) -> Iterator[tuple[str, Callable[[str], None]]]:
    from hub.cluster.settings import shared_config

    with shared_config(path) as shared:
        version, text = shared.read()
        yield text, partial(shared.save, based_on=version)

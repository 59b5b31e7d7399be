"""`hub partner`."""

import sys
from pathlib import Path
from typing import Annotated, Any

import tomlkit
import typer

from hub import auth, config
from hub.amounts import format_amount
from hub.cli.amounts import Haircut, WarnAt, read_credit, read_fraction, read_net_limit
from hub.cli.common import ConfigPath
from hub.cli.config_source import current, editing
from hub.config import DEFAULT_CONFIG
from hub.config.editing import named_tables
from hub.engine.rules import Execution
from hub.errors import HubError, quoted
from hub.net import sockets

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
    credit: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ASSET=AMOUNT",
            help="The most that it may owe, once for each asset; or none, or unlimited. "
            "Left out, it is unlimited.",
        ),
    ] = None,
    net_limit: Annotated[
        str | None,
        typer.Option(
            metavar="CURRENCY=AMOUNT",
            help="The most net debt that it may have over all assets, valued at the marks.",
        ),
    ] = None,
    warn_at: WarnAt = None,
    haircut: Haircut = None,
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
    limits = {
        "credit": read_credit(credit or []),
        "net_limit": _net_limit(net_limit, warn_at, haircut),
    }
    settings: dict[str, object] = {"roles": listed}
    if execution is not None:
        settings["execution"] = execution.value
    if self_trade:
        settings["self_trade"] = True
    for kind, limit in limits.items():
        if limit is not None:
            settings[kind] = inline = tomlkit.inline_table()
            inline.update(limit)
    # Last, so that a file that is cut short loses the key before any limit on it.
    settings["key_sha256"] = [auth.digest(key)]
    before = current(path)
    with editing(path) as document:
        partners = named_tables(document, "partners")
        if name in partners:
            raise HubError(f"{name} is already a partner; `hub partner rotate` makes a new key")
        partners[name] = settings
        _note_former(document, name, is_former=False)
    print(f"Added {name}. Its key is shown only this once:\n\n  {key}\n")
    can_owe = execution is not Execution.REFERENCE or "taker" in listed
    if can_owe and not credit and not limits["net_limit"]:
        _tell(
            f"Warning: {name} has unlimited credit, so it can come to owe you any amount. "
            f"Set credit or net_limit under [partners.{name}], "
            "or next time give --credit or --net-limit.\n"
        )
    if _had_account(before, name):
        _tell(
            f"Warning: {name} had an account here before. The new key gets its balances, debts "
            "and history. For another firm, remove it and choose a new name.\n"
        )
    _tell(_what_to_send(before.server, name, config.Partner.model_validate(settings)))


@app.command("list")
def list_partners(path: ConfigPath = DEFAULT_CONFIG) -> None:
    """List the partners."""
    partners = current(path).partners
    if not partners:
        print("No partners yet; `hub partner add` makes one.")
        return
    width = max(map(len, ["NAME", *partners]))
    credit_width = max(map(len, ["CREDIT", *map(_credit_shown, partners.values())]))
    # Only where there is one, so that scripts which read the last column go on finding the credit.
    has_net = any(partner.net_limit for partner in partners.values())
    limits = f"{'CREDIT':{credit_width}}  NET LIMIT" if has_net else "CREDIT"
    print(f"{'NAME':{width}}  {'ROLES':11}  {'EXECUTION':9}  SELF-TRADE  KEYS  {limits}")
    for name, partner in partners.items():
        roles = ",".join(sorted(partner.roles))
        execution = partner.execution if "maker" in partner.roles else "-"
        self_trade = "yes" if partner.self_trade else "no"
        keys, limits = len(partner.key_sha256), _credit_shown(partner)
        if has_net:
            limits = f"{limits:{credit_width}}  {_net_limit_shown(partner)}"
        print(f"{name:{width}}  {roles:11}  {execution:9}  {self_trade:10}  {keys:<4}  {limits}")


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
    with editing(path) as document:
        partners = _partners(document, name, path)
        digests = list(current(path).partners[name].key_sha256)
        if len(digests) > 1 and not (finish or revoke):
            raise HubError(f"{name} is in the middle of a rotation; end it with --finish first")
        kept = [] if revoke else digests[-1:]
        partners[name]["key_sha256"] = kept if finish else [*kept, auth.digest(key)]
    if finish:
        print(f"Only the newest key of {name} works now, with the signed keys that it has made.")
        return
    print(f"The new key of {name} is shown only this once:\n\n  {key}\n")
    if not revoke:
        print(f"The old key works until: hub partner rotate {name} --finish")
    print("Signed keys end with the key that made them, so it must make any of those anew.")


@app.command()
def remove(name: Name, path: ConfigPath = DEFAULT_CONFIG) -> None:
    """Remove a partner. The hub drops its connections and cancels its open orders."""
    with editing(path) as document:
        del _partners(document, name, path)[name]
        _note_former(document, name, is_former=True)
    print(f"Removed {name}.")


def _execution(answer: str) -> Execution:
    try:
        return Execution(answer.strip().lower())
    except ValueError:
        raise typer.BadParameter("type confirm, firm or reference") from None


def _net_limit(
    given: str | None, warn_at: str | None, haircut: str | None
) -> dict[str, str] | None:
    limit = None if given is None else read_net_limit(given)
    for option, key, text in (("--warn-at", "warn_at", warn_at), ("--haircut", "haircut", haircut)):
        if text is not None:
            if limit is None:
                raise HubError(f"{option} needs --net-limit CURRENCY=AMOUNT")
            limit[key] = read_fraction(option, text)
    return limit


def _net_limit_shown(partner: config.Partner) -> str:
    limit = partner.net_limit
    return f"{limit.currency}={format_amount(limit.amount)}" if limit else "unlimited"


def _credit_shown(partner: config.Partner) -> str:
    if partner.credit is None:
        return "unlimited"
    return ",".join(f"{k}={format_amount(v)}" for k, v in partner.credit.items()) or "none"


def _had_account(settings: config.Config, name: str) -> bool:
    from hub.store import history, reading

    if name in settings.operator.former_partners:
        return True
    try:
        return bool(reading.look(settings.server, history.has_traces, name))
    except HubError as error:
        _tell(f"Warning: cannot tell whether {name} had an account before: {error}\n")
        return False


def _what_to_send(server: config.Server, name: str, partner: config.Partner) -> str:
    is_named = not server.loopback and sockets.reachable(server.host) == server.host
    host = server.host if is_named or server.loopback else "THIS-HUBS-NAME"
    url = sockets.url_of("ws", host, server.port, tls=bool(server.tls_cert))
    lines = {
        "Address": url + " (this machine only; behind a proxy, send its address)" * server.loopback,
        "Exchange ID": name,
        "Key": "the one above, by a private channel; it goes in the apikey header",
        "Roles": ", ".join(sorted(partner.roles)),
        **({"Execution": partner.execution.value} if "maker" in partner.roles else {}),
        "Credit": _credit_shown(partner),
        **({"Net limit": _net_limit_shown(partner)} if partner.net_limit else {}),
        "Guide": "docs/partners/first-trade.md",
    }
    return "Send the partner:\n" + "\n".join(f"  {k + ':':13}{v}" for k, v in lines.items())


def _tell(text: str) -> None:
    """On standard error, since scripts take the key from the end of standard output."""
    sys.stdout.flush()
    print(text, file=sys.stderr)


def _partners(document: Any, existing: str, path: Path) -> Any:
    partners = named_tables(document, "partners")
    if existing not in partners:
        raise HubError(f"there is no partner {quoted(existing)} in {path}")
    return partners


def _note_former(document: Any, name: str, *, is_former: bool) -> None:
    """So that the hub can tell a partner that was removed from one that the file has lost."""
    noted = document.get("operator", {}).get("former_partners", [])
    before = [noted] if isinstance(noted, str) else list(noted)
    after = [each for each in before if each != name] + [name] * is_former
    if after != before:
        document.setdefault("operator", {})["former_partners"] = after

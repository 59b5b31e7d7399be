"""What every `hub operator` command has: a hub to call, and a way to show its answers."""

import inspect
import json
import shlex
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import UTC, datetime
from decimal import Decimal
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hub.cli.common import ConfigPath
from hub.cli.remote import CaFile, OperatorKey
from hub.config import DEFAULT_CONFIG
from hub.tools.terminal.text import harmless, table

if TYPE_CHECKING:
    from hub.tools.rest.client import Record, Rest

Account = Annotated[
    str, typer.Argument(metavar="ACCOUNT", help="A partner's name, trader:ID or paper:ID.")
]
Partner = Annotated[str, typer.Argument(metavar="PARTNER")]
OneAccount = Annotated[
    str | None, typer.Option("--account", metavar="ACCOUNT", help="Only this account's.")
]
Limit = Annotated[int, typer.Option(min=0, metavar="N", help="At most this many; 0 is all.")]
LIMIT = 50

_TIMES = ("time", "expireTime", "dueTime", "cutOff")


@dataclass(frozen=True, slots=True)
class Session:
    rest: "Rest"
    as_json: bool
    # The options that lead to this hub, but never its key.
    way: tuple[str, ...]

    def say(self, sentence: str, answer: object) -> None:
        print(json.dumps(answer, indent=2) if self.as_json else harmless(sentence))

    def add(self, line: str) -> None:
        """More for a person to read, after `say` has given a program the whole answer."""
        if not self.as_json:
            print(harmless(line))

    def part(self, records: list["Record"], columns: str, none: str = "", title: str = "") -> None:
        """A table, in the same way. An empty one is left out, unless there is a `none` to say."""
        if not self.as_json and (records or none):
            print(f"\n{title}".rstrip())
            self.show(records, columns, none)

    def command(self, *words: str) -> str:
        """Another command for the same hub, to paste into a shell."""
        return shlex.join(["hub", "operator", *words, *self.way])

    def show(self, records: Iterable["Record"], columns: str, none: str) -> None:
        """`columns` are the records' keys, separated by spaces."""
        records, keys = list(records), columns.split()
        if self.as_json or not records:
            self.say(none, records)
            return
        rows = ([_cell(key, record.get(key)) for key in keys] for record in records)
        print(table([_heading(key) for key in keys], rows))

    def page(self, path: str, limit: int, **query: Any) -> list["Record"]:
        """Says so if there are more, since a list that looks whole would be believed."""
        records = list(self.rest.items(path, limit and limit + 1, **query))
        if limit and len(records) > limit:
            print(f"Only the first {limit} are shown; --limit 0 shows all.", file=sys.stderr)
        return records[: limit or None]


def warn(text: str) -> None:
    sys.stdout.flush()
    print(harmless(text), file=sys.stderr)


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'' if count == 1 else 's'}"


def percent(share: str | None) -> str | None:
    return None if share is None else f"{Decimal(share):.2%}"


def utc_time(time_ms: int) -> str:
    return f"{datetime.fromtimestamp(time_ms // 1000, UTC):%Y-%m-%d %H:%M:%S}"


def _heading(key: str) -> str:
    words = "".join(f" {letter}" if letter.isupper() else letter for letter in key)
    return words.upper() + " (UTC)" * (key in ("time", "dueTime", "cutOff"))


def _cell(key: str, value: Any) -> str:
    if isinstance(value, list):
        return ",".join(value) or "-"
    if key in _TIMES and value is not None:
        return utc_time(value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "-" if value is None else str(value)


def as_command(action: Callable[..., None]) -> Callable[..., None]:
    """The action, with the options that they all share in place of its first parameter."""

    def command(
        *,
        url: Annotated[
            str | None,
            typer.Option(
                "--url",
                envvar="HUB_WEB_URL",
                metavar="URL",
                help="The hub's web port. By default the config's.",
            ),
        ] = None,
        key: OperatorKey = None,
        ca_file: CaFile = None,
        config: ConfigPath = DEFAULT_CONFIG,
        as_json: Annotated[bool, typer.Option("--json", help="Print the answer as JSON.")] = False,
        **own: object,
    ) -> None:
        from hub.tools.rest.client import Rest, configured_url

        given = {
            "--url": url,
            "--ca-file": ca_file,
            "--config": config != DEFAULT_CONFIG and config,
        }
        way = tuple(str(word) for pair in given.items() if pair[1] for word in pair)
        with Rest(configured_url(config) if url is None else url, key, ca_file) as rest:
            action(Session(rest, as_json, way), **own)

    _, *own = inspect.signature(action).parameters.values()
    *shared, _ = inspect.signature(command).parameters.values()
    command.__signature__ = inspect.Signature([*own, *shared])  # type: ignore[attr-defined]
    command.__annotations__ = {each.name: each.annotation for each in (*own, *shared)}
    command.__name__, command.__doc__ = action.__name__, action.__doc__
    return command

"""Writes docs/reference/commands.md from the code: `python -m tests.docs.commands`."""

import inspect
from collections import Counter
from enum import Enum
from pathlib import Path
from typing import Annotated, NamedTuple, get_args, get_origin

from typer.models import ArgumentInfo

from hub.cli.main import app

PAGE = Path(__file__).parents[2] / "docs/reference/commands.md"

_HEAD = """# Commands

This page lists every command and option. It is written from the code by `python -m tests.docs.commands`, so do not edit it by hand. `hub COMMAND --help` shows the same in a terminal, and `hub --version` prints the version and the [data format](data-format.md).

Options go after the command. A command that fails prints one line on standard error and exits with status 1. A command that is misused prints its usage and exits with status 2. Other users of the machine can see a command's options, so pass a real key in the environment variable that is named beside `--key`.
"""  # noqa: E501


class Parameter(NamedTuple):
    written: str
    is_argument: bool
    is_required: bool
    meaning: str


def commands(group=app, path="hub"):
    """Each command's whole name, with its function."""
    for command in group.registered_commands:
        name = command.name or command.callback.__name__.replace("_", "-")
        yield f"{path} {name}", command.callback
    for inner in group.registered_groups:
        yield from commands(inner.typer_instance, f"{path} {inner.name}")


def parameters(function):
    for name, each in inspect.signature(function).parameters.items():
        assert get_origin(each.annotation) is Annotated, f"{function.__name__}: describe {name}"
        yield _parameter(name, each.default, *get_args(each.annotation))


def _parameter(name, default, kind, info):
    kind = next((each for each in get_args(kind) if each is not type(None)), kind)
    choices = inspect.isclass(kind) and issubclass(kind, Enum) and "|".join(kind)
    is_argument, is_required = isinstance(info, ArgumentInfo), default is inspect.Parameter.empty
    if is_argument:
        written = choices or info.metavar or name.upper()
    else:
        # In an annotation, typer takes the first argument of `Option` as a name.
        names = [each for each in (info.default, *info.param_decls) if isinstance(each, str)]
        written = ", ".join(names) or f"--{name.replace('_', '-')}"
        if kind is not bool:
            written += f" {choices or info.metavar or ('N' if kind in (int, float) else 'TEXT')}"
    notes = [info.help] if info.help else []
    if is_required and not is_argument:
        notes.append("Required.")
    elif not is_required and default is not None and default is not False and default != "":
        notes.append(f"Default: `{default}`.")
    if info.envvar:
        notes.append(f"Variable: `{info.envvar}`.")
    return Parameter(written, is_argument, is_required, " ".join(notes))


def _table(rows):
    rows = [each for each in rows if each.meaning or not each.is_argument]
    lines = [
        "| `{}` | {} |".format(each.written.replace("|", "\\|"), each.meaning) for each in rows
    ]
    return "\n".join(["| Argument or option | Meaning |", "|---|---|", *lines, ""]) if lines else ""


def page():
    everything = {name: (function, list(parameters(function))) for name, function in commands()}
    operators = [own for name, (_, own) in everything.items() if name.startswith("hub operator")]
    counts = Counter(each for own in operators for each in own)
    shared = [each for each, count in counts.items() if count == len(operators)]
    parts, has_shown_shared = [_HEAD], False
    for name, (function, own) in everything.items():
        level = "##"
        if name.startswith("hub operator"):
            if not has_shown_shared:
                text = "These commands call a running hub. Each of them takes these options."
                parts += ["## `hub operator`\n", f"{text}\n", _table(shared)]
            level, has_shown_shared = "###", True
            own = [each for each in own if each not in shared]
        arguments = [
            each.written if each.is_required else f"[{each.written}]"
            for each in own
            if each.is_argument
        ]
        parts.append(f"{level} `{name}`\n")
        if arguments:
            parts.append(f"`{' '.join([name, *arguments])}`\n")
        parts += [f"{' '.join(each.split())}\n" for each in inspect.getdoc(function).split("\n\n")]
        parts.append(_table(own))
    return "\n".join(filter(None, parts))


if __name__ == "__main__":
    PAGE.write_text(page())

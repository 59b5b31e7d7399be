"""Running `hub operator` commands, in this process since there are many."""

import asyncio
import shlex

from structlog.testing import capture_logs
from typer.testing import CliRunner

from hub.cli.operator import app


async def invoke(line, typed=None, **variables):
    """Its result, whose `exception` is the error that it failed with."""
    unset = dict.fromkeys(("HUB_WEB_URL", "HUB_OPERATOR_KEY", "HUB_CA_FILE"))
    options = {"env": unset | variables, "input": typed}
    # Or the hub's log would be taken for the command's output.
    with capture_logs():
        return await asyncio.to_thread(CliRunner().invoke, app, shlex.split(line), **options)


async def run(line, **variables):
    """Returns what it prints, or raises what it failed with."""
    result = await invoke(line, **variables)
    if result.exception and not isinstance(result.exception, SystemExit):
        raise result.exception
    assert result.exit_code == 0, result.output
    return result.output.rstrip("\n")


def rows(table):
    return [line.split() for line in table.splitlines()[1:]]

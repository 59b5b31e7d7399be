"""`hub operator`: the operator's REST routes as commands."""

import typer

from hub.cli.operator import (
    accounts,
    approvals,
    house,
    limits,
    payments,
    reports,
    risk,
    runs,
    statements,
    transfers,
)
from hub.cli.operator.session import as_command

app = typer.Typer(
    help="Run a hub that is up: accounts, transfers, settlement, limits, markets and reports.",
    no_args_is_help=True,
    rich_markup_mode=None,
)
for _group in (
    *(accounts, limits, transfers, statements, runs, payments),
    *(house, approvals, risk, reports),
):
    for _action in _group.COMMANDS:
        app.command()(as_command(_action))

"""`hub operator`: the operator's REST routes as commands."""

import typer

from hub.cli.operator import accounts, risk, transfers
from hub.cli.operator.session import as_command

app = typer.Typer(
    help="Run a hub that is up: accounts, transfers, markets, breaks and the audit log.",
    no_args_is_help=True,
    rich_markup_mode=None,
)
for _action in (*accounts.COMMANDS, *transfers.COMMANDS, *risk.COMMANDS):
    app.command()(as_command(_action))

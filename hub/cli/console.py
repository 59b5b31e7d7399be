"""`hub console`."""

import io
import signal
import sys
from contextlib import ExitStack
from typing import Annotated

import typer

from hub.cli.remote import CaFile, OperatorKey


def console(
    symbol: Annotated[
        str, typer.Option("--symbol", metavar="SYMBOL", help="The market.")
    ] = "BTC/INR",
    url: Annotated[
        str | None,
        typer.Option(
            "--url", metavar="URL", help="A running hub's web port, in place of a sandbox."
        ),
    ] = None,
    key: OperatorKey = None,
    ca_file: CaFile = None,
) -> None:
    """A menu-driven exchange: add users, deposit, buy and sell."""
    from hub.tools.console.menu import Menu
    from hub.tools.console.sandbox import own_sandbox
    from hub.tools.rest.client import Rest
    from hub.tools.rest.paths import market_path

    if isinstance(sys.stdin, io.TextIOWrapper):
        sys.stdin.reconfigure(errors="replace")
    # As Ctrl-C, so that the sandbox's folder is removed.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with ExitStack() as stack:
        if url is None:
            rest = stack.enter_context(Rest(*stack.enter_context(own_sandbox())))
            market = rest.call("PATCH", market_path(symbol), {})
            print(f"{market['symbol']} on a sandbox of its own: nothing is kept.")
        else:
            rest = stack.enter_context(Rest(url, key, ca_file))
            # Market data is open to any key, so ask for something that is the operator's.
            rest.call("GET", "/accounts", limit=1)
            market = rest.call("GET", market_path(symbol))
            print(f"{market['symbol']} on {url}: deposits and orders count there.")
        Menu(rest, market).run()

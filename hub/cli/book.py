"""`hub book`."""

from typing import Annotated

import typer

from hub.cli.remote import SANDBOX_URL, CaFile, Url, run_as_partner
from hub.config.sandbox import well_known_key
from hub.net.tls import trusting


def book(
    symbol: Annotated[str, typer.Argument(metavar="SYMBOL", help="A market, such as BTC/USDT.")],
    depth: Annotated[
        int | None,
        typer.Option(
            min=0, metavar="N", help="Levels a side; 0 is all. By default what fits, or else 10."
        ),
    ] = None,
    once: Annotated[bool, typer.Option("--once", help="Print the book as it is, and end.")] = False,
    url: Url = SANDBOX_URL,
    partner: Annotated[
        str, typer.Option(envvar="HUB_PARTNER", metavar="NAME", help="A partner that is a taker.")
    ] = "alpha",
    key: Annotated[
        str | None,
        typer.Option("--key", envvar="HUB_KEY", metavar="KEY", help="By default a sandbox's."),
    ] = None,
    ca_file: CaFile = None,
) -> None:
    """Show a market's merged book, live."""
    from hub.tools.terminal.live_book import show
    from liquidity_hub_sdk import Taker

    async def main() -> None:
        secret = key or well_known_key(partner)
        async with Taker(url, partner, secret, ssl=trusting(ca_file)) as taker:
            await show(taker, symbol.strip(), depth, url, once=once)

    run_as_partner(main())

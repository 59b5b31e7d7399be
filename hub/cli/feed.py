"""`hub feed`."""

import math
from importlib.util import find_spec
from typing import Annotated

import typer

from hub.cli.remote import SANDBOX_URL, CaFile, Url, run_as_partner
from hub.config.sandbox import FEED_PREFIX, well_known_key
from hub.errors import HubError
from hub.net.tls import trusting


def feed(
    exchange: Annotated[
        str, typer.Argument(metavar="EXCHANGE", help="As ccxt names it, such as bitstamp.")
    ],
    symbols: Annotated[
        list[str], typer.Argument(metavar="SYMBOL...", help="Spot markets, such as BTC/USD.")
    ],
    depth: Annotated[int, typer.Option(min=1, max=5000, metavar="N", help="Levels a side.")] = 50,
    interval: Annotated[
        float, typer.Option(metavar="SECONDS", help="The pause between requests for a book.")
    ] = 1,
    stall: Annotated[
        float, typer.Option(metavar="SECONDS", help="Withdraw a book that is this old.")
    ] = 10,
    source_url: Annotated[
        str | None,
        typer.Option(metavar="URL", help="Ask this server in place of the exchange's own."),
    ] = None,
    url: Url = SANDBOX_URL,
    partner: Annotated[
        str | None,
        typer.Option(
            envvar="HUB_PARTNER",
            metavar="NAME",
            help="The reference partner to publish as. By default a sandbox's feed-EXCHANGE.",
        ),
    ] = None,
    key: Annotated[
        str | None,
        typer.Option(
            "--key", envvar="HUB_KEY", metavar="KEY", help="Its key. By default a sandbox's."
        ),
    ] = None,
    ca_file: CaFile = None,
) -> None:
    """Publish a public exchange's live books as reference prices, for paper trading."""
    if not (math.isfinite(stall) and 0 < interval < stall):
        raise HubError("--interval must be above zero, and --stall longer than it")
    if find_spec("ccxt") is None:
        raise HubError("this needs ccxt: install the hub with its extra, `pip install '.[feed]'`")
    from hub.tools.feed.relay import Pace, relay
    from hub.tools.feed.source import Source
    from liquidity_hub_sdk.endpoint import Endpoint

    async def main() -> None:
        async with Source(exchange, depth, source_url) as source:
            name = partner or FEED_PREFIX + source.name
            hub = Endpoint(url, name, key or well_known_key("feed"), trusting(ca_file))
            await relay(source, symbols, hub, Pace(interval, stall))

    run_as_partner(main())

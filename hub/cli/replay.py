"""`hub replay`."""

import math
from pathlib import Path
from typing import Annotated

import typer

from hub.cli.remote import SANDBOX_URL, CaFile, Url, run_as_partner
from hub.errors import HubError
from hub.net.tls import trusting


def replay(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="Books as JSON lines, plain or gzipped.")
    ],
    speed: Annotated[
        float, typer.Option(metavar="X", help="Times the recorded pace; 0 is without pauses.")
    ] = 1,
    loop: Annotated[bool, typer.Option("--loop", help="Start again at the end.")] = False,
    symbol: Annotated[
        str | None, typer.Option("--symbol", metavar="SYMBOL", help="Publish all as this symbol.")
    ] = None,
    url: Url = SANDBOX_URL,
    partner: Annotated[
        list[str] | None,
        typer.Option(
            envvar="HUB_PARTNER",
            metavar="[EXCHANGE=]NAME",
            help="The maker to publish as; repeat it for each exchange. By default the exchange's "
            "name if it has a key of its own, and otherwise a sandbox's replay-EXCHANGE.",
        ),
    ] = None,
    key: Annotated[
        list[str] | None,
        typer.Option(
            envvar="HUB_KEY",
            metavar="[EXCHANGE=]KEY",
            help="That maker's key; repeat it for each exchange. By default a sandbox's.",
        ),
    ] = None,
    ca_file: CaFile = None,
) -> None:
    """Publish recorded books, as one maker for each exchange in the file."""
    from hub.tools.replay.player import Logins, Player

    if not (math.isfinite(speed) and speed >= 0):
        raise HubError("--speed must be zero or more")
    player = Player(url, Logins(partner or [], key or []), trusting(ca_file))
    run_as_partner(player.play(file, symbol and symbol.strip(), speed=speed, loop=loop))
    print(f"Published {player.published:,} books; they are withdrawn now.", flush=True)

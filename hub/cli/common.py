"""What the commands share."""

import sys
from collections.abc import Coroutine
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

T = TypeVar("T")

DEFAULT_CONFIG = Path("hub.toml")

ConfigPath = Annotated[
    Path, typer.Option("--config", "-c", metavar="FILE", help="The config file.")
]


def run(job: Coroutine[Any, Any, T]) -> T:
    import uvloop

    # The store's threads need the interpreter lock for moments at a time. At the default of
    # 5 ms, a busy event loop would keep each of their statements waiting that long.
    sys.setswitchinterval(0.0002)
    return uvloop.run(job)

"""`hub secrets`."""

import sys
from contextlib import suppress

import typer

from hub.cli.common import ConfigPath
from hub.config import DEFAULT_CONFIG
from hub.config.finding import server_of
from hub.errors import HubError

app = typer.Typer(
    help="Look after the key that encrypts identity documents, TOTP secrets and signed keys.",
    no_args_is_help=True,
)


@app.command()
def rotate(path: ConfigPath = DEFAULT_CONFIG) -> None:
    """Add a new key to the key file. The hub then encrypts everything anew."""
    from hub.store import reading
    from hub.store.people import key_ring, sealed

    server, needed = server_of(path), None
    # Data of an earlier format needs no key.
    with suppress(HubError):
        needed = reading.look(server, sealed.key_ids)
    key_id = key_ring.add_key(server.secrets_key)
    print(f"Added the key {key_id} to {server.secrets_key}.")
    if missing := key_ring.read(server.secrets_key).lacks(needed or set()):
        print(
            f"Warning: the data needs the key {', '.join(missing)}, which is not in this file. "
            "Do not copy it over a file that has that key: use that one, and rotate there.",
            file=sys.stderr,
        )
    elif server.store_url:
        print("Copy this file to every other node now.")
    print("Keep a copy of the file, apart from the data and its backups.")

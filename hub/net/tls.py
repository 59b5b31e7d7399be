"""TLS for a server and for a client, with the operator's likely mistakes put into words."""

import ssl
from pathlib import Path

import structlog

from hub.config import Server
from hub.errors import HubError

log = structlog.get_logger()


def tls_context(server: Server) -> ssl.SSLContext | None:
    if server.tls_cert is None or server.tls_key is None:
        return None

    def no_passphrase() -> str:
        raise HubError(f"server.tls_key: {server.tls_key} must not have a passphrase")

    for setting, path in (("tls_cert", server.tls_cert), ("tls_key", server.tls_key)):
        try:
            path.read_bytes()
        except OSError as error:
            raise HubError(f"server.{setting}: cannot read {path}: {error.strerror}") from None
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(server.tls_cert, server.tls_key, no_passphrase)
    except ssl.SSLError:
        raise HubError(
            f"server.tls_cert and tls_key: {server.tls_cert} and {server.tls_key} are not a "
            "certificate and its private key in PEM form"
        ) from None
    return context


def trusting(ca_file: Path | None) -> ssl.SSLContext | None:
    try:
        return ssl.create_default_context(cafile=ca_file) if ca_file else None
    except ssl.SSLError:
        raise HubError(f"--ca-file: {ca_file} holds no certificate in PEM form") from None
    except OSError as error:
        raise HubError(f"--ca-file: cannot read {ca_file}: {error.strerror}") from None


def warn_if_exposed(server: Server) -> None:
    if not server.loopback and server.tls_cert is None:
        log.warning(
            "listening beyond loopback without TLS: keys and orders travel in the clear; "
            "set server.tls_cert and server.tls_key",
            host=server.host,
        )

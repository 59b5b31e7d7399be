"""Listening sockets and TLS, with the operator's likely mistakes put into words."""

import errno
import resource
import socket
import ssl
from contextlib import suppress

from hub.config import Server
from hub.errors import HubError

_BACKLOG = 4096


def listen(host: str, port: int, setting: str) -> socket.socket:
    try:
        family, *_, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        return socket.create_server(address, family=family, backlog=_BACKLOG)
    except (OSError, UnicodeError) as error:
        if isinstance(error, OSError) and error.errno == errno.EADDRINUSE:
            flag = f"--{setting.replace('_', '-')}"
            raise HubError(
                f"port {port} is already in use; choose another with {flag} or server.{setting}"
            ) from None
        raise HubError(f"cannot listen on {host!r}, port {port}: {error}") from None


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


def reachable(host: str) -> str:
    return {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)


def url(scheme: str, listener: socket.socket, *, tls: bool) -> str:
    """Where a client on this machine finds the socket."""
    host, port = listener.getsockname()[:2]
    host = reachable(host)
    return f"{scheme}{'s' if tls else ''}://{f'[{host}]' if ':' in host else host}:{port}"


def allow_many_files() -> None:
    """The usual soft limit of 1,024 open files is far below the limit on connections."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, 65_536)), hard))

"""`hub health`."""

import http.client
import ssl

from hub import config, network
from hub.cli.common import DEFAULT_CONFIG, ConfigPath
from hub.errors import HubError


def health(path: ConfigPath = DEFAULT_CONFIG) -> None:
    """Exit with 0 if the hub on this machine takes orders, and with 1 if not."""
    server = (
        config.load(path) if path != DEFAULT_CONFIG or path.exists() else config.Config()
    ).server
    host = network.reachable(server.host)
    connection = http.client.HTTPConnection(host, server.port, timeout=3)
    if server.tls_cert:
        # The certificate names the hub's public address, not this one. No secret is sent.
        context = ssl.create_default_context()
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        connection = http.client.HTTPSConnection(host, server.port, timeout=3, context=context)
    try:
        connection.request("GET", "/healthz")
        response = connection.getresponse()
        text = response.read(200).decode(errors="replace").strip()
    except (OSError, http.client.HTTPException) as error:
        raise HubError(f"no hub answers on port {server.port}: {error}") from None
    if response.status != http.HTTPStatus.OK:
        raise HubError(text)
    print(text)

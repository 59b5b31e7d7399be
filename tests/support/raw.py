"""Bare sockets and HTTP, for what a well-behaved WebSocket client cannot do."""

import asyncio
import http.client
import socket
import ssl
from contextlib import closing, suppress
from urllib.parse import urlsplit

import trustme
from prometheus_client.parser import text_string_to_metric_families

from tests.support.wire import PATIENCE_SECONDS, key


def handshake(partner, channel, more=""):
    return (
        f"GET /{partner}/{channel} HTTP/1.1\r\nHost: hub\r\nUpgrade: websocket\r\n"
        "Connection: Upgrade\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n"
        f"Sec-WebSocket-Version: 13\r\napikey: {key(partner)}\r\n{more}\r\n"
    ).encode()


def certify(folder):
    """The [server] settings for TLS, and a client's context that trusts them."""
    authority = trustme.CA()
    certificate = authority.issue_cert("127.0.0.1")
    certificate.cert_chain_pems[0].write_to_path(folder / "cert.pem")
    certificate.private_key_pem.write_to_path(folder / "key.pem")
    context = ssl.create_default_context()
    authority.configure_trust(context)
    return {"tls_cert": str(folder / "cert.pem"), "tls_key": str(folder / "key.pem")}, context


async def open_raw(url, **options):
    return await asyncio.open_connection("127.0.0.1", urlsplit(url).port, **options)


async def read_to_end(reader):
    """Whatever comes before the hub hangs up."""
    data = b""
    async with asyncio.timeout(PATIENCE_SECONDS):
        with suppress(ConnectionError):
            while more := await reader.read(65536):
                data += more
    return data


def narrow_socket(url):
    """A connected socket for which the kernel buffers little, so that a stall shows soon."""
    sock = socket.socket()
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 32_768)
    sock.connect(("127.0.0.1", urlsplit(url).port))
    return sock


async def get(url, path, headers=None, tls=None):
    """(status, text)."""

    def request():
        place = {"host": "127.0.0.1", "port": urlsplit(url).port, "timeout": PATIENCE_SECONDS}
        if tls:
            connection = http.client.HTTPSConnection(**place, context=tls)
        else:
            connection = http.client.HTTPConnection(**place)
        with closing(connection):
            connection.request("GET", path, headers=headers or {})
            response = connection.getresponse()
            return response.status, response.read().decode()

    return await asyncio.to_thread(request)


async def scrape(hub):
    """Each sample's value, by its name and then its labels' values, in the labels' ABC order."""
    status, text = await get(hub.web_url, "/metrics", {"apikey": key("operator")})
    assert status == 200, text
    return {
        (sample.name, *(value for _, value in sorted(sample.labels.items()))): sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
    }

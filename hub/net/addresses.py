"""Whose request it is, when it may have come through proxies."""

import re
from collections.abc import Iterable
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network, ip_address, ip_network
from typing import TypeAlias

from starlette.requests import HTTPConnection

Network: TypeAlias = IPv4Network | IPv6Network

# Some load balancers add the port.
_WITH_PORT = re.compile(r"\[(.+)\](?::\d+)?|([\d.]+):\d+")


def client_address(peer: str, forwarded_for: Iterable[str], proxies: tuple[Network, ...]) -> str:
    """The nearest address that is not a listed proxy's. Anyone can write those beyond it."""
    client = peer
    for hop in reversed(",".join(forwarded_for).split(",")):
        if not is_within(client, proxies) or (address := _parsed(hop)) is None:
            break
        client = str(address)
    return client


def is_within(text: str, networks: tuple[Network, ...]) -> bool:
    address = _parsed(text) if networks else None
    return address is not None and any(address in network for network in networks)


def subscriber(text: str) -> str:
    """What to throttle: in IPv6, one subscriber has a whole /64."""
    address = _parsed(text)
    if isinstance(address, IPv6Address):
        return str(ip_network((address.packed, 64), strict=False))
    return str(address or text)


def address_of(request: HTTPConnection) -> str:
    """On the web port, where a listed proxy's address has already given way to the visitor's."""
    return request.client.host if request.client else ""


def visitor(request: HTTPConnection) -> str:
    """The address to throttle."""
    return subscriber(address_of(request))


def _parsed(text: str) -> IPv4Address | IPv6Address | None:
    bare = _WITH_PORT.fullmatch(text := text.strip())
    try:
        # Without its zone, which could be any text.
        address = ip_address(ip_address((bare[1] or bare[2]) if bare else text).packed)
    except ValueError:
        return None
    return (address.ipv4_mapped or address) if isinstance(address, IPv6Address) else address

"""How often someone may do something. Kept in memory: a restart forgives everyone."""

from collections import OrderedDict
from ipaddress import IPv6Address, ip_address, ip_network

from fastapi import Request

from hub.config import Config
from hub.errors import Code, Refusal
from hub.limits import WATCHED_ADDRESSES, Pace
from hub.net.allowances import Allowance


class Throttle:
    def __init__(self, pace: Pace) -> None:
        self._pace = pace
        self._by_key: OrderedDict[str, Allowance] = OrderedDict()

    def allows(self, key: str = "") -> bool:
        allowance = self._by_key.setdefault(key, Allowance())
        self._by_key.move_to_end(key)
        if len(self._by_key) > WATCHED_ADDRESSES:
            self._by_key.popitem(last=False)
        return allowance.take(self._pace.times / self._pace.seconds, self._pace.times)

    def spend(self, key: str = "") -> None:
        if not self.allows(key):
            raise Refusal(Code.RATE_LIMITED, "Too many attempts. Wait a little, and try again.")

    def forgive(self, key: str) -> None:
        self._by_key.pop(key, None)


def visitor(request: Request, config: Config) -> str:
    """The address to throttle: the nearest one that is not a proxy of ours."""
    peer = request.client.host if request.client else ""
    hops = ",".join(request.headers.getlist("x-forwarded-for")).split(",")
    for hop in (peer, *reversed(hops)):
        try:
            address = ip_address(hop.strip())
        except ValueError:
            break
        if isinstance(address, IPv6Address):
            address = address.ipv4_mapped or address
        if not any(address in network for network in config.portal.proxies):
            # One subscriber has a whole /64.
            prefix = 64 if address.version == 6 else 32
            return str(ip_network((address.packed, prefix), strict=False))
    return peer

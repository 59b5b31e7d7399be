"""Stops a look-up or a connection that would leave this machine, before it is made."""

import sys
from ipaddress import ip_address

# Clients swallow errors and try again, so each test looks at this as it ends.
refused = []
allowed = set()


class NotLoopback(Exception):
    pass


def _is_loopback(host):
    try:
        return ip_address(host.decode() if isinstance(host, bytes) else host).is_loopback
    except ValueError:
        return False


def _check(event, arguments):
    if event in ("socket.getaddrinfo", "socket.gethostbyname"):
        host, port = arguments[0], None
    elif event in ("socket.connect", "socket.sendto") and isinstance(arguments[1], tuple):
        host, port, *_ = arguments[1]
    else:
        return
    if not _is_loopback(host):
        refused.append(host)
        raise NotLoopback(host)
    allowed.add(port)


# A hook cannot be removed, which is one reason why these tests have a process of their own.
sys.addaudithook(_check)

"""The guards are shown events and names. Nothing here opens a socket."""

import json
import subprocess
import sys

import ccxt.pro
import pytest

from tests.clients import how_to, loopback
from tests.clients.exchanges import HERE

OUTSIDE = ["203.0.113.7", "2001:db8::1", "exchange.invalid", "127.0.0.1.invalid", "0.0.0.0"]
INSIDE = ["127.0.0.1", "::1"]


def test_the_python_guard_refuses_all_but_loopback():
    for host in INSIDE:
        sys.audit("socket.connect", None, (host, 443))
    for host in OUTSIDE:
        for event in (("socket.connect", None, (host, 443)), ("socket.getaddrinfo", host, 443)):
            with pytest.raises(loopback.NotLoopback):
                sys.audit(*event)
    assert loopback.refused[::2] == OUTSIDE
    loopback.refused.clear()


def test_the_node_guard_refuses_all_but_loopback():
    program = f"""import {{ isLoopback }} from "./loopback.mjs";
        console.log(JSON.stringify({json.dumps(OUTSIDE + INSIDE)}.filter(isLoopback)));"""
    said = subprocess.check_output(["node", "--input-type=module", "--eval", program], cwd=HERE)
    assert json.loads(said) == INSIDE


def test_freqtrades_settings_leave_ccxt_no_address_but_the_hubs():
    url = "http://127.0.0.1:1"
    settings = json.loads(how_to.settings("freqtrade", url, how_to.SANDBOX_KEY))
    urls = getattr(ccxt.pro, settings["name"])(settings["ccxt_config"]).urls
    dialled = {name: urls[name] for name in ("api", "test", "demo")}
    how_to.check_only_the_hubs(how_to.addresses_in(dialled), url)

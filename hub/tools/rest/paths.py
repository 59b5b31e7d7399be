"""Putting what was typed into a REST path."""

from urllib.parse import quote

from hub.errors import HubError


def segment(text: str) -> str:
    """One part of a path. Dots too, or an order called "." would name all orders."""
    if not text.strip():
        raise HubError("an ID or a symbol must not be empty")
    return quote(text.strip(), safe="", errors="replace").replace(".", "%2E")


def market_path(symbol: str) -> str:
    return f"/markets/{segment(symbol.replace('/', '-'))}"

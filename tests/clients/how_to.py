"""Each client's settings, as the how-to page prints them."""

import re
from pathlib import Path

PAGE = Path(__file__).parents[2] / "docs/partners/binance-clients.md"
SANDBOX_KEY = {"key": "sandbox-bot", "secret": "sandbox-bot-secret"}


def settings(heading, url, signed):
    """With nothing changed but the address, the key and the secret."""
    section = PAGE.read_text().partition(f"\n## {heading}\n")[2]
    text = re.search(r"```\w+\n(.*?)```", section, flags=re.S)[1]
    changes = {f'"{SANDBOX_KEY[half]}"': f'"{signed[half]}"' for half in SANDBOX_KEY}
    for printed, own in (changes | {"://127.0.0.1:8080": url.removeprefix("http")}).items():
        assert printed in text
        text = text.replace(printed, own)
    return text


def addresses_in(urls):
    if isinstance(urls, dict):
        return [address for each in urls.values() for address in addresses_in(each)]
    return [urls] if urls else []


def check_only_the_hubs(addresses, url):
    assert addresses
    assert {each.split("/")[2] for each in addresses} == {url.split("/")[2]}

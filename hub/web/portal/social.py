"""Which network each of the footer's links leads to, so that it can have that network's icon."""

import re
from collections.abc import Mapping
from typing import NamedTuple

# By its name in `templates/icons.html`. Mastodon has no one host.
_HOSTS = {
    "bluesky": ("bsky.app",),
    "discord": ("discord.com", "discord.gg"),
    "facebook": ("facebook.com", "fb.com"),
    "github": ("github.com",),
    "instagram": ("instagram.com",),
    "linkedin": ("linkedin.com",),
    "mastodon": (),
    "medium": ("medium.com",),
    "reddit": ("reddit.com",),
    "telegram": ("t.me", "telegram.me"),
    "threads": ("threads.com", "threads.net"),
    "tiktok": ("tiktok.com",),
    "whatsapp": ("wa.me", "whatsapp.com"),
    "x": ("x.com", "twitter.com"),
    "youtube": ("youtube.com", "youtu.be"),
}


class SocialLink(NamedTuple):
    name: str
    link: str
    network: str | None


def links(social: Mapping[str, str]) -> list[SocialLink]:
    return [SocialLink(name, link, _network(name, link)) for name, link in social.items()]


def _network(name: str, link: str) -> str | None:
    host = re.split("[/?#:]", link.partition("://")[2])[0].lower()
    for network, hosts in _HOSTS.items():
        if any(f".{host}".endswith(f".{each}") for each in hosts):
            return network
    return name.lower() if name.lower() in _HOSTS else None

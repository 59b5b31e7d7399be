"""hub.toml, and the sandbox's settings."""

from hub.config.reading import DEFAULT_CONFIG, load, load_or_default, parse, read_text
from hub.config.tables import PARTNER_NAME, Config, KeyHolder, Market, Partner, Server, Trading

__all__ = [
    "DEFAULT_CONFIG",
    "PARTNER_NAME",
    "Config",
    "KeyHolder",
    "Market",
    "Partner",
    "Server",
    "Trading",
    "load",
    "load_or_default",
    "parse",
    "read_text",
]

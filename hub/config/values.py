"""The kinds of value in hub.toml, and how each is checked."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, IPvAnyNetwork, PlainValidator

from hub.amounts import ONE, Amount, parse_amount
from hub.engine.markets.asset_names import asset_name
from hub.engine.markets.symbols import alias_key, pair_name
from hub.errors import quoted
from hub.limits import SYMBOL_CHARS

_DAY_MS = 86_400_000


def _amount(value: object) -> Amount:
    return parse_amount(str(value))


def _above_zero(value: int) -> int:
    if value <= 0:
        raise ValueError("must be above zero")
    return value


def fee_rate(value: Amount) -> Amount:
    if value > ONE // 2:
        raise ValueError("must be a fraction of at most 0.5, such as 0.001 for 0.1%")
    return value


def fraction(value: Amount) -> Amount:
    if value > ONE:
        raise ValueError("must be a fraction of at most 1, such as 0.8 for 80%")
    return value


def _time_of_day(value: object) -> int:
    """In milliseconds. TOML has a type for it, which is written with no quotes."""
    if not (match := re.fullmatch(r"([01]?[0-9]|2[0-3]):([0-5][0-9])(?::00)?", str(value).strip())):
        raise ValueError('must be a time of day in UTC, such as "17:00"')
    return (int(match[1]) * 60 + int(match[2])) * 60_000


def _by_asset(table: dict[str, Amount]) -> dict[str, Amount]:
    named = {asset_name(asset): amount for asset, amount in table.items()}
    if len(named) < len(table):
        raise ValueError("lists an asset twice")
    return named


def _aliases(table: dict[str, object]) -> dict[str, str]:
    aliases: dict[str, str] = {}
    for spelling, market in table.items():
        shown = quoted(spelling)
        if not (0 < len(spelling.strip()) <= SYMBOL_CHARS and spelling.isprintable()):
            raise ValueError(f"has {shown}, which must be 1 to {SYMBOL_CHARS} printable characters")
        if isinstance(market, dict):
            raise ValueError(f"has a table under {shown}; put an alias that has a dot in quotes")
        if not (isinstance(market, str) and (name := pair_name(market))):
            raise ValueError(f'must give the market of {shown} as BASE/QUOTE, such as "BTC/USD"')
        if (earlier := aliases.setdefault(alias_key(spelling), name)) != name:
            raise ValueError(
                f"gives {shown} both {earlier} and {name}; letter case and the choice of "
                "separator do not tell aliases apart"
            )
    for name in aliases.values():
        # A name that the hub has resolved must mean the same when it is resolved again.
        if aliases.get(name, name) != name:
            raise ValueError(f"has {name} both as a market and as an alias of {aliases[name]}")
    return aliases


def _no_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("must be a number")
    return value


def _switch_or_table(value: object) -> object:
    return ({} if value else None) if isinstance(value, bool) else value


def word(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else value


def listed(value: object) -> object:
    return [value] if isinstance(value, str) else value


def _not_blank(value: object) -> object:
    if isinstance(value, str) and not value.strip():
        raise ValueError("must not be empty")
    return value


def _digest(value: str) -> str:
    if not re.fullmatch(r"[0-9a-f]{64}", value):
        raise ValueError("must be a key's SHA-256 digest, 64 hex digits")
    return value


def _line(value: str) -> str:
    if not value.strip() or not value.isprintable():
        raise ValueError("must be one line of text")
    return value.strip()


def _mailbox(value: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9_.+-]+@[A-Za-z0-9.-]+", value):
        raise ValueError("must be a plain e-mail address, such as help@example.com")
    return value


def _link(value: str) -> str:
    if not re.fullmatch(r"https?://[^\s/?#@]+([/?#]\S*)?", value):
        raise ValueError("must be a web address that starts with https:// or http://")
    return value


def _framed_link(value: str) -> str:
    """Its host goes into a content security policy, where other characters have meanings."""
    host = r"https?://[a-z0-9-]+(\.[a-z0-9-]+)*(:[0-9]{1,5})?([/?#]|$)"
    if not re.match(host, _link(value), re.ASCII | re.IGNORECASE):
        raise ValueError("must have a host of only letters, digits, dots and dashes")
    return value


def _origin(value: str) -> str:
    """As a browser writes it in the Origin header."""
    parts = urlsplit(_link(value.lower()))
    if parts.path.strip("/") or parts.query or parts.fragment or parts.port == 0:
        raise ValueError("must have no path, as in https://exchange.example.com")
    usual_port = ":443" if parts.scheme == "https" else ":80"
    return f"{parts.scheme}://{parts.netloc.removesuffix(usual_port)}"


Money = Annotated[Amount, PlainValidator(_amount)]
Size = Annotated[Money, AfterValidator(_above_zero)]
Rate = Annotated[Money, AfterValidator(fee_rate)]
ByAsset = Annotated[dict[str, Money], AfterValidator(_by_asset)]
Fraction = Annotated[Money, AfterValidator(fraction)]
Units = Annotated[dict[str, Size], AfterValidator(_by_asset)]
TimesOfDay = Annotated[
    tuple[Annotated[int, PlainValidator(_time_of_day)], ...],
    BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value]),
]
Thresholds = Annotated[ByAsset | None, BeforeValidator(_switch_or_table)]
Networks = Annotated[tuple[IPvAnyNetwork, ...], BeforeValidator(listed)]
Aliases = Annotated[dict[str, Any], AfterValidator(_aliases)]
Whole = Annotated[int, BeforeValidator(_no_boolean)]
Count = Annotated[Whole, AfterValidator(_above_zero)]
Port = Annotated[Whole, Field(ge=0, le=65535)]
Duration = Annotated[Count, Field(le=365 * _DAY_MS)]
Digest = Annotated[str, BeforeValidator(word), AfterValidator(_digest)]
Digests = Annotated[tuple[Digest, ...], BeforeValidator(listed)]
Place = Annotated[Path, BeforeValidator(_not_blank)]
Role = Annotated[Literal["maker", "taker"], BeforeValidator(word)]
Line = Annotated[str, AfterValidator(_line)]
Mailbox = Annotated[str, AfterValidator(_mailbox)]
Link = Annotated[str, AfterValidator(_link)]
FramedLink = Annotated[str, AfterValidator(_framed_link)]
Origin = Annotated[str, AfterValidator(_origin)]


def cause(error: Any) -> str:
    """One of pydantic's errors, as the end of a sentence that starts with the key."""
    return re.sub(r"^(Value error, |Input |String )", "", error["msg"])

"""A config as the audit log shows it."""

from dataclasses import asdict

from pydantic import BaseModel

from hub.amounts import format_amount
from hub.config.tables import Config, FeeTier, Market, NetDebtLimit
from hub.limits import Limits

_BY_ASSET = ("credit", "volume", "second_approval", "units")
SHOWN_DIGEST_CHARS = 8
_AUDITED_IN_PORTAL = {"enabled", "require_kyc", "proxies", "url", "deposit_instructions"}
_AMOUNT_KEYS = {*Market.model_fields, *FeeTier.model_fields, *NetDebtLimit.model_fields, *_BY_ASSET}


def summary(config: Config) -> dict[str, str]:
    """Each table that bears on trading, as a line for the audit log."""
    tables: dict[str, object] = {name: table for name, table in config if name != "server"}
    # The rest of these two holds names and a password, and the journal is never erased.
    portal = config.portal.model_dump(include=_AUDITED_IN_PORTAL)
    tables["portal"] = {key: value for key, value in portal.items() if value != ""}
    del tables["mail"]
    for group in ("markets", "staff", "partners"):
        tables |= {f"{group}.{name}": each for name, each in getattr(config, group).items()}
        del tables[group]
    return {name: _describe(table) for name, table in tables.items()}


def _describe(value: object, key: str = "") -> str:
    if isinstance(value, Limits):
        value = asdict(value)
    if isinstance(value, BaseModel | dict):
        members = dict(value).items()
        inner = key if key in _BY_ASSET else None
        parts = [f"{k}={_describe(v, inner or k)}" for k, v in members if v not in (None, ())]
        return f"{{{', '.join(parts)}}}"
    if isinstance(value, tuple | frozenset):
        return f"[{', '.join(sorted(_describe(each, key) for each in value))}]"
    if key == "key_sha256":
        return str(value)[:SHOWN_DIGEST_CHARS]
    if key == "at" and type(value) is int:
        return "{:02}:{:02}".format(*divmod(value // 60_000, 60))
    return format_amount(value) if type(value) is int and key in _AMOUNT_KEYS else str(value)

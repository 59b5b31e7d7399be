"""hub.toml: what it may hold, and reading it."""

import codecs
import ipaddress
import re
import tomllib
from dataclasses import asdict, fields
from decimal import Decimal
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    IPvAnyNetwork,
    PlainValidator,
    SecretStr,
    TypeAdapter,
    ValidationError,
    field_validator,
    model_validator,
)

from hub.amounts import ONE, Amount, format_amount, parse_amount
from hub.engine.asset_names import asset_name
from hub.engine.model import Fees
from hub.engine.rules import Execution, MarketRules, MarkSource, PartnerRules, Rules, Tier
from hub.engine.symbols import alias_key, pair_name, resolve
from hub.errors import HubError, Refusal, quoted
from hub.limits import SYMBOL_CHARS, Limits

PARTNER_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,63}")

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


def _word(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else value


def _listed(value: object) -> object:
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


def _origin(value: str) -> str:
    """As a browser writes it in the Origin header."""
    parts = urlsplit(_link(value.lower()))
    if parts.path.strip("/") or parts.query or parts.fragment or parts.port == 0:
        raise ValueError("must have no path, as in https://exchange.example.com")
    usual_port = ":443" if parts.scheme == "https" else ":80"
    return f"{parts.scheme}://{parts.netloc.removesuffix(usual_port)}"


def _check_keys(table: object, known: list[str]) -> object:
    for key in table if isinstance(table, dict) else ():
        if key not in known:
            close = get_close_matches(key.lower(), known, n=1)
            hint = f" (did you mean {close[0]}?)" if close else ""
            raise ValueError(f"has an unknown key {quoted(key)}{hint}")
    return table


Money = Annotated[Amount, PlainValidator(_amount)]
Size = Annotated[Money, AfterValidator(_above_zero)]
Rate = Annotated[Money, AfterValidator(fee_rate)]
ByAsset = Annotated[dict[str, Money], AfterValidator(_by_asset)]
Aliases = Annotated[dict[str, Any], AfterValidator(_aliases)]
Whole = Annotated[int, BeforeValidator(_no_boolean)]
Count = Annotated[Whole, AfterValidator(_above_zero)]
Port = Annotated[Whole, Field(ge=0, le=65535)]
Duration = Annotated[Count, Field(le=365 * _DAY_MS)]
Digest = Annotated[str, BeforeValidator(_word), AfterValidator(_digest)]
Digests = Annotated[tuple[Digest, ...], BeforeValidator(_listed)]
Place = Annotated[Path, BeforeValidator(_not_blank)]
Role = Annotated[Literal["maker", "taker"], BeforeValidator(_word)]
Line = Annotated[str, AfterValidator(_line)]
Mailbox = Annotated[str, AfterValidator(_mailbox)]
Link = Annotated[str, AfterValidator(_link)]


class _Table(BaseModel):
    model_config = ConfigDict(frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _only_known_keys(cls, table: object) -> object:
        return _check_keys(table, list(cls.model_fields))


class Server(_Table):
    host: Annotated[str, Field(min_length=1)] = "127.0.0.1"
    port: Port = 8765
    web_port: Port = 8080
    data_dir: Place = Path("data")
    tls_cert: Place | None = None
    tls_key: Place | None = None
    # These two may hold passwords.
    store_url: str | None = Field(None, repr=False, pattern=r"^postgres(ql)?://")
    nats_url: str | None = Field(None, repr=False, pattern=r"^(nats|tls)://")
    nats_ca: Place | None = None
    nats_cert: Place | None = None
    nats_key: Place | None = None
    lease_ms: Annotated[Whole, Field(ge=500, le=600_000)] = 3_000

    @model_validator(mode="after")
    def _tls_is_whole(self) -> Self:
        if (self.tls_cert is None) != (self.tls_key is None):
            raise ValueError("needs both tls_cert and tls_key, or neither")
        if self.nats_url and not self.store_url:
            raise ValueError("needs a store_url to go with nats_url")
        return self

    @property
    def loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"


class Trading(_Table):
    book_ttl_ms: Duration = 60_000
    leg_timeout_ms: Duration = 2_000
    open_markets: bool = True
    maker_failure_limit: Count = 10
    maker_pause_ms: Duration = 10_000
    mark_delay_ms: Duration = 5_000


class KeyHolder(_Table):
    key_sha256: Digests = ()


class Market(_Table):
    price_tick: Size | None = None
    qty_step: Size | None = None
    min_qty: Size | None = None
    max_qty: Size | None = None
    price_band: Size | None = None
    seller_fee: Annotated[Literal["quote", "base"], BeforeValidator(_word)] = "quote"
    mark_source: Annotated[MarkSource, BeforeValidator(_word)] | None = None

    @model_validator(mode="after")
    def _sizes_fit(self) -> Self:
        if self.min_qty and self.max_qty and self.min_qty > self.max_qty:
            raise ValueError("has a min_qty above its max_qty")
        return self

    def rules(self) -> MarketRules:
        sizes = {key: value for key, value in self if key != "seller_fee"}
        return MarketRules(**sizes, seller_fee_in_base=self.seller_fee == "base")


class Rates(_Table):
    maker: Rate
    taker: Rate

    def fees(self) -> Fees:
        return Fees(self.maker, self.taker)


class FeeTier(Rates):
    volume: ByAsset


class FeeSchedule(Rates):
    maker: Rate = 0
    taker: Rate = 0
    tiers: tuple[FeeTier, ...] = ()


class Partner(_Table):
    key_sha256: Digests
    roles: Annotated[frozenset[Role], BeforeValidator(_listed)] = frozenset({"maker", "taker"})
    execution: Annotated[Execution, BeforeValidator(_word)] = Execution.CONFIRM
    self_trade: bool = False
    rate_limit: Count = 20_000
    credit: ByAsset | None = None
    fees: Rates | None = None
    leg_timeout_ms: Duration | None = None
    symbols: Aliases | None = None


class Portal(_Table):
    enabled: bool = True
    url: Annotated[str, AfterValidator(_origin)] | None = None
    brand: Line = "Liquidity Hub"
    home_currency: Annotated[str, AfterValidator(asset_name)] = "INR"
    require_kyc: bool = True
    address: str = ""
    map_url: Link | None = None
    support_email: Mailbox | None = None
    about: str = ""
    deposit_instructions: str = ""
    team: dict[Line, Line] = {}
    social: dict[Line, Link] = {}
    proxies: Annotated[tuple[IPvAnyNetwork, ...], BeforeValidator(_listed)] = ()


class Mail(_Table):
    host: Line | None = None
    port: Port | None = None
    security: Annotated[Literal["starttls", "tls", "none"], BeforeValidator(_word)] = "starttls"
    username: Line | None = None
    password: SecretStr | None = None
    sender: Mailbox | None = None

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if (self.username is None) != (self.password is None):
            raise ValueError("needs both username and password, or neither")
        if self.host and not self.sender:
            raise ValueError("needs a sender, the address that mail comes from")
        return self


class Config(_Table):
    server: Server = Server()
    trading: Trading = Trading()
    operator: KeyHolder = KeyHolder()
    payments: KeyHolder = KeyHolder()
    fees: FeeSchedule = FeeSchedule()
    limits: Limits = Limits()
    portal: Portal = Portal()
    mail: Mail = Mail()
    markets: dict[str, Market] = {}
    partners: dict[str, Partner] = {}

    @field_validator("limits", mode="before")
    @classmethod
    def _check_limits(cls, table: object) -> object:
        _check_keys(table, [field.name for field in fields(Limits)])
        for key, value in table.items() if isinstance(table, dict) else ():
            try:
                TypeAdapter(Duration if key.endswith("_ms") else Count).validate_python(value)
            except ValidationError as error:
                raise ValueError(f"has a bad {key}: it {_cause(error.errors()[0])}") from None
        return table

    @field_validator("markets")
    @classmethod
    def _name_markets(cls, markets: dict[str, Market]) -> dict[str, Market]:
        named: dict[str, Market] = {}
        for symbol, market in markets.items():
            try:
                name = resolve(symbol.strip(), named.__contains__, trusted=True)
            except Refusal as refusal:
                raise ValueError(f"has a bad name: {refusal.reason}") from None
            if name in named:
                raise ValueError(f"lists {name} twice")
            named[name] = market
        return named

    @model_validator(mode="after")
    def _check_partners(self) -> Self:
        holders = dict.fromkeys(self.operator.key_sha256, "the operator")
        if holders.keys() & self.payments.key_sha256:
            raise ValueError("the operator and the payment system have the same key")
        holders |= dict.fromkeys(self.payments.key_sha256, "the payment system")
        for name, partner in self.partners.items():
            if not PARTNER_NAME.fullmatch(name):
                raise ValueError(
                    f"the partner name {quoted(name)} must be 1 to 64 letters, digits, dots, "
                    "dashes or underscores, starting with a letter or digit"
                )
            for key in partner.key_sha256:
                if holders.setdefault(key, name) != name:
                    raise ValueError(f"{holders[key]} and {name} have the same key")
        return self

    def rules(self) -> Rules:
        return Rules(
            partners={
                name: PartnerRules(
                    execution=partner.execution,
                    self_trade=partner.self_trade,
                    maker="maker" in partner.roles,
                    taker="taker" in partner.roles,
                    credit=partner.credit,
                    fees=partner.fees.fees() if partner.fees else None,
                    leg_timeout_ms=partner.leg_timeout_ms,
                    symbols=partner.symbols or {},
                )
                for name, partner in self.partners.items()
            },
            markets={name: market.rules() for name, market in self.markets.items()},
            fees=self.fees.fees(),
            tiers=tuple(Tier(tier.volume, tier.fees()) for tier in self.fees.tiers),
            limits=self.limits,
            **dict(self.trading),
        )

    def summary(self) -> dict[str, str]:
        """Each table that bears on trading, as a line for the audit log."""
        tables: dict[str, object] = {name: table for name, table in self if name != "server"}
        # The rest of these two holds names and a password, and the journal is never erased.
        tables["portal"] = self.portal.model_dump(include={"enabled", "require_kyc"})
        del tables["mail"]
        for group in ("markets", "partners"):
            tables |= {f"{group}.{name}": each for name, each in getattr(self, group).items()}
            del tables[group]
        return {name: _describe(table) for name, table in tables.items()}

    def with_server(self, **changes: object) -> Self:
        return self.model_copy(update={"server": self.server.model_copy(update=changes)})


_AMOUNT_KEYS = {*Market.model_fields, *FeeTier.model_fields, "credit"}


def _describe(value: object, key: str = "") -> str:
    if isinstance(value, Limits):
        value = asdict(value)
    if isinstance(value, BaseModel | dict):
        members = dict(value).items()
        inner = key if key in ("credit", "volume") else None
        parts = [f"{k}={_describe(v, inner or k)}" for k, v in members if v not in (None, ())]
        return f"{{{', '.join(parts)}}}"
    if isinstance(value, tuple | frozenset):
        return f"[{', '.join(sorted(_describe(each, key) for each in value))}]"
    if key == "key_sha256":
        return str(value)[:8]
    return format_amount(value) if type(value) is int and key in _AMOUNT_KEYS else str(value)


def load(path: Path) -> Config:
    return parse(read_text(path), path)


def read_text(path: Path) -> str:
    """The file's text, in whichever encoding its byte-order mark declares."""
    try:
        data = path.read_bytes()
    except FileNotFoundError:
        raise HubError(f"{path} does not exist; `hub init` writes one") from None
    except OSError as error:
        raise HubError(f"cannot read {path}: {error.strerror}") from None
    encoding = "utf-8-sig"
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise HubError(f"{path}: line {line} is not UTF-8; save the file as UTF-8") from None
    if "\0" in text:
        raise HubError(f"{path}: it looks like UTF-16 with no byte-order mark; save it as UTF-8")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def parse(text: str, path: Path) -> Config:
    """The config that `text` would be at `path`, from where its own paths count."""
    try:
        config = Config.model_validate(tomllib.loads(text, parse_float=Decimal))
    except tomllib.TOMLDecodeError as error:
        raise HubError(f"{path}: not valid TOML: {error}") from None
    except ValidationError as error:
        raise HubError(f"{path}: {_explain(error.errors()[0])}") from None
    places = {name: value for name, value in config.server if isinstance(value, Path)}
    for name, place in places.items():
        try:
            places[name] = path.parent / place.expanduser()
        except RuntimeError:
            raise HubError(f"{path}: server.{name} names an unknown user's home folder") from None
    return config.with_server(**places)


def _cause(error: Any) -> str:
    return re.sub(r"^(Value error, |Input |String )", "", error["msg"])


def _explain(error: Any) -> str:
    """Never shows the value: a key pasted in place of its digest must not reach a log."""
    names = [part for part in error["loc"] if isinstance(part, str)]
    where = ".".join(name if re.fullmatch(r"[\w-]+", name) else quoted(name) for name in names)
    if error["type"] == "missing":
        return f"{where} is missing"
    if error["type"] in ("model_type", "dict_type", "dataclass_type"):
        return f"{where} must be a table"
    message = _cause(error)
    return f"{where} {message}" if where else re.sub(r"^has ", "the file has ", message)

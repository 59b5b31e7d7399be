"""The tables of the present format. Each `body` is a sealed record (see `records`)."""

from typing import Any

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    text,
)

FORMAT_VERSION = 7

# SQLite makes a column the row ID, and so spares an index, only if it is spelled INTEGER.
_ID = BigInteger().with_variant(Integer(), "sqlite")

metadata = MetaData()


def _number(name: str, *, key: bool = False) -> Column[int]:
    return Column(name, _ID, primary_key=key, nullable=False, autoincrement=False)


def _text(name: str, *, key: bool = False) -> Column[str]:
    return Column(name, Text, primary_key=key, nullable=False)


def _added(name: str, default: str = "") -> Column[str]:
    """One that a migration added, with what it gave the rows that were there."""
    return Column(name, Text, nullable=False, server_default=default)


def _is_open() -> Column[bool]:
    return Column("is_open", Boolean, nullable=False)


def _only(name: str, *columns: str) -> Index:
    """An index of the open rows alone."""
    return Index(name, *columns, sqlite_where=text("is_open = 1"), postgresql_where=text("is_open"))


def _records(name: str, *columns: Column[Any] | Index, **options: Any) -> Table:
    return Table(name, metadata, *columns, _text("body"), **options)


journal = _records("journal", _number("position", key=True))

# Everything from here to DERIVED follows from the journal.

# One row: how far the journal goes, and what a restart must find.
head = _records("head", _number("id", key=True))
markets = _records("markets", _text("name", key=True))
market_rules = _records("market_rules", _text("name", key=True))
counters = _records("counters", _text("partner", key=True))
accounts = _records("accounts", _text("name", key=True))
balances = _records("balances", _text("account", key=True), _text("asset", key=True))
day_changes = _records(
    "day_changes",
    _text("account", key=True),
    _number("day", key=True),
    _text("asset", key=True),
    _number("serial", key=True),
)
tallies = _records(
    "tallies",
    _number("period", key=True),
    _text("account", key=True),
    _text("market", key=True),
    _number("day"),
    Index("tallies_by_day", "day", "period"),
)
tickers = _records("tickers", _text("market", key=True))
marks = _records("marks", _text("market", key=True))
reflections = _records("reflections", _text("maker", key=True), _text("market", key=True))
candles = _records(
    "candles",
    _text("market", key=True),
    _number("span_ms", key=True),
    _number("start_ms", key=True),
)
orders = _records(
    "orders",
    _number("number", key=True),
    _text("owner"),
    _text("order_id"),
    _text("market"),
    _is_open(),
    Index("orders_by_id", "order_id", "owner", unique=True),
    Index("orders_by_owner", "owner", "number"),
    Index("orders_by_market", "owner", "market", "number"),
    _only("open_orders", "owner", "number"),
)
fills = _records(
    "fills",
    _number("order_number", key=True),
    _number("execution_id", key=True),
    sqlite_with_rowid=False,
)
reports = _records("reports", _text("partner", key=True), _number("seq", key=True))
legs = _records(
    "legs",
    _number("leg_id", key=True),
    _number("order_number"),
    _is_open(),
    Index("legs_by_order", "order_number"),
    _only("open_legs", "leg_id"),
)
leg_messages = Table(
    "leg_messages",
    metadata,
    _text("maker", key=True),
    _number("seq", key=True),
    _number("leg_id"),
    sqlite_with_rowid=False,
)
trades = _records(
    "trades",
    _number("execution_id", key=True),
    _number("time_ms"),
    # With a ~ before it, for a trade that the market did not see.
    _text("market"),
    _text("buyer"),
    _text("seller"),
    Index("trades_by_market", "market", "execution_id"),
    Index("trades_by_buyer", "buyer", "time_ms", "execution_id"),
    Index("trades_by_seller", "seller", "time_ms", "execution_id"),
    Index("trades_bought_in", "buyer", "market", "execution_id"),
    Index("trades_sold_in", "seller", "market", "execution_id"),
)
transfers = _records(
    "transfers",
    _number("transfer_id", key=True),
    _text("key"),
    _text("account"),
    _number("time_ms"),
    _is_open(),
    Index("transfers_by_key", "key", unique=True),
    Index("transfers_by_account", "account", "transfer_id"),
    _only("open_transfers", "transfer_id"),
)
breaks = _records(
    "breaks", _number("break_id", key=True), _is_open(), _only("open_breaks", "break_id")
)
runs = _records(
    "runs",
    _number("run_id", key=True),
    _text("reference"),
    _is_open(),
    Index("runs_by_reference", "reference", unique=True),
    _only("open_runs", "run_id"),
)
audit = _records("audit", _number("entry_id", key=True))

DERIVED = tuple(table for table in metadata.tables.values() if table is not journal)
# Rows of these are replaced; rows of the others are only ever added.
CHANGING = frozenset(DERIVED) - {markets, fills, reports, leg_messages, trades, audit, day_changes}
# What a sandbox forgets when it is cleared.
CLEARED = (orders, fills, trades, candles, tickers, marks)

# Personal data and keys. These stay out of the journal, so that they can be erased.

names = Table("names", metadata, _text("account", key=True), _text("name"))
api_keys = Table(
    "api_keys",
    metadata,
    _text("digest", key=True),
    _text("account"),
    _text("label"),
    _number("created_ms"),
    # The two lists have spaces between their items. `made_by` is another key's digest, or empty.
    _added("scopes", "read trade withdraw"),
    Column("expires_ms", _ID),
    _added("addresses"),
    _added("made_by"),
    # Only a signed key has these: its secret, and the ID of the key that encrypts that.
    _added("secret"),
    _added("key_id"),
    Index("api_keys_by_account", "account"),
)
destinations = Table(
    "destinations", metadata, _text("key", key=True), _text("account"), _text("destination")
)

sessions = Table(
    "sessions",
    metadata,
    _text("digest", key=True),
    _text("role"),
    _text("subject"),
    _number("expires_ms"),
    Index("sessions_by_subject", "subject"),
    Index("sessions_by_expiry", "expires_ms"),
)
users = Table(
    "users",
    metadata,
    _text("user_id", key=True),
    _text("username"),
    _text("email"),
    _text("password_hash"),
    _number("created_ms"),
    _text("totp_secret"),
    Column("totp_on", Boolean, nullable=False),
    _number("totp_step"),
    # Of the key that encrypts the secret, here and below. Empty if it is not encrypted.
    _added("key_id"),
    Index("users_by_username", "username", unique=True),
    Index("users_by_email", "email", unique=True),
)
staff_totp = Table(
    "staff_totp",
    metadata,
    _text("digest", key=True),
    _text("totp_secret"),
    Column("totp_on", Boolean, nullable=False),
    _number("totp_step"),
    _text("key_id"),
)
recovery_codes = Table(
    "recovery_codes", metadata, _text("user_id", key=True), _text("digest", key=True)
)
proposals = Table(
    "proposals",
    metadata,
    _number("id", key=True),
    _number("time_ms"),
    _text("asked_by"),
    _text("key_digest"),
    _text("subject"),
    _text("operation"),
    _text("action"),
    _text("details"),
    Index("proposals_by_subject", "subject", unique=True),
)
signups = Table(
    "signups",
    metadata,
    _text("digest", key=True),
    _text("username"),
    _text("email"),
    _text("name"),
    _text("password_hash"),
    _number("expires_ms"),
    Index("signups_by_email", "email"),
    Index("signups_by_expiry", "expires_ms"),
)
tokens = Table(
    "tokens",
    metadata,
    _text("digest", key=True),
    _text("purpose"),
    _text("user_id"),
    _number("expires_ms"),
    Index("tokens_by_expiry", "expires_ms"),
)
portal_secrets = Table("portal_secrets", metadata, _text("name", key=True), _text("secret"))
kyc = Table(
    "kyc",
    metadata,
    _number("id", key=True),
    _number("time_ms"),
    _text("user_id"),
    _text("status"),
    _text("reason"),
    _text("file_name"),
    _text("media_type"),
    _number("size_bytes"),
    # SQLite reads through this to reach a later column, unless an index has that one.
    Column("content", LargeBinary, nullable=False),
    _added("key_id"),
    Index("kyc_by_key", "key_id", "id"),
    Index("kyc_by_user", "user_id", unique=True),
    Index("kyc_by_status", "status", "id"),
)
contact_messages = Table(
    "contact_messages",
    metadata,
    _number("id", key=True),
    _number("time_ms"),
    _text("name"),
    _text("email"),
    _text("message"),
)
newsletter = Table(
    "newsletter",
    metadata,
    _number("id", key=True),
    _number("time_ms"),
    _text("email"),
    Index("newsletter_by_email", "email", unique=True),
)

"""The tables of the present format. Each `body` is a sealed record (see `records`)."""

from sqlalchemy import BigInteger, Boolean, Column, Index, Integer, MetaData, Table, Text, text

FORMAT_VERSION = 1

# SQLite makes a column the row ID, and so spares an index, only if it is spelled INTEGER.
_ID = BigInteger().with_variant(Integer(), "sqlite")

metadata = MetaData()


def _body() -> Column[str]:
    return Column("body", Text, nullable=False)


journal = Table("journal", metadata, Column("position", _ID, primary_key=True), _body())

# One row: how far the journal goes, and what a restart must find.
head = Table("head", metadata, Column("id", _ID, primary_key=True), _body())

markets = Table("markets", metadata, Column("name", Text, primary_key=True), _body())

counters = Table("counters", metadata, Column("partner", Text, primary_key=True), _body())

orders = Table(
    "orders",
    metadata,
    Column("number", _ID, primary_key=True),
    Column("owner", Text, nullable=False),
    Column("order_id", Text, nullable=False),
    Column("is_open", Boolean, nullable=False),
    _body(),
    Index("orders_by_id", "owner", "order_id", unique=True),
    Index("open_orders", "number", sqlite_where=text("is_open = 1")),
)

fills = Table(
    "fills",
    metadata,
    Column("order_number", _ID, primary_key=True),
    Column("execution_id", _ID, primary_key=True),
    _body(),
    sqlite_with_rowid=False,
)

reports = Table(
    "reports",
    metadata,
    Column("partner", Text, primary_key=True),
    Column("seq", _ID, primary_key=True),
    _body(),
)

legs = Table(
    "legs",
    metadata,
    Column("leg_id", _ID, primary_key=True),
    Column("is_open", Boolean, nullable=False),
    _body(),
    Index("open_legs", "leg_id", sqlite_where=text("is_open = 1")),
)

leg_messages = Table(
    "leg_messages",
    metadata,
    Column("maker", Text, primary_key=True),
    Column("seq", _ID, primary_key=True),
    Column("leg_id", _ID, nullable=False),
    sqlite_with_rowid=False,
)

breaks = Table("breaks", metadata, Column("break_id", _ID, primary_key=True), _body())

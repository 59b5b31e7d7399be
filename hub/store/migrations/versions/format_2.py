"""Format 2: the ledger. The tables that follow from the journal are filled again afterwards."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "2"
down_revision = "1"

ID = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
KINDS: dict[str, Any] = {"number": ID, "text": sa.Text, "flag": sa.Boolean}

# Each table's key columns, and its others.
TABLES = {
    "market_rules": ({"name": "text"}, {"body": "text"}),
    "accounts": ({"name": "text"}, {"body": "text"}),
    "balances": ({"account": "text", "asset": "text"}, {"body": "text"}),
    "tickers": ({"market": "text"}, {"body": "text"}),
    "candles": ({"market": "text", "span_ms": "number", "start_ms": "number"}, {"body": "text"}),
    "orders": (
        {"number": "number"},
        {"owner": "text", "order_id": "text", "market": "text", "is_open": "flag", "body": "text"},
    ),
    "legs": ({"leg_id": "number"}, {"order_number": "number", "is_open": "flag", "body": "text"}),
    "trades": (
        {"execution_id": "number"},
        {"time_ms": "number", "market": "text", "buyer": "text", "seller": "text", "body": "text"},
    ),
    "transfers": (
        {"transfer_id": "number"},
        {"key": "text", "account": "text", "time_ms": "number", "is_open": "flag", "body": "text"},
    ),
    "breaks": ({"break_id": "number"}, {"is_open": "flag", "body": "text"}),
    "audit": ({"entry_id": "number"}, {"body": "text"}),
    "names": ({"account": "text"}, {"name": "text"}),
    "api_keys": ({"digest": "text"}, {"account": "text", "label": "text", "created_ms": "number"}),
    "destinations": ({"key": "text"}, {"account": "text", "destination": "text"}),
}


def upgrade() -> None:
    for name in ("orders", "legs", "breaks"):
        op.drop_table(name)
    for name, (keys, others) in TABLES.items():
        columns = [
            sa.Column(
                column, KINDS[kind], primary_key=column in keys, nullable=False, autoincrement=False
            )
            for column, kind in (keys | others).items()
        ]
        op.create_table(name, *columns)
    op.create_index("orders_by_id", "orders", ["order_id", "owner"], unique=True)
    op.create_index("orders_by_owner", "orders", ["owner", "number"])
    op.create_index("legs_by_order", "legs", ["order_number"])
    op.create_index("trades_by_market", "trades", ["market", "execution_id"])
    op.create_index("trades_by_buyer", "trades", ["buyer", "time_ms", "execution_id"])
    op.create_index("trades_by_seller", "trades", ["seller", "time_ms", "execution_id"])
    op.create_index("transfers_by_key", "transfers", ["key"], unique=True)
    op.create_index("transfers_by_account", "transfers", ["account", "transfer_id"])
    op.create_index("api_keys_by_account", "api_keys", ["account"])
    for table, key in (
        ("orders", ["owner", "number"]),
        ("legs", ["leg_id"]),
        ("transfers", ["transfer_id"]),
        ("breaks", ["break_id"]),
    ):
        op.create_index(
            f"open_{table}",
            table,
            key,
            sqlite_where=sa.text("is_open = 1"),
            postgresql_where=sa.text("is_open"),
        )

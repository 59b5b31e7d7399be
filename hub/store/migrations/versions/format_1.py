"""Format 1. A released migration never changes, so it repeats the schema instead of using it."""

import sqlalchemy as sa
from alembic import op

revision = "1"
down_revision = None

ID = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    def body() -> sa.Column[str]:
        return sa.Column("body", sa.Text, nullable=False)

    def number(name: str) -> sa.Column[int]:
        return sa.Column(name, ID, primary_key=True)

    def name(name: str) -> sa.Column[str]:
        return sa.Column(name, sa.Text, primary_key=True)

    op.create_table("journal", number("position"), body())
    op.create_table("head", number("id"), body())
    op.create_table("markets", name("name"), body())
    op.create_table("counters", name("partner"), body())
    op.create_table(
        "orders",
        number("number"),
        sa.Column("owner", sa.Text, nullable=False),
        sa.Column("order_id", sa.Text, nullable=False),
        sa.Column("is_open", sa.Boolean, nullable=False),
        body(),
    )
    op.create_index("orders_by_id", "orders", ["owner", "order_id"], unique=True)
    op.create_index("open_orders", "orders", ["number"], sqlite_where=sa.text("is_open = 1"))
    op.create_table(
        "fills", number("order_number"), number("execution_id"), body(), sqlite_with_rowid=False
    )
    op.create_table("reports", name("partner"), number("seq"), body())
    op.create_table(
        "legs", number("leg_id"), sa.Column("is_open", sa.Boolean, nullable=False), body()
    )
    op.create_index("open_legs", "legs", ["leg_id"], sqlite_where=sa.text("is_open = 1"))
    op.create_table(
        "leg_messages",
        name("maker"),
        number("seq"),
        sa.Column("leg_id", ID, nullable=False),
        sqlite_with_rowid=False,
    )
    op.create_table("breaks", number("break_id"), body())

"""Format 7: signed API keys, whose secrets are encrypted, and an account's history by market.

Orders can now be amended, be fill-or-kill, and be sized in the quote asset.
"""

import sqlalchemy as sa
from alembic import op

revision = "7"
down_revision = "6"


def upgrade() -> None:
    for name in ("secret", "key_id"):
        op.add_column("api_keys", sa.Column(name, sa.Text, nullable=False, server_default=""))
    op.create_index("orders_by_market", "orders", ["owner", "market", "number"])
    op.create_index("trades_bought_in", "trades", ["buyer", "market", "execution_id"])
    op.create_index("trades_sold_in", "trades", ["seller", "market", "execution_id"])

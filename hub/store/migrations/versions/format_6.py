"""Format 6: settlement runs, each day's change of a balance, and the sums behind the reports.

Transfers can now be reversed, and accounts have limits and blocked partners.
"""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "6"
down_revision = "5"

ID = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
TEXT = sa.Text

# Each table's key columns, and its others.
TABLES: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "day_changes": ({"account": TEXT, "day": ID, "asset": TEXT, "serial": ID}, {}),
    "tallies": ({"period": ID, "account": TEXT, "market": TEXT}, {"day": ID}),
    "runs": ({"run_id": ID}, {"reference": TEXT, "is_open": sa.Boolean}),
}


def upgrade() -> None:
    for table, (keys, others) in TABLES.items():
        columns = [
            sa.Column(name, kind, primary_key=name in keys, nullable=False, autoincrement=False)
            for name, kind in (keys | others | {"body": TEXT}).items()
        ]
        op.create_table(table, *columns)
    op.create_index("tallies_by_day", "tallies", ["day", "period"])
    op.create_index("runs_by_reference", "runs", ["reference"], unique=True)
    op.create_index(
        "open_runs",
        "runs",
        ["run_id"],
        sqlite_where=sa.text("is_open = 1"),
        postgresql_where=sa.text("is_open"),
    )

"""Format 4: marks, and how far each book reflects its legs. Legs now name their breaks."""

import sqlalchemy as sa
from alembic import op

revision = "4"
down_revision = "3"

# Each table's key columns.
TABLES = {"marks": ["market"], "reflections": ["maker", "market"]}


def upgrade() -> None:
    for name, keys in TABLES.items():
        columns = [sa.Column(key, sa.Text, primary_key=True, nullable=False) for key in keys]
        op.create_table(name, *columns, sa.Column("body", sa.Text, nullable=False))

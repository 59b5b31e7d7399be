"""Format 3: sessions, and the portal's users and what they send in."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "3"
down_revision = "2"

ID = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
TEXT = sa.Text

# The first column of each is its key.
TABLES: dict[str, dict[str, Any]] = {
    "sessions": {"digest": TEXT, "role": TEXT, "subject": TEXT, "expires_ms": ID},
    "users": {
        "user_id": TEXT,
        "username": TEXT,
        "email": TEXT,
        "password_hash": TEXT,
        "created_ms": ID,
        "totp_secret": TEXT,
        "totp_on": sa.Boolean,
        "totp_step": ID,
    },
    "signups": {
        "digest": TEXT,
        "username": TEXT,
        "email": TEXT,
        "name": TEXT,
        "password_hash": TEXT,
        "expires_ms": ID,
    },
    "tokens": {"digest": TEXT, "purpose": TEXT, "user_id": TEXT, "expires_ms": ID},
    "portal_secrets": {"name": TEXT, "secret": TEXT},
    "kyc": {
        "id": ID,
        "time_ms": ID,
        "user_id": TEXT,
        "status": TEXT,
        "reason": TEXT,
        "file_name": TEXT,
        "media_type": TEXT,
        "size_bytes": ID,
        "content": sa.LargeBinary,
    },
    "contact_messages": {"id": ID, "time_ms": ID, "name": TEXT, "email": TEXT, "message": TEXT},
    "newsletter": {"id": ID, "time_ms": ID, "email": TEXT},
}


def upgrade() -> None:
    for name, kinds in TABLES.items():
        columns = [
            sa.Column(column, kind, primary_key=place == 0, nullable=False, autoincrement=False)
            for place, (column, kind) in enumerate(kinds.items())
        ]
        op.create_table(name, *columns)
    op.create_index("sessions_by_subject", "sessions", ["subject"])
    op.create_index("sessions_by_expiry", "sessions", ["expires_ms"])
    op.create_index("users_by_username", "users", ["username"], unique=True)
    op.create_index("users_by_email", "users", ["email"], unique=True)
    op.create_index("signups_by_email", "signups", ["email"])
    op.create_index("signups_by_expiry", "signups", ["expires_ms"])
    op.create_index("tokens_by_expiry", "tokens", ["expires_ms"])
    op.create_index("kyc_by_user", "kyc", ["user_id"], unique=True)
    op.create_index("kyc_by_status", "kyc", ["status", "id"])
    op.create_index("newsletter_by_email", "newsletter", ["email"], unique=True)

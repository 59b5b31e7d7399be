"""A single hub's store: one SQLite file."""

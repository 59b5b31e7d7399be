"""A cluster's store: PostgreSQL, which also holds the lease and the shared config."""

"""Orders, routing and stops: commands in, events out, with no I/O and no clock."""

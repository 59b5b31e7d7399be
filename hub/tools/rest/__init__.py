"""A client of the hub's REST routes, for the commands that act as its operator."""

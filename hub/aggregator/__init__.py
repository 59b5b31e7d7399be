"""Makers' books and the hub's resting quantity, merged by price."""

"""Balances and holds, transfers, and booking breaks."""

"""Placing and cancelling orders, and answering only once the outcome is known."""

"""The other direction: judging a partner's program by what it says to a hub."""

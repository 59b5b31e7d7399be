"""The journal of events, and the tables that hold where those events have led."""

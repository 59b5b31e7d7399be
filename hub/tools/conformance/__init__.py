"""`hub conformance` and `hub certify`: the hubs that they start, and their runs."""

"""The test plan as a program. It speaks only the wire protocol, so it can judge any hub."""

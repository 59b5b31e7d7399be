"""The parts that the six channels are built from."""

"""Several nodes: one leads and runs the engine, and the others are its gateways."""

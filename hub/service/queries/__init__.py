"""What doors may read of the engine's memory, as plain records. Reading changes nothing."""

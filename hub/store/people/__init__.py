"""Personal data and keys. These are ordinary rows outside the journal, so they can be erased."""

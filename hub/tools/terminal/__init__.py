"""Books, tables and text for a terminal."""

"""The one writer, which the doors ask: it runs the engine and commits before it answers."""

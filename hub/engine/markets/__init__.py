"""Markets: their names, their makers' books, and their marks."""

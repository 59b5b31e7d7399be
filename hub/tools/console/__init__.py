"""`hub console`: a menu-driven exchange."""

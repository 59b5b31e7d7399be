"""A door that speaks a subset of Binance's spot API, for programs that were written for that."""

"""The hub's records in Binance's words, for routes and streams alike."""

"""Sockets, TLS, the WebSocket connection, and sharing the event loop fairly. For any door."""

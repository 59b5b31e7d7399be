"""The partners' door: six WebSocket channels."""

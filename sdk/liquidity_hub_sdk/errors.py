"""What the SDK raises. A mistake in the arguments is a TypeError or a ValueError instead."""


class ClientError(Exception):
    """The base of the SDK's errors."""


class ConnectionFailed(ClientError):
    """The first connection could not be made, or the hub has said not to come back.

    `status` is the HTTP status, if the handshake was refused.
    """

    def __init__(self, reason: str, status: int | None = None) -> None:
        super().__init__(reason)
        self.status = status


class Refused(ClientError):
    """An error envelope. `code` is stable, and `original` is the message as it was sent."""

    def __init__(self, code: str, reason: str, original: str = "") -> None:
        super().__init__(code, reason, original)
        self.code = code
        self.reason = reason
        self.original = original

    def __str__(self) -> str:
        return f"{self.reason} ({self.code})"

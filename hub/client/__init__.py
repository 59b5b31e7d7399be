"""The partner SDK. The names in `__all__` are the project's only public Python API."""

from hub.client.errors import ClientError, ConnectionFailed, Refused
from hub.client.maker import Maker
from hub.client.model import Book, Execution, Fill, Leg, Level, Report, Side, Status
from hub.client.taker import Taker

__all__ = [
    "Book",
    "ClientError",
    "ConnectionFailed",
    "Execution",
    "Fill",
    "Leg",
    "Level",
    "Maker",
    "Refused",
    "Report",
    "Side",
    "Status",
    "Taker",
]

"""One subscription to a merged book, and what it has been shown."""

import asyncio
from dataclasses import dataclass, field
from typing import NamedTuple

from hub.aggregator.levels import Levels
from hub.channels.shared.session import Session
from hub.messages.book_updates import BookUpdate
from hub.net.link import Link
from hub.service.backend import ViewKey


class Form(NamedTuple):
    """Views of one form are sent the same bytes, but for `seq`."""

    key: ViewKey
    spelling: str
    strings: bool
    deltas: bool = False

    def update(self, serial: int, asks: Levels, bids: Levels) -> BookUpdate:
        return BookUpdate(serial, asks, bids, self.spelling, self.strings, self.deltas)


@dataclass(slots=True, eq=False)
class Feed:
    """What all the views of one form share."""

    form: Form
    count: int = 0
    # Its last update, and whether its market has changed since.
    update: BookUpdate | None = None
    is_outdated: bool = False
    # For a long one, until its market next changes: the task that makes its update.
    making: asyncio.Task[BookUpdate] | None = None
    # Whether the update may hold something that was not on disk when it was made.
    is_uncommitted: bool = False


@dataclass(slots=True, eq=False)
class Reader:
    """One connection's subscriptions, by market."""

    session: Session
    views: dict[str, "View"] = field(default_factory=dict)
    seq: int = 0
    # Frames, in pieces, for the next write.
    unsent: list[bytes] = field(default_factory=list)
    link: Link = field(init=False)

    def __post_init__(self) -> None:
        self.link = self.session.link

    def flush(self) -> None:
        if self.unsent:
            frames, self.unsent = b"".join(self.unsent), []
            self.link.send_frames(frames)


@dataclass(slots=True, eq=False)
class View:
    reader: Reader
    feed: Feed
    interval_ms: int = 0
    shown: BookUpdate | None = None
    subscribed: bool = False
    # While its interval runs.
    pause: asyncio.TimerHandle | None = None

    @property
    def market(self) -> str:
        return self.feed.form.key.market

    def show(self, update: BookUpdate) -> int:
        """Add it to the reader's next write, if it is news. Returns how many bytes that was."""
        reader, shown, message = self.reader, self.shown, update.whole
        if shown is not None and shown.serial >= update.serial:
            return 0
        self.shown = update
        if shown is not None:
            if shown.whole.text == message.text:
                return 0
            if self.feed.form.deltas:
                message = update.since(shown)
        reader.seq += 1
        ending = b"%d}}" % reader.seq
        reader.unsent += message[len(ending)], ending
        return len(message.text)

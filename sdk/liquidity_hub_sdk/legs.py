"""A maker's place in its stream of legs: which are new, and where to resume."""

from liquidity_hub_sdk.model import Leg


class LegCursor:
    """With no place to resume from, the hub is left to send the firm fills that it has not
    delivered. Naming a place would turn that off, so none is named until they have come.
    """

    def __init__(self, resume: int | None) -> None:
        self._seen = resume
        self._resumed = resume is not None
        # The stream's newest `seq` at the first connection.
        self._start = 0
        self._nothing_owed = False
        # Legs whose handler has not returned, oldest first.
        self._handling: dict[int, None] = {}

    def begin(self, latest_seq: int) -> None:
        self._start = latest_seq
        self._nothing_owed = latest_seq == 0

    def note_quiet(self) -> None:
        """The hub has had time to send any firm fills that it owed."""
        self._nothing_owed = True

    @property
    def since(self) -> int | None:
        return self._start if self._seen is None and self._nothing_owed else self._seen

    @property
    def handled(self) -> int:
        """Every leg up to this one has been dealt with."""
        if self._handling:
            return next(iter(self._handling)) - 1
        return self._start if self._seen is None else self._seen

    def advance(self, seq: int) -> bool:
        """False for a message that has been seen before."""
        if self._seen is not None and seq <= self._seen:
            return False
        self._seen = seq
        return True

    def claim(self, leg: Leg, *, is_open: bool) -> bool:
        """Is the leg for the handler? One from before a fresh start may have been executed."""
        if leg.firm or (is_open and (self._resumed or leg.seq > self._start)):
            self._handling[leg.seq] = None
        return leg.seq in self._handling

    def finish(self, leg: Leg) -> None:
        del self._handling[leg.seq]

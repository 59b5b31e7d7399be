"""What a gateway and the leader say to each other. All nodes must run the same release."""

import secrets
from functools import cache
from typing import Any, TypeAlias, get_args

import msgspec
from msgspec import Raw, Struct

from hub.aggregator.levels import Levels
from hub.cluster.levels_text import from_text, to_text
from hub.engine.commands import Command
from hub.engine.facts.changes import OrderKey
from hub.engine.facts.orders import LegMessage, Report, Update
from hub.errors import Code
from hub.service.backend import LegStart, ViewKey
from hub.service.diagnostics import Cause, Occurrence

ALIVE_SECONDS = 0.1

encode = msgspec.json.Encoder(enc_hook=to_text).encode


def new_source() -> int:
    """For a `BooksBehind` that is no connection's. Connections' numbers are above zero."""
    return -1 - secrets.randbits(52)


class _Message(Struct, tag=True, omit_defaults=True, gc=False):
    pass


# From a gateway. One with a `call` is answered under that number.


class Hello(_Message):
    call: int
    release: str
    web: bool


class Run(_Message):
    """A request, which is answered; or a command, which is answered only if it is refused."""

    call: int
    kind: str
    command: Raw
    request: bool = False
    # With a book: how long after its maker's last `CatchUp` it left, if that was lately.
    after_catch_up_ms: int | None = None

    @classmethod
    def of(cls, call: int, command: Command, *, request: bool = False) -> "Run":
        return cls(call, type(command).__name__, Raw(encode(command)), request)

    def unpack(self) -> Any:
        return _decoder(self.kind).decode(self.command)


@cache
def _decoder(kind: str) -> msgspec.json.Decoder[Any]:
    kinds = {each.__name__: each for each in get_args(Command)}
    return msgspec.json.Decoder(kinds[kind], dec_hook=from_text)


class Watch(_Message):
    call: int
    view: ViewKey
    partner: str


class Unwatch(_Message):
    view: ViewKey


class CatchUp(_Message):
    call: int
    partner: str


class Connect(_Message):
    call: int
    maker: str
    connection: int


class Disconnect(_Message):
    maker: str
    connection: int


class Probed(_Message):
    """All that the partner had sent when the `Probe` came has been forwarded, ahead of this."""

    partner: str


class Alive(_Message):
    """Sent every `ALIVE_SECONDS` by a gateway that makers have published through."""


class Leaving(_Message):
    """No more books will come. It is answered once those that came have been withdrawn."""

    call: int


class Seen(_Message):
    """For the operator's console: who is connected there now, and what was refused lately."""

    connections: dict[str, dict[str, int]]
    refusals: list[tuple[str | None, Cause, Occurrence]]


# From the leader.


class Answered(_Message):
    call: int
    refusal: tuple[Code, str] | None = None
    update: Update | None = None
    orders: list[OrderKey] | None = None
    market: str | None = None
    start: LegStart | None = None
    # With an update: its owner, and the `seq` of the last report that must be pushed before it.
    after_report: tuple[str, int] | None = None


class Viewed(_Message):
    view: ViewKey
    asks: Levels
    bids: Levels


class Replaced(_Message):
    maker: str
    connection: int


class Probe(_Message):
    """Something of this partner's is about to expire. Has it sent what is still unread?"""

    partner: str


class Reports(_Message):
    partner: str
    reports: list[Report]


class Legs(_Message):
    maker: str
    messages: list[LegMessage]


class Ends(_Message):
    """The latest `seq` of these partners' streams, which shows up any that went missing."""

    reports: dict[str, int]
    legs: dict[str, int]
    # Every command told up to this call has run.
    through: int


ToLeader: TypeAlias = (
    Run | Watch | Unwatch | CatchUp | Connect | Disconnect | Probed | Alive | Leaving | Seen
)
ToGateway: TypeAlias = Answered | Viewed | Replaced | Probe | Reports | Legs | Ends

read_hello = msgspec.json.Decoder(Hello).decode
read_from_gateway = msgspec.json.Decoder(ToLeader).decode
read_from_leader = msgspec.json.Decoder(ToGateway, dec_hook=from_text).decode

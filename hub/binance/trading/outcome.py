"""The line between a request that has surely not been carried out, and one that may have been."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from hub.auth import Scope
from hub.binance import signing
from hub.binance.errors import status_unknown
from hub.binance.routing import Call
from hub.errors import Code, Refusal


async def check_still_wanted(call: Call) -> None:
    """Just before the engine is asked, since look-ups and legs take time."""
    await call.door.check_again(call.signed, Scope.TRADE)
    if not call.door.is_open:
        raise Refusal(Code.FORBIDDEN, "the operator has turned this API off")
    signing.check_time(call.params)


@contextmanager
def under_way() -> Iterator[None]:
    """A hub that stops meanwhile may have stored the change."""
    try:
        yield
    except Refusal as refusal:
        if refusal.code is Code.SERVER_ERROR:
            raise status_unknown(refusal.reason) from None
        raise


async def until_ended(call: Call, numbers: Iterable[int]) -> None:
    if not await call.door.endings.wait(numbers):
        raise status_unknown("a maker has not yet answered for a leg; ask for the order later")

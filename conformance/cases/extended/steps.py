"""Steps that several extended cases share."""

from conformance.parties import Maker, Taker
from conformance.protocol import STOP

LONGEST_WAIT_SECONDS = 60


async def mark_at_100(maker: Maker, taker: Taker) -> None:
    """A market keeps its mark from earlier trading, and stops go by it.

    No message shows the mark, so this quotes around 100 until a stop there fires.
    """
    await maker.publish("1@100.01", "1@99.99")
    await taker.buy("0.01@100", orderType=STOP)
    await maker.report(await maker.leg("0.01@100.01", LONGEST_WAIT_SECONDS))
    await maker.publish()

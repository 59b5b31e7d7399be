"""Leaving the hub as it was found: no order open, no leg unanswered, no book standing."""

from collections.abc import Sequence
from contextlib import suppress

from conformance.parties import Maker, Party, Taker
from conformance.protocol import BOOK_SET, CANCEL, EXECUTIONS, NEW, PARTLY_FILLED, UPDATES, Message
from conformance.results import Mismatch
from conformance.scene import Scene


async def tidy(scene: Scene, parties: Sequence[Party]) -> None:
    """It makes new connections, since a failed case may have left its own in any state."""
    scene.transcript.routine = True
    makers = [party for party in parties if isinstance(party, Maker)]
    pending = {party: list(party.order_ids) for party in parties if isinstance(party, Taker)}
    answered: set[str] = set()

    async def end_orders() -> None:
        trouble = ""
        for taker, order_ids in pending.items():
            try:
                pending[taker] = await _cancel(taker, order_ids) if order_ids else []
            except Mismatch as mismatch:
                trouble = f" ({mismatch})"
        if left := [f"{each} of {t.partner.name}" for t, ids in pending.items() for each in ids]:
            for maker in makers:
                with suppress(Mismatch):
                    await _fill_open_legs(maker, answered)
            got = f"orders that may still be open: {', '.join(left)}{trouble}"
            raise Mismatch("every order to end when cancelled after the case", got)

    try:
        await scene.eventually(end_orders)
    finally:
        for maker in makers:
            with suppress(Mismatch):
                await _withdraw(maker)


async def _cancel(taker: Taker, order_ids: list[str]) -> list[str]:
    """Returns those that have not ended."""
    updates = await taker.connect(UPDATES)
    for order_id in order_ids:
        await updates.send(taker.request(order_id, CANCEL))
    return [each for each in order_ids if _may_be_open(await updates.receive("a reply"))]


def _may_be_open(reply: Message) -> bool:
    state = reply.get("update")
    if reply.get("responseType") != 1 or not isinstance(state, dict):
        # Any other refusal means that there is no such order, or that it is over.
        return reply.get("code") in ("server_error", "rate_limited")
    return state.get("status") in (NEW, PARTLY_FILLED) and state.get("open") is not False


async def _fill_open_legs(maker: Maker, answered: set[str]) -> None:
    """Filled rather than rejected, since a hub stops routing to a maker that keeps failing."""
    legs = {
        str(leg["orderId"]): leg
        for socket in maker.leg_sockets
        for leg in socket.history
        if "orderId" in leg and maker.is_for_the_test(leg)
    }
    for leg_id, leg in legs.items():
        if leg.get("status") in (NEW, PARTLY_FILLED) and leg_id not in answered | maker.closed_legs:
            await (await maker.connect(EXECUTIONS)).send(maker.execution(leg))
            answered.add(leg_id)


async def _withdraw(maker: Maker) -> None:
    for symbol in sorted(maker.symbols):
        await (await maker.connect(BOOK_SET)).send(maker.book(symbol=symbol))

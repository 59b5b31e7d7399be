"""A maker receives its legs."""

import asyncio
from functools import partial

from websockets.frames import CloseCode

from hub.channels.shared.session import Channel, Session
from hub.engine.commands import ConfirmDelivery
from hub.engine.facts.orders import LegMessage
from hub.messages.envelopes import maker_error

# Each answered ping costs a commit, which the next order would wait behind. The pause is bought
# with this much more of a busy maker's fills being replayed after it drops.
_PING_PAUSE_SECONDS = 0.02


async def _prepare(session: Session) -> None:
    replaced = partial(
        session.link.close, CloseCode.POLICY_VIOLATION, "replaced by a newer connection"
    )
    maker = session.partner.name
    session.leg_start = await session.service.connect_maker(maker, session.number, replaced)


async def serve(session: Session) -> None:
    stream = _Stream(session)
    try:
        async with session.alongside(stream.run()):
            # The test plan asks for no reply here. One that comes is read, and means nothing.
            while await session.link.receive() is not None:
                pass
    finally:
        session.service.disconnect_maker(session.partner.name, session.number)


class _Stream:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._maker = session.partner.name
        self._stream = session.service.legs(self._maker)
        self._replay_through, self._delivered_seq = session.leg_start
        self._sent_seq = 0
        self._pausing = self._proof_wanted = False
        session.link.on_pong = self._confirm

    async def run(self) -> None:
        session = self._session
        seq = self._delivered_seq if session.since is None else session.since
        # Connecting gives a restarted hub's open legs a new deadline, which the replay must show.
        await session.service.committed()
        while seq < self._replay_through and session.link.open:
            messages = await self._stream.stored(seq, self._replay_through)
            seq = messages[-1].seq
            if session.since is None:
                messages = [message for message in messages if message.leg.firm]
            await self._send(messages, seq, replay=True)
        seq = self._replay_through
        while session.link.open:
            session.sent_seq = seq
            messages = await self._stream.following(seq)
            seq = messages[-1].seq
            await self._send(messages, seq, replay=False)

    async def _send(self, messages: list[LegMessage], seq: int, *, replay: bool) -> None:
        session = self._session
        async with session.partner.turn:
            page = [session.renderer.leg_message(message, replay=replay) for message in messages]
        await session.send_page(page)
        self._sent_seq = seq
        in_doubt = self._delivered_seq < self._replay_through
        if in_doubt or any(message.leg.firm for message in messages):
            self._ask_for_proof()

    def _ask_for_proof(self) -> None:
        """Frames arrive in order, so a ping's answer proves that the legs before it did."""
        self._proof_wanted = self._pausing
        if not self._pausing:
            self._pausing = True
            self._session.link.ping(b"%d" % self._sent_seq)
            asyncio.get_running_loop().call_later(_PING_PAUSE_SECONDS, self._end_pause)

    def _end_pause(self) -> None:
        self._pausing = False
        if self._proof_wanted:
            self._ask_for_proof()

    def _confirm(self, payload: bytes) -> None:
        if payload.isdigit() and int(payload) <= self._sent_seq:
            self._delivered_seq = max(self._delivered_seq, int(payload))
            self._session.service.tell(ConfirmDelivery(self._maker, int(payload)))


CHANNEL = Channel(
    "maker/order/get",
    "maker",
    serve,
    maker_error,
    latest_seq=lambda service, maker: service.legs(maker).latest,
    prepare=_prepare,
)

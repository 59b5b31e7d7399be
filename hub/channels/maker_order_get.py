"""A maker receives its legs."""

from websockets.frames import CloseCode

from hub.channels.envelopes import maker_error
from hub.channels.session import Channel, Session
from hub.engine.commands import ConfirmDelivery, MakerConnected, MakerDisconnected
from hub.engine.model import LegMessage


async def serve(session: Session) -> None:
    maker, service = session.partner, session.service
    if maker.leg_session is not None:
        maker.leg_session.link.close(CloseCode.POLICY_VIOLATION, "replaced by a newer connection")
    maker.leg_session = session
    stream = _Stream(session)
    service.run(MakerConnected(maker.name))
    try:
        async with session.alongside(stream.run()):
            # The test plan asks for no reply here. One that comes is read, and means nothing.
            while await session.link.receive() is not None:
                pass
    finally:
        if maker.leg_session is session:
            maker.leg_session = None
            service.run(MakerDisconnected(maker.name))


class _Stream:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._maker = session.partner.name
        self._outbox = session.service.legs(self._maker)
        # Everything up to here may have gone to an earlier connection, so is never new again.
        self._replay_through = self._outbox.latest
        self._sent_seq = 0
        session.link.on_pong = self._confirm

    async def run(self) -> None:
        session = self._session
        seq = self._delivered_seq() if session.since is None else session.since
        # Connecting gives a restarted hub's open legs a new deadline, which the replay must show.
        await session.service.committed()
        while seq < self._replay_through and session.link.open:
            messages = await self._outbox.stored(seq, self._replay_through)
            seq = messages[-1].seq
            if session.since is None:
                messages = [message for message in messages if message.leg.firm]
            await self._send(messages, seq, replay=True)
        seq = self._replay_through
        while session.link.open:
            session.sent_seq = seq
            messages = await self._outbox.following(seq)
            seq = messages[-1].seq
            await self._send(messages, seq, replay=False)

    async def _send(self, messages: list[LegMessage], seq: int, *, replay: bool) -> None:
        session = self._session
        async with session.partner.turn:
            page = [session.renderer.leg_message(message, replay=replay) for message in messages]
        await session.send_page(page)
        self._sent_seq = seq
        if self._delivered_seq() < seq:
            # Frames arrive in order, so this ping's answer proves that the legs before it did.
            session.link.ping(b"%d" % seq)

    def _confirm(self, payload: bytes) -> None:
        if payload.isdigit() and int(payload) <= self._sent_seq:
            self._session.service.run(ConfirmDelivery(self._maker, int(payload)))

    def _delivered_seq(self) -> int:
        return self._session.service.engine.state.counters_of(self._maker).delivered_seq


CHANNEL = Channel(
    "maker/order/get",
    "maker",
    serve,
    maker_error,
    latest_seq=lambda service, maker: service.legs(maker).latest,
)

from conformance.case import Section
from conformance.parties import Maker, Party, Taker
from conformance.protocol import MAKER_CHANNELS, TAKER_CHANNELS
from conformance.results import Mismatch
from conformance.wire import Refused

case = Section("C1", "Prerequisites")


@case(1, "A maker's three channels open")
async def maker_connects(maker: Maker) -> None:
    """An exchange connects to ws://HOST/EXCHANGE_ID/CHANNEL with the header `apikey: KEY`. The
    maker's channels are `maker/orderbook/set`, `maker/order/get` and `maker/order/get/update`."""
    await maker.books.stays_silent()
    await maker.executions.stays_silent()
    await maker.gets_no_leg()


@case(2, "A taker's three channels open")
async def taker_connects(taker: Taker) -> None:
    """The taker's channels are `taker/orderbook/get`, `taker/order/set` and
    `taker/order/set/update`."""
    for socket in (taker.feed, taker.orders, taker.updates):
        await socket.stays_silent()


@case(3, "The maker's channels need the key")
async def maker_needs_key(maker: Maker) -> None:
    """A connection must carry the key that the administrator provided."""
    await _turned_away(maker, MAKER_CHANNELS)


@case(4, "The taker's channels need the key")
async def taker_needs_key(taker: Taker) -> None:
    """A connection must carry the key that the administrator provided."""
    await _turned_away(taker, TAKER_CHANNELS)


async def _turned_away(party: Party, channels: tuple[str, ...]) -> None:
    """The test plan does not say how, so a connection that is closed unserved will do."""
    scene = party.scene
    for channel in channels:
        for key, how in ((None, " with no key"), ("not-the-key", " with a wrong key")):
            try:
                socket = await scene.connect(party.partner.name, channel, key, how)
            except Refused:
                continue
            if not await socket.closes_within(8 * scene.target.quiet_seconds):
                expected = f"a connection to {channel}{how} to be refused"
                raise Mismatch(expected, "an open connection", socket.opened)

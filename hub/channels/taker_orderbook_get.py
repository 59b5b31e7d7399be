"""A taker subscribes to merged books."""

from functools import partial

from hub.channels.shared.feeds import Feeds
from hub.channels.shared.session import Channel, Session
from hub.channels.shared.views import Feed, Form, Reader, View
from hub.errors import Code, Refusal
from hub.limits import REQUEST_BYTES
from hub.messages.decode import decode
from hub.messages.envelopes import book_error
from hub.messages.inbound import Subscription, SubscriptionType
from hub.service.backend import ViewKey


def channel(feeds: Feeds) -> Channel:
    return Channel("taker/orderbook/get", "taker", partial(_serve, feeds), book_error)


async def _serve(feeds: Feeds, session: Session) -> None:
    reader, link = Reader(session), session.link
    link.on_writable = partial(feeds.catch_up, reader)
    try:
        while (data := await link.receive()) is not None:
            # Each request can be answered with a whole book, so none is taken while one is unread.
            await link.writable.wait()
            try:
                await _answer(feeds, reader, data)
            except Exception as error:
                link.send(session.error(data, error))
    finally:
        for view in list(reader.views.values()):
            feeds.remove(view)


async def _answer(feeds: Feeds, reader: Reader, data: bytes) -> None:
    service, taker = reader.session.service, reader.session.partner
    async with taker.turn:
        taker.spend(taker.messages)
        request = Subscription.read(decode(data, REQUEST_BYTES))
    market = await service.open_market(taker.name, request.symbol)
    subscribing = request.type is SubscriptionType.SUBSCRIBE
    if earlier := reader.views.get(market):
        feeds.remove(earlier)
        if not subscribing:
            return
    elif subscribing:
        _check_room(feeds, reader)
    key = ViewKey(market, request.depth, taker.name if request.executable else None)
    form = Form(key, request.symbol, reader.session.renderer.strings, request.deltas)
    view = View(reader, Feed(form), request.interval_ms)
    await service.watch(key, taker.name)
    try:
        update = await feeds.first_update(view)
        await service.committed()
        view.show(update)
        reader.flush()
        if subscribing:
            feeds.add(view)
    finally:
        if market not in reader.views:
            service.unwatch(key)


def _check_room(feeds: Feeds, reader: Reader) -> None:
    limits = reader.session.limits
    for count, most, whose in (
        (len(reader.views), limits.subscriptions_per_connection, "connection"),
        (feeds.count(reader.session.partner), limits.subscriptions_per_partner, "partner"),
    ):
        if count >= most:
            raise Refusal(Code.LIMIT_EXCEEDED, f"a {whose} may hold at most {most} subscriptions")

"""Who gets in, and by which paths."""

import pytest
from websockets.asyncio.client import connect
from websockets.exceptions import InvalidStatus

from tests.support.wire import BOOK_GET, BOOK_SET, EXECUTIONS, LEGS, ORDERS, UPDATES, key

MAKER_CHANNELS = (BOOK_SET, LEGS, EXECUTIONS)
TAKER_CHANNELS = (BOOK_GET, ORDERS, UPDATES)


async def refusal(hub, path, apikey):
    headers = {} if apikey is None else {"apikey": apikey}
    with pytest.raises(InvalidStatus) as refused:
        await connect(f"{hub.url}/{path}", additional_headers=headers, proxy=None)
    return refused.value.response.status_code, bytes(refused.value.response.body)


async def test_every_kind_of_bad_key_gets_the_same_401(hub):
    attempts = [("ann", None), ("ann", "wrong"), ("ann", key("bob")), ("nobody", key("ann"))]
    answers = {
        await refusal(hub, f"{partner}/{channel}", apikey)
        for partner, apikey in attempts
        for channel in MAKER_CHANNELS + TAKER_CHANNELS
    }
    assert [status for status, _ in answers] == [401]


async def test_a_role_that_the_partner_lacks_gets_403(start_hub):
    hub = await start_hub(partners={"max": {"roles": ["maker"]}})
    for partner, channels in (("tom", MAKER_CHANNELS), ("max", TAKER_CHANNELS)):
        for channel in channels:
            assert (await refusal(hub, f"{partner}/{channel}", key(partner)))[0] == 403


async def test_an_unknown_channel_gets_404(hub):
    for path in ("ann", "ann/taker/order", "ann/taker/order/set/more", ORDERS):
        assert (await refusal(hub, path, key("ann")))[0] == 404


async def test_a_since_beyond_the_latest_gets_400(hub):
    await (await hub.taker("ann")).place(price=100)
    for path, latest in ((f"{UPDATES}?since=2", b"1"), (f"{LEGS}?since=1", b"0")):
        status, body = await refusal(hub, f"ann/{path}", key("ann"))
        assert (status, body.strip()) == (400, b"since is beyond the latest seq, " + latest)


@pytest.mark.parametrize("slash", ["", "/"])
@pytest.mark.parametrize(
    ("updates", "executions"), [(UPDATES, EXECUTIONS), ("order/set/update", "order/get/update")]
)
async def test_both_editions_of_the_update_paths_are_served(hub, updates, executions, slash):
    maker, taker = await hub.maker("ann", asks=[[100, 1]]), await hub.taker()
    maker.executions = await hub.connect("ann", executions + slash)
    taker.updates = await hub.connect("tom", updates + slash)
    await taker.place()
    await maker.fill_next()
    assert (await taker.status())["status"] == 3

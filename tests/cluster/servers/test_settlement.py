"""A settlement run goes on under another leader."""

from tests.support.rest import Api
from tests.web.api.test_clearing import RUNS, TABLES, paths, totals, trade


async def test_the_leader_dies_between_two_confirmations(start_cluster):
    cluster = await start_cluster(2, **TABLES)
    (gateway,) = cluster.gateways
    staff = Api.of(gateway, "asha")
    await trade(gateway)
    run = await staff.post(RUNS, {"reference": "monday", "mode": "direct"})
    await trade(gateway, quantity=1, price=7)
    first, second = paths(run).values()
    await staff.post(f"{first}/confirm")

    cluster.leader.kill()
    await cluster.formed(after_epoch=cluster.epoch)
    assert (await staff.post(RUNS, {"reference": "monday", "mode": "direct"}))["id"] == run["id"]
    for path in (first, second):
        await staff.post(f"{path}/confirm")
    assert await totals(gateway, "tom") == {"BTC": "1", "USDT": "-7"}
    assert await totals(gateway, "uma") == {"BTC": "-1", "USDT": "7"}
    assert cluster.verify().fills == 2

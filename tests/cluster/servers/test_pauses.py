"""A node that is paused, for less than its lease, costs a maker behind a gateway nothing."""

import pytest

from tests.support.pause import LEG_TIMEOUT_MS, report_ten_legs_in_a_pause


@pytest.mark.parametrize("node", ["leader", "maker_node"])
async def test_ten_timely_reports_through_a_gateway_are_ten_fills(start_cluster, node):
    cluster = await start_cluster(
        2, server={"lease_ms": 30_000}, trading={"leg_timeout_ms": LEG_TIMEOUT_MS}
    )
    outcome = await report_ten_legs_in_a_pause(cluster, getattr(cluster, node))
    assert outcome == (list(range(100, 110)), [])

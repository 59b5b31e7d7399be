"""Some of the REST API's and the portal's own tests again, with PostgreSQL as the store."""

import asyncio
from inspect import getmodule

import pytest

from hub.store.id_filter import IdFilter
from hub.store.postgres import import_export
from tests import conftest
from tests.support.pages import MARKET, opened, partner_visitor, staff_member
from tests.support.portal import PDF, Visitor, member
from tests.support.rest import Api
from tests.support.wire import eventually, start
from tests.web.api import test_clearing as clearing
from tests.web.api import test_money as money
from tests.web.api import test_orders as orders
from tests.web.api import test_reports as reports
from tests.web.api import test_statements as statements
from tests.web.operator import test_routes as operator
from tests.web.partner import test_own as partner
from tests.web.portal import conftest as portal
from tests.web.portal import test_data as data
from tests.web.portal import test_entry as entry
from tests.web.portal import test_sessions as sessions

pytestmark = pytest.mark.usefixtures("on_postgres", "quick_hashing")

test_a_makers_legs = partner.test_legs_come_once_each_however_they_ended
test_a_makers_breaks = partner.test_breaks_are_only_its_own
test_paging = orders.test_pages_hold_everything_once
test_candles = orders.test_candles
test_statements = money.test_a_days_statement_and_its_settlement
test_a_statements_instant = statements.test_a_statement_in_many_pages_is_of_one_instant
test_a_run = clearing.test_a_direct_run_as_its_members_see_it
test_a_reversal = clearing.test_a_slip_is_shown_and_undone_and_only_staff_read_why
test_a_reopened_run = clearing.test_a_confirmation_of_a_settled_run_is_reversed_for_both
test_a_second_person = clearing.test_a_large_confirmation_needs_two_even_in_parts
test_balances = clearing.test_a_statement_has_balances_for_any_range_even_if_the_clock_goes_back
test_reports = reports.test_each_partner_gets_only_its_own_and_all_outlives_a_restart
test_the_audit_log = money.test_every_operator_action_is_logged_and_no_refused_one
test_the_timeline = operator.test_a_reroute_in_the_timeline_and_in_the_makers_figures
test_sessions = sessions.test_a_session_ends_on_logging_out_and_with_time
test_signing_up = entry.test_an_account_exists_only_once_its_link_is_opened
test_two_step_login = entry.test_two_step_login
test_documents = data.test_a_documents_type_comes_from_its_content
test_erasing = data.test_erasing_leaves_no_trace_of_a_person_in_any_table
test_visitors_messages = data.test_the_operator_reads_and_erases_what_visitors_leave

plain_hub = conftest.hub
orders_hub, money_hub, entry_hub, box = orders.hub, money.hub, entry.hub, portal.box


@pytest.fixture
def hub(request):
    """The hub that a borrowed test has at home."""
    homes = {orders: "orders_hub", money: "money_hub", entry: "entry_hub"}
    return request.getfixturevalue(homes.get(getmodule(request.function), "plain_hub"))


async def test_cancelling_an_id_with_a_nul_does_not_halt_the_hub(hub, monkeypatch):
    # As it answers until it has read all of history's IDs, and now and then afterwards.
    monkeypatch.setattr(IdFilter, "may_hold", lambda *_: True)
    assert (await Api.of(hub, "tom").refused("DELETE", "/api/orders/a%00b"))[0] == 400
    assert hub.server.service.taking


async def test_an_import_carries_users_sessions_and_documents(
    tmp_path, store_url, on_postgres, monkeypatch
):
    with monkeypatch.context() as on_sqlite:
        on_sqlite.setattr("hub.server.Store", import_export.Store)
        async with start(server={"data_dir": tmp_path}) as hub:
            asha = await member(hub, verified=True)
    await asyncio.to_thread(import_export.import_folder, tmp_path, store_url)

    on_postgres[tmp_path] = store_url
    async with start(server={"data_dir": tmp_path}) as hub:
        asha.http.base_url = hub.web_url
        assert (await asha.get("/api/account")).json()["name"] == "Asha Rao"
        assert (await Visitor(hub).log_in()).status_code == 200
        (sent,) = await Api.of(hub).items("/api/kyc", status="approved")
        assert (await Api.of(hub).send("GET", f"/api/kyc/{sent['id']}/document")).content == PDF


async def test_someone_signs_up_through_a_gateway(start_cluster):
    cluster = await start_cluster(2)
    visitor = Visitor(cluster.gateways[0])
    assert (await visitor.sign_up()).status_code == 204
    (mail,) = await eventually(lambda: cluster.leader.logged("mail written"))
    token = (cluster.leader.folder / mail["file"]).read_text().partition("token=")[2].split()[0]
    assert (await visitor.post("activate", token=token)).status_code == 204
    assert "<html" in (await Visitor(cluster.leader).get("/faq")).text


async def test_a_partner_logs_in_through_a_gateway(start_cluster):
    gateway = (await start_cluster(2)).gateways[0]
    await gateway.maker("fay", asks=[[100, 5]])
    fay, tom = await partner_visitor(gateway, "fay"), await gateway.taker()
    async with opened(gateway, fay) as page:
        own, legs = await page.watch("/api/partner"), await page.watch("/api/partner/legs")
        await own.until(lambda status: status["connections"]["maker/order/get"] == 1)
        await tom.place()
        await legs.until(lambda found: [leg["price"] for leg in found["items"]] == ["100"])
        await fay.http.post("/partner/logout")
        assert await page.closed() == 4401


async def test_a_page_and_a_statement_come_through_a_gateway(start_cluster):
    cluster = await start_cluster(2)
    gateway = cluster.gateways[0]
    fay, tom = await gateway.maker("fay", asks=[[100, 5]]), await gateway.taker()
    operator = await staff_member(gateway)
    async with opened(gateway) as visitors, opened(gateway, operator) as console:
        book = await visitors.watch(f"{MARKET}/book")
        fills = await console.watch("/api/fills", account="tom")
        assert await fills.next() == (200, {"items": [], "next": None})
        await tom.place()
        await fills.until(lambda page: len(page["items"]) == 1)
        await fay.publish(asks=[[101, 2]])
        await book.until(lambda book: book["asks"][0]["price"] == "101")
        day = await statements.day_of_fills(gateway)
        statement = await Api.of(gateway, "tom").get(f"/api/statements/{day}")
        assert [fill["price"] for fill in statement["fills"]] == ["100"]
        await operator.http.post("/operator/logout")
        assert await console.closed() == 4401

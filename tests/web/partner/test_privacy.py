"""Everything that a partner can fetch, searched for the other members' names and figures."""

import re

import pytest

from hub.service.clock import now_ms
from hub.web.partner.site import _TITLES
from hub.web.views import date_time
from tests.support.pages import logged_in, staff_member
from tests.support.rest import Api, deposit

# For each partner, a deposit and a limit that occur nowhere else.
FIGURES = {
    "taker-one": ("111222.25", "911222.75"),
    "taker-two": ("333444.25", "933444.75"),
    "maker-firm": ("555666.25", "955666.75"),
    "maker-slow": ("777888.25", "977888.75"),
}


@pytest.fixture
async def hub(start_hub):
    partners = {
        name: {"net_limit": {"currency": "USDT", "amount": limit}}
        for name, (_, limit) in FIGURES.items()
    }
    partners["maker-firm"]["execution"] = "firm"
    return await start_hub(partners=partners, fees={"taker": "0.001"})


async def a_day(hub, mode):
    """A leg is rejected, rerouted and then claimed late; orders meet; and a run is partly paid."""
    operator = Api.of(hub)
    for name, (amount, _) in FIGURES.items():
        await operator.post("/api/deposits", deposit(name, amount, reference=f"bank of {name}"))
    slow = await hub.maker("maker-slow", asks=[[100, 1]], bids=[[98, 1]])
    await hub.maker("maker-firm", asks=[[101, 9]], bids=[[99, 9]])
    one, two = await hub.taker("taker-one"), await hub.taker("taker-two")
    await one.place("order of taker-one", qty=2)
    await slow.report(leg := await slow.legs.receive(), 2)
    await one.ended("order of taker-one")
    await slow.executions.ask({"orderId": leg["orderId"], "status": 3, "executionId": "maker-slow"})
    await two.place("order of taker-two", side=2, qty=1, price=99.5)
    await one.place("another of taker-one", qty=1, price=99.5)
    await two.orders.ask("a slip of taker-two")
    await Api.of(hub, "taker-two").ok("PUT", "/api/blocked", {"partners": ["taker-one"]})
    (found,) = await operator.items("/api/breaks")
    await operator.post(f"/api/breaks/{found['id']}/resolve", {"action": "book"})
    run = await operator.post("/api/settlement-runs", {"reference": "noon", "mode": mode})
    first = next(each for each in run["payments"] if each["from"] == "taker-one")
    await operator.post(f"/api/settlement-runs/{run['id']}/payments/{first['id']}/confirm")
    return run


async def everything(hub, name, run):
    """By address, from a browser in which staff are logged in too."""
    visitor = await logged_in(await staff_member(hub), "/partner", name)
    values = {
        "symbol": ["BTC-USDT"],
        "day": [date_time(now_ms())[:10]],
        "run_id": [run["id"]],
        "account": [*FIGURES],
        "order_id": ["order of taker-one", "order of taker-two"],
    }
    addresses = [f"/partner/{page}" for page in _TITLES]
    for path, methods in (await visitor.get("/openapi.json")).json()["paths"].items():
        if route := methods.get("get"):
            slot = re.search(r"{(\w+)}", path)
            paths = [path.replace(slot[0], v) for v in values.get(slot[1], "1")] if slot else [path]
            has_csv = any(each["name"] == "format" for each in route.get("parameters", ()))
            addresses += paths + [f"{each}?format=csv" for each in paths if has_csv]
    answers = {address: await visitor.get(address) for address in addresses}
    assert all(each.status_code < 500 for each in answers.values())
    assert sum(each.is_success for each in answers.values()) >= 35
    # A refusal repeats the ID that was asked for.
    return {
        address: each.text if each.is_success else each.text.replace(address.split("/")[-1], "")
        for address, each in answers.items()
    }


def naming(answers, text):
    return {address.partition("?")[0] for address, answer in answers.items() if text in answer}


@pytest.mark.parametrize("name", ["taker-one", "maker-slow", "maker-firm"])
async def test_a_partner_is_shown_no_other_members_name_or_figure(hub, name):
    answers = await everything(hub, name, await a_day(hub, "operator"))
    for each, figures in FIGURES.items():
        for text in (each, *figures):
            assert bool(naming(answers, text)) == (each == name), (text, naming(answers, text))


async def test_direct_payments_name_only_their_two_parties(hub):
    run = await a_day(hub, "direct")
    answers = await everything(hub, "taker-two", run)
    own = [{each["from"], each["to"]} for each in run["payments"]]
    met = set().union(*(parties for parties in own if "taker-two" in parties))
    assert met == {"taker-two", "taker-one", "hub:operator"}
    runs = "/api/settlement-runs"
    assert naming(answers, "taker-one") == {
        *("/api/payments", runs, f"{runs}/{run['id']}", f"{runs}/{run['id']}/instructions"),
        # Whom it has blocked itself.
        "/api/limits",
    }
    for text in ("maker-firm", "maker-slow", *FIGURES["taker-one"]):
        assert not naming(answers, text), text

"""What the rules and the dashboard ask for, against what a real hub answers."""

import json
import re
from collections import defaultdict

import pytest
from prometheus_client.parser import text_string_to_metric_families

from hub.service.clock import now_ms
from tests.deploy.programs import DEPLOY
from tests.deploy.promtool import RULES, check, check_fired, names_in
from tests.support.raw import certify, get
from tests.support.rest import Api
from tests.support.wire import eventually, key

DASHBOARD = json.loads((DEPLOY / "grafana-dashboard.json").read_text())
TARGETS = [target for panel in DASHBOARD["panels"] for target in panel["targets"]]
TARGET_LABELS = {"job": "hub", "instance": "a"}
# Prometheus and its blackbox exporter make these.
NOT_THE_HUBS = {"up", "probe_success", "probe_ssl_earliest_cert_expiry"}


@pytest.fixture
async def scrapes(start_hub, tmp_path):
    """A hub's samples before and after a maker's first break."""
    server, tls = certify(tmp_path)
    partners = {"tom": {"roles": ["taker"], "credit": {"USDT": "1000"}}}
    hub = await start_hub(server=server, partners=partners)
    connect = hub.connect
    hub.connect = lambda *arguments: connect(*arguments, ssl=tls)

    async def scrape():
        _, text = await get(hub.web_url, "/metrics", {"apikey": key("operator")}, tls)
        return samples(text)

    ann, tom = await hub.maker("ann", asks=[[100, 2]]), await hub.taker()
    await tom.place("resting", price=1)
    await tom.place("turned down")
    await ann.report(leg := await ann.legs.receive(), status=2)
    await ann.publish(asks=[[100, 2]])
    before = await scrape()
    await ann.executions.ask({"orderId": leg["orderId"], "status": 3})
    return before, await scrape()


@pytest.fixture
async def in_trouble(start_hub):
    """A hub's samples while a partner is near its net limit, and late with a payment."""
    limit = {"currency": "USDT", "amount": "110", "haircut": "1"}
    partners = {"tom": {"roles": ["taker"], "net_limit": limit}}
    hub = await start_hub(partners=partners, settlement={"due_within_ms": 1})
    await hub.maker("fay", asks=[[100, 2]], bids=[[99, 2]])
    await Api.of(hub, "tom").place("BUY", 1, 100)
    run = await Api.of(hub).post("/api/settlement-runs", {"reference": "r"})
    await eventually(lambda: now_ms() > run["dueTime"])
    return samples((await Api.of(hub).send("GET", "/metrics")).text)


def samples(text):
    return [each for family in text_string_to_metric_families(text) for each in family.samples]


def series_name(sample):
    labels = (f'{name}="{value}"' for name, value in (sample.labels | TARGET_LABELS).items())
    return f"{sample.name}{{{','.join(labels)}}}"


def test_every_metric_label_and_value_that_is_named_exists(scrapes, in_trouble):
    values = defaultdict(lambda: defaultdict(set))
    for sample in scrapes[1] + in_trouble:
        for label, value in (sample.labels | TARGET_LABELS).items():
            values[sample.name][label].add(value)
    known = set(values)
    queries = [(rule["expr"], rule["annotations"]["summary"]) for rule in RULES]
    queries += [(target["expr"], target.get("legendFormat", "")) for target in TARGETS]
    job = DASHBOARD["templating"]["list"][1]["query"]
    queries.append(re.sub(r"label_values\((\w+), (\w+)\)", r"\1|{{\2}}", job).split("|"))

    for query, wording in queries:
        metrics, labels = names_in(query)
        assert metrics, query
        assert metrics - NOT_THE_HUBS <= known, query
        labels |= set(re.findall(r"\{\{ ?(?:\$labels\.)?(\w+)", wording))
        for metric in metrics:
            assert labels <= {*values[metric], *TARGET_LABELS}, query
        for metric, label, choices in re.findall(r'(hub_\w+)\{(\w+)=~?"([\w|]+)"', query):
            assert set(choices.split("|")) <= values[metric][label], query


def test_every_panel_has_something_to_show(scrapes, tmp_path):
    # Rising, since a panel hides the counters that stand still.
    series = {series_name(sample): f"{sample.value:f}+1x5" for sample in scrapes[1]}
    queries = [
        target["expr"].replace("$job", "hub").replace("$__rate_interval", "4m")
        for target in TARGETS
    ]
    check(tmp_path, series, {f"count({query})": ["{}"] for query in queries}, minute=5)


def test_a_partner_in_trouble_alerts(in_trouble, tmp_path):
    series = {series_name(each): f"{each.value:f}x2" for each in in_trouble}
    check_fired(tmp_path, series, ["HubNetLimitWarning", "HubPaymentOverdue"], minute=2)


def test_a_makers_first_break_alerts(scrapes, tmp_path):
    before, after = ({series_name(each): each.value for each in scrape} for scrape in scrapes)
    series = {name: f"{before[name]:f} {after[name]:f}" for name in before}
    check_fired(tmp_path, series, [], minute=0)
    check_fired(tmp_path, series, ["HubBreak"], minute=1)

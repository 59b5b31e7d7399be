"""Each rule of deploy/hub-alerts.yml, on made-up series of half an hour.

In promtool's notation, `1x9` is ten ones, `0+2x9` counts up in twos, and `_x9` is nine gaps.
"""

import pytest

from tests.deploy.programs import DEPLOY, run
from tests.deploy.promtool import ALERTS, RULES, check_fired

DAY = 86_400
UP = 'up{job="hub"}'
PROBED = 'probe_success{job="hub-site"}'
STARTED = 'process_start_time_seconds{job="hub"}'
CREDIT = 'hub_credit_used_ratio{partner="tom",asset="USDT"}'
NET_LIMIT = 'hub_net_limit_warning{partner="tom"}'
OVERDUE = 'hub_overdue_payments{payer="tom"}'
OWN_EXPIRY = "hub_certificate_expiry_timestamp_seconds"
SITE_EXPIRY = 'probe_ssl_earliest_cert_expiry{job="hub-site"}'


def breaks(total, created="1x30", node="a"):
    labels = f'{{maker="ann",instance="{node}"}}'
    return {f"hub_breaks_total{labels}": total, f"hub_breaks_created{labels}": created}


def legs(**a_minute):
    return {f'hub_legs_total{{outcome="{how}"}}': f"0+{n}x30" for how, n in a_minute.items()}


def timings(metric, limit, over):
    """A thousand a minute, of which some are over the limit."""
    buckets = {limit: 1000 - over, 1: 1000, "+Inf": 1000}
    return {f'{metric}_bucket{{le="{le}"}}': f"0+{n}x30" for le, n in buckets.items()}


def files(open_now, job="hub"):
    labels = f'{{job="{job}"}}'
    return {f"process_open_fds{labels}": f"{open_now}x30", f"process_max_fds{labels}": "100x30"}


def lasting(metric, minutes):
    return {metric: f"1x4 0x{minutes - 1} 1x30"}


FIRING = {
    "HubDown": {"for two minutes": lasting(UP, 2)},
    "HubNotWatched": {"no target": {UP: "_x30"}},
    "HubUnhealthy": {"for a minute": lasting("hub_healthy", 1)},
    "HubSiteDown": {
        "the probe fails": lasting(PROBED, 2),
        "the prober is down": lasting('up{job="hub-site"}', 2),
    },
    "HubKeepsRestarting": {"three times": {STARTED: "1x4 2x4 3x4 4x15"}},
    "HubBreak": {
        "a maker's first": breaks("0x9 1x20"),
        "before the first scrape": breaks("_x10 1x20", "_x10 1x20"),
        "just before a crash": breaks("0x9 1 0x19", "1x10 2x19"),
    },
    "HubBreakUnresolved": {"for 20 minutes": {"hub_open_breaks": "0x4 1x20 0x5"}},
    "HubMakerNotRoutable": {"for six minutes": lasting("hub_maker_routable", 6)},
    "HubBehindWithBooks": {
        "every two minutes": {"hub_fell_behind_total": "0+0.5x30"},
        "for three minutes": {"hub_maker_behind": "0x4 1x3 0x20"},
    },
    "HubLegsFailing": {"three in ten": legs(filled=7, rejected=2, expired=1)},
    "HubCreditNearlyUsed": {"at 90%": {CREDIT: "0.9x30"}, "with no credit": {CREDIT: "Inf Inf"}},
    "HubNetLimitWarning": {"for two minutes": {NET_LIMIT: "0x4 1x1 0x24"}},
    "HubPaymentOverdue": {"as soon as there is one": {OVERDUE: "_x10 1 stale"}},
    "HubConfigNotTakenUp": {"for two minutes": lasting("hub_config_ok", 2)},
    "HubSecretsKeyNotTakenUp": {"for two minutes": lasting("hub_secrets_key_ok", 2)},
    "HubCertificateNotTakenUp": {"for six minutes": lasting("hub_certificate_ok", 6)},
    "HubCertificateExpiring": {
        "the hub's": {OWN_EXPIRY: f"{13 * DAY}x30"},
        "the site's": {OWN_EXPIRY: f"{90 * DAY}x30", SITE_EXPIRY: f"{13 * DAY}x30"},
    },
    "HubSlowCommits": {"2% are slow": timings("hub_commit_seconds", 0.25, over=20)},
    "HubOverloaded": {"2% are late": timings("hub_event_loop_lag_seconds", 0.1, over=20)},
    "HubRunningOutOfFiles": {"81%": files(81)},
}
QUIET = {
    "HubDown": {"a restart": lasting(UP, 1), "another job": lasting('up{job="node"}', 9)},
    "HubNotWatched": {"a target": {UP: "1x30"}},
    "HubUnhealthy": {"healthy": {"hub_healthy": "1x30"}},
    "HubSiteDown": {"a restart": lasting(PROBED, 1)},
    "HubKeepsRestarting": {"twice": {STARTED: "1x4 2x4 3x20"}},
    "HubBreak": {
        "none": breaks("0x30"),
        "a restart": breaks("0x9 stale _ 0x18", "1x9 stale _ 2x18"),
    },
    "HubBreakUnresolved": {"resolved in 10 minutes": {"hub_open_breaks": "0x4 1x9 0x16"}},
    "HubMakerNotRoutable": {"for four minutes": lasting("hub_maker_routable", 4)},
    "HubBehindWithBooks": {
        "once": {"hub_fell_behind_total": "0x4 1x25", "hub_maker_behind": "0x4 1 0x24"}
    },
    "HubLegsFailing": {
        "two in ten": legs(filled=4, cancelled=4, rejected=1, expired=1),
        "too few to tell": legs(rejected=1),
    },
    "HubCreditNearlyUsed": {"at 89%": {CREDIT: "0.89x30"}, "briefly": {CREDIT: "0 1 0x28"}},
    "HubNetLimitWarning": {"below": {NET_LIMIT: "0x30"}, "briefly": {NET_LIMIT: "0 1 0x28"}},
    "HubPaymentOverdue": {"none": {OVERDUE: "_x30"}},
    "HubConfigNotTakenUp": {"mended at once": lasting("hub_config_ok", 1)},
    "HubSecretsKeyNotTakenUp": {"mended at once": lasting("hub_secrets_key_ok", 1)},
    "HubCertificateNotTakenUp": {"half renewed": lasting("hub_certificate_ok", 1)},
    "HubCertificateExpiring": {
        "15 days": {OWN_EXPIRY: f"{15 * DAY}x30", SITE_EXPIRY: f"{15 * DAY}x30"}
    },
    "HubSlowCommits": {"0.5% are slow": timings("hub_commit_seconds", 0.25, over=5)},
    "HubOverloaded": {"0.5% are late": timings("hub_event_loop_lag_seconds", 0.1, over=5)},
    "HubRunningOutOfFiles": {"80%": files(80), "another job": files(99, "node")},
}
# What follows a break in minute 1, whose alert has ended by minute 17.
LATER = {
    "nothing": (breaks("0 1x39", "1x40"), False),
    "a second break": (breaks("0 1x28 2x10", "1x40"), True),
    "a restart": (breaks("0 1x28 0x10", "1x29 2x10"), False),
    "a restart and a break, between two scrapes": (breaks("0 1x39", "1x29 2x10"), True),
    "a gap in the scrapes": (breaks("0 1x8 stale _x19 1x10", "1x9 stale _x19 1x10"), False),
    "a break in a gap": (breaks("0 1x8 stale _x19 2x10", "1x9 stale _x19 1x10"), True),
    "a new leader": (
        breaks("0 1x28 stale", "1x29 stale") | breaks("_x30 0x10", "_x30 2x10", "b"),
        False,
    ),
    "a new leader and a break, between two scrapes": (
        breaks("0 1x28 stale", "1x29 stale") | breaks("_x30 1x10", "_x30 2x10", "b"),
        True,
    ),
}


def cases(table):
    return [
        pytest.param(alert, series, id=f"{alert}: {story}")
        for alert, stories in table.items()
        for story, series in stories.items()
    ]


def test_promtool_accepts_the_rules_and_the_config():
    assert f"{len(RULES)} rules found" in run("promtool", "check", "rules", "--lint-fatal", ALERTS)
    assert "SUCCESS" in run(
        "promtool", "check", "config", "--syntax-only", DEPLOY / "prometheus.yml"
    )


def test_every_alert_has_both_cases_and_a_row_in_the_manual():
    manual = (DEPLOY.parent / "docs/operators/monitoring.md").read_text()
    alerts = {rule["alert"] for rule in RULES}
    assert alerts == set(FIRING) == set(QUIET)
    assert {alert for alert in alerts if f"| `{alert}` |" not in manual} == set()


@pytest.mark.parametrize(("alert", "series"), cases(FIRING))
def test_it_fires_and_no_other_does(tmp_path, alert, series):
    check_fired(tmp_path, {UP: "1x30"} | series, [alert])


@pytest.mark.parametrize(("alert", "series"), cases(QUIET))
def test_it_stays_quiet(tmp_path, alert, series):
    check_fired(tmp_path, {UP: "1x30"} | series, [])


@pytest.mark.parametrize(("series", "fires"), LATER.values(), ids=LATER)
def test_only_a_new_break_alerts_again(tmp_path, series, fires):
    check_fired(tmp_path, {UP: "1x40"} | series, ["HubBreak"] * fires, minute=40, since=17)


def test_the_alert_of_a_break_outlasts_a_crash(tmp_path):
    series = {UP: "1x30"} | breaks("0 1 stale", "1 1 stale")
    check_fired(tmp_path, series, ["HubBreak"], minute=11, since=11)

import re
from xml.etree import ElementTree

import pytest

from conformance import reports
from conformance.protocol import BOOK_GET
from conformance.reports import html, junit
from conformance.reports.terminal import Terminal
from conformance.results import CannotRun
from tests.conformance.support import Tamper, run_through

HOSTILE = "<script>alert(1)</script>]]>\x1b[2J\x00[bold]"


class Blurts(Tamper):
    """Sends markup, control characters and every key, where a book should be."""

    def on_message(self, link, direction, text):
        if (link.channel, direction) == self.where and '"asks":[{' in text:
            return f"{HOSTILE} {' '.join(self.keys.values())}"
        return text


@pytest.fixture
async def failed():
    relay = Blurts(BOOK_GET, None)
    run = await run_through(relay, "E4.1", "E4.2", "E4.6", symbols=("AAA/BBB",))
    return run, list(relay.keys.values())


def test_each_report_shows_the_rule_and_both_sides_and_is_safe_to_send(failed, capsys):
    run, keys = failed
    Terminal().summary(run)
    for text in (capsys.readouterr().out, junit.render(run), html.render(run)):
        assert "In the merged book asks rise and bids fall." in text
        assert "a JSON object" in text
        assert "subscriptionType" in text
        assert r"\x1b[2J\x00[bold] [key] [key]" in text
        assert not any(secret in text for secret in (*keys, "\x1b", "\x00"))


def test_junit_counts_each_verdict(failed):
    root = ElementTree.fromstring(junit.render(failed[0]))
    assert [root.get(name) for name in ("tests", "failures", "skipped")] == ["3", "1", "1"]
    assert [[child.tag for child in case] for case in root.iter("testcase")] == [
        [],
        ["failure"],
        ["skipped"],
    ]
    assert root.find(".//skipped").get("message") == "it needs a second market"


def test_the_page_runs_nothing_and_fetches_nothing(failed):
    page = html.render(failed[0])
    assert "&lt;script&gt;alert(1)" in page
    assert not re.search(r'<script|<link|src=|url\(|@import|href="[^#]', page)
    assert page.count(' culprit"') == 1


def test_a_path_that_cannot_be_written_is_refused_before_the_run(tmp_path):
    for paths in ((tmp_path / "no/r.html", None), (None, tmp_path), (tmp_path / "r",) * 2):
        with pytest.raises(CannotRun):
            reports.check_writable(*paths)

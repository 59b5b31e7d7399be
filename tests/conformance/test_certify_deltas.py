import pytest

from conformance.certify import taker_deltas, trial
from conformance.certify.examiner import Examiner
from conformance.certify.taker_deltas import TakerDeltas
from conformance.results import Verdict
from hub.cli.certify import Mode
from tests.conformance import delta_clients as clients
from tests.conformance.support import examine, sitting, verdicts


@pytest.mark.parametrize(
    ("program", "mode", "numbers"),
    [
        (clients.SdkMaker(), Mode.CONFIRM, ["M10", "M11"]),
        (clients.DeltaMaker(), Mode.FIRM, ["M10", "M11"]),
        (clients.SdkTaker(), Mode.CONFIRM, ["T11", "T12"]),
    ],
)
async def test_a_program_that_uses_deltas_well_passes_two_more_checks(program, mode, numbers):
    results = await sitting(program, mode)
    assert [verdicts(results)[number] for number in numbers] == [Verdict.PASSED] * 2
    assert Verdict.FAILED not in verdicts(results).values()


async def test_the_tester_waits_out_a_takers_interval_before_it_skips_a_check(monkeypatch):
    until = Examiner.until

    def cut_short(self, condition, seconds=None):
        return until(self, condition, 0 if seconds == 1_000.25 else seconds)

    monkeypatch.setattr(Examiner, "until", cut_short)
    monkeypatch.setattr(TakerDeltas, "spoil", lambda self, link, text: text)
    monkeypatch.setattr(taker_deltas, "_DELTA_SECONDS", 1_000)
    results = await sitting(clients.SdkTaker(interval_ms=250), Mode.CONFIRM)
    assert [verdicts(results)[number] for number in ("T11", "T12")] == [Verdict.SKIPPED] * 2


async def test_a_maker_that_sends_no_snapshot_when_asked_fails(monkeypatch):
    monkeypatch.setattr(trial, "ANSWER_SECONDS", 0.3)
    results = await examine(clients.IgnoresTheRequest(), stop_at="M10")
    assert results["M10"].verdict is Verdict.FAILED
    assert "snapshot_needed" in results["M10"].culprit.text


async def test_a_maker_that_sends_a_delta_first_on_a_new_connection_fails_only_that():
    assert verdicts(await examine(clients.CarriesOnAfterACut())) == {"M11": Verdict.FAILED}


async def test_a_gap_of_the_makers_own_making_is_a_refused_book():
    results = await examine(clients.SkipsANumber(), stop_at="M1")
    assert results["M1"].verdict is Verdict.FAILED
    assert "does not follow" in results["M1"].got


@pytest.mark.parametrize(("checks", "number"), [("seq", "T11"), ("checksum", "T12")])
async def test_a_taker_that_leaves_out_a_check_fails_it(monkeypatch, checks, number):
    begin = trial.Trial.begin

    def hurry_the_failure(self, failure):
        monkeypatch.setattr(
            trial, "ANSWER_SECONDS", 0.3 if self.check.rule.number == number else 60
        )
        begin(self, failure)

    monkeypatch.setattr(trial.Trial, "begin", hurry_the_failure)
    results = await examine(clients.HalfCarefulTaker(checks))
    assert verdicts(results) == {number: Verdict.FAILED, "T9": Verdict.SKIPPED}
    assert '"delta":true' in results[number].culprit.text

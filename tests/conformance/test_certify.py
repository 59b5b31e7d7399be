import asyncio
import json
import re
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from conformance.certify import taker
from conformance.certify.maker import MakerExaminer
from conformance.certify.session import sit
from conformance.results import Verdict
from hub.cli.certify import Mode
from hub.tools.conformance.hubs import sandbox_for
from tests.conformance import clients
from tests.conformance.support import LONG_MS, examine, relayed, verdicts
from tests.support.node import needs_node
from tests.support.process import HUB, run_hub
from tests.support.wire import SYMBOL

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("language", ["py", pytest.param("mjs", marks=needs_node("ws"))])
@pytest.mark.parametrize("role", ["maker", "taker"])
def test_the_examples_pass(role, language, tmp_path):
    program = [sys.executable if language == "py" else "node", f"examples/{role}.{language}"]
    options = ["--leg-timeout-ms", 30_000, "--junit", tmp_path / "r.xml"]
    result = run_hub("certify", role, *options, "--", *program, cwd=ROOT)
    assert result.returncode == 0, result.stdout + result.stderr
    assert " 0 failed, 0 skipped" in result.stdout
    assert ElementTree.parse(tmp_path / "r.xml").getroot().get("failures") == "0"
    assert "sandbox-candidate" not in result.stdout


def test_a_program_that_exits_fails_at_once(tmp_path):
    program = [sys.executable, "-c", "import os; exit(os.environ['HUB_KEY'])"]
    result = run_hub("certify", "taker", "--", *program, cwd=tmp_path)
    assert result.returncode == 1
    assert "| [key]" in result.stdout
    assert "not seen before the program exited with status 1" in result.stdout
    assert "0 passed, 9 failed, 1 skipped" in result.stdout


async def test_a_program_started_by_hand_is_told_where_to_connect(tmp_path):
    arguments = ["certify", "maker", "--execution", "firm", "--partner", "acme"]
    certify = await asyncio.create_subprocess_exec(
        *HUB, *arguments, "--html", tmp_path / "r.html", stdout=asyncio.subprocess.PIPE
    )
    try:
        printed = (await certify.stdout.readuntil(b"HUB_SYMBOL=BTC/USDT")).decode()
        settings = dict(re.findall(r"export (\w+)=(\S+)", printed))
        program = clients.SilentMaker().run(settings["HUB_URL"], settings["HUB_KEY"])
        running = asyncio.create_task(program)
        output, _ = await certify.communicate()
        running.cancel()
    finally:
        if certify.returncode is None:
            certify.kill()
    assert certify.returncode == 0, output.decode()
    assert b"5 passed, 0 failed, 2 skipped" in output
    assert settings["HUB_KEY"] not in (tmp_path / "r.html").read_text()


async def test_a_maker_that_resends_its_reports_has_not_executed_twice():
    assert await examine(clients.GoodMaker()) == {}


@pytest.mark.parametrize("program", [clients.TakesWholeLevels, clients.FillsHalfAndCancels])
async def test_a_maker_may_have_a_least_size_or_report_a_fill_with_its_cancel(program):
    assert await examine(program()) == {}


async def test_a_maker_written_from_the_test_plan_alone_passes_what_can_be_judged():
    results = await examine(clients.PlainMaker(), leg_timeout_ms=2500)
    assert verdicts(results) == {"M8": Verdict.SKIPPED}


@pytest.mark.parametrize(
    ("program", "mode", "number", "complaint"),
    [
        (clients.ExecutesReplays(), Mode.CONFIRM, "M9", "to be executed once"),
        (clients.ExecutesEachTwice(), Mode.CONFIRM, "M9", "to be executed once"),
        (clients.BooksFirmReplays(), Mode.FIRM, "M9", "to be executed once"),
        (clients.WrongOnce(fillQty=1000), Mode.CONFIRM, "M6", "fillQty"),
        (clients.WrongOnce(fillPrice="1000"), Mode.CONFIRM, "M6", "worse"),
        (clients.WrongOnce(fillPrice="1"), Mode.CONFIRM, "M6", "more than 10%"),
        (clients.WrongOnce(orderId="123456"), Mode.CONFIRM, "M4", "123456"),
        (clients.SendsABadBook(), Mode.CONFIRM, "M1", "bids"),
    ],
)
async def test_a_faulty_maker_fails_only_the_check_that_names_it(program, mode, number, complaint):
    results = await examine(program, mode)
    assert verdicts(results) == {number: Verdict.FAILED}
    assert complaint in f"{results[number].expected} {results[number].got}"
    assert results[number].culprit in results[number].transcript


@pytest.mark.parametrize(
    ("program", "timeouts", "number", "complaint"),
    [
        (clients.AnswersLate(), {"leg_timeout_ms": 200}, "M5", "within 200 ms"),
        (clients.SilentMaker(), {"leg_timeout_ms": 200}, "M5", "within 200 ms"),
        (clients.PublishesOnce(), {"book_ttl_ms": 1000}, "M2", "within 1000 ms"),
        (clients.SkipsWhatItMissed(), {"leg_timeout_ms": 500}, "M8", "to be replayed"),
    ],
)
async def test_a_maker_that_lets_time_run_out_fails(program, timeouts, number, complaint):
    results = await examine(program, stop_at=number, **timeouts)
    assert results[number].verdict is Verdict.FAILED
    assert complaint in results[number].expected


async def test_a_taker_written_from_the_test_plan_alone_passes_what_can_be_judged():
    assert verdicts(await examine(clients.PlainTaker())) == {"T9": Verdict.SKIPPED}


async def test_a_taker_that_uses_an_id_again_fails():
    results = await examine(clients.ForgetsItsIds())
    assert results["T10"].verdict is Verdict.FAILED
    assert "duplicate_order" in results["T10"].culprit.text


async def test_a_taker_that_passes_over_a_lost_report_fails(monkeypatch):
    monkeypatch.setattr(taker, "_RECOVERY_SECONDS", 0.5)
    assert verdicts(await examine(clients.LosesReports())) == {"T9": Verdict.FAILED}


async def test_a_maker_whose_book_is_used_up_is_told_so(monkeypatch):
    class NeverReflects(clients.PlainMaker):
        async def publish(self, books):
            await books.send(json.dumps({"symbol": SYMBOL, "asks": [[101, 2]], "lastLegSeq": 0}))

    monkeypatch.setattr("conformance.certify.maker._LOOKS_BEFORE_A_HINT", 3)
    times = {"book_ttl_ms": LONG_MS, "leg_timeout_ms": 500}
    async with sandbox_for("acme", "the-key", Mode.CONFIRM, SYMBOL, **times) as sandbox:
        examiner, stop = MakerExaminer(sandbox), asyncio.Event()
        examiner.on_notice = lambda text: "nothing left to trade" in text and stop.set()
        async with relayed(examiner, sandbox.url) as url:
            running = asyncio.create_task(NeverReflects().run(url, "the-key"))
            await sit(examiner, 20, stop, lambda: None)
        running.cancel()
    assert stop.is_set()

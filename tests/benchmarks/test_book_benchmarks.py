"""The rows about books run, at a tiny size, and notice a wrong result. Nothing is timed."""

from dataclasses import replace

import pytest

from benchmarks import book_load
from benchmarks.harness import Run, WrongResult, measure
from benchmarks.recording import RECORDING
from benchmarks.rows import busy, delivery, deltas, merging
from benchmarks.table import table

SCALE = 0.005
# Only the `bench` extra installs the first two, and a release is slow to install.
PEERS = ("order-book", "nats-server", "release", "quiet release")


@pytest.mark.parametrize("row", [*merging.ROWS[-3:], *delivery.ROWS], ids=lambda row: row.name)
def test_a_row_runs(row):
    run_briefly(row)


@pytest.mark.skipif(not RECORDING.exists(), reason=f"no recorded books in {RECORDING}")
@pytest.mark.parametrize("name", ["merge", "deltas", "busy-hour"])
def test_a_row_on_recorded_books_runs(name):
    run_briefly(next(row for row in [*merging.ROWS, *deltas.ROWS, *busy.ROWS] if row.name == name))


def run_briefly(row):
    sides = {name: side for name, side in row.sides.items() if name not in PEERS}
    lines = [line for line in row.lines if {line.side, line.baseline}.isdisjoint(PEERS)]
    row = replace(row, sides=sides, lines=lines)
    printed = table([row], {row.name: measure(row, SCALE, runs=1)})
    assert all(line.work in printed for line in lines)


def test_a_wrong_top_20_is_noticed(monkeypatch, tmp_path):
    monkeypatch.setattr("hub.messages.book_updates._AS_NUMBERS", (b'{"price":', b',"qty":1', b"}"))
    with pytest.raises(WrongResult, match="a top 20 is wrong"):
        merging.ROWS[-3].sides["3 makers"](Run(tmp_path, SCALE))


def test_a_wrong_delivery_is_noticed(monkeypatch, tmp_path):
    publish = book_load._Audience.publish

    def publish_and_expect_another(audience):
        publish(audience)
        audience.books[-1] = audience.books[-1].replace(b"0.1359", b"0.1358")

    monkeypatch.setattr(book_load._Audience, "publish", publish_and_expect_another)
    with pytest.raises(WrongResult, match="wrong levels"):
        delivery.ROWS[0].sides["relay"](Run(tmp_path, SCALE))

"""Data from any release opens in this one."""

import gzip
import json
import re
import sqlite3
from contextlib import closing
from decimal import Decimal
from pathlib import Path

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import create_engine

from hub.store import database, schema
from tests.store.samples import story
from tests.support.process import run_hub
from tests.support.wire import order, start

SAMPLES = Path(__file__).with_name("samples")
FORMATS = range(1, schema.FORMAT_VERSION + 1)


def unpack(version, folder):
    sample = SAMPLES / f"format-{version}.db.gz"
    assert sample.exists(), "each format needs a sample: python -m tests.store.samples"
    (folder / "hub.db").write_bytes(gzip.decompress(sample.read_bytes()))
    return json.loads((SAMPLES / f"format-{version}.json").read_text())


def cut_to(shape, found):
    """A later release may add fields to a message, but not change or drop one."""
    if isinstance(shape, dict) and isinstance(found, dict):
        return {key: cut_to(shape[key], found[key]) for key in shape if key in found}
    if isinstance(shape, list) and isinstance(found, list) and len(shape) == len(found):
        return list(map(cut_to, shape, found))
    return found


def test_the_migrations_make_the_schema(desk):
    declared = create_engine("sqlite://")
    schema.metadata.create_all(declared)

    def layout(connection):
        # Alembic's comparison does not see key order, partial indexes or WITHOUT ROWID.
        query = "SELECT name, sql FROM sqlite_schema WHERE tbl_name != 'alembic_version'"
        return {
            name: re.findall(r"PRIMARY KEY \(.*?\)|WITHOUT ROWID|WHERE .*", sql or "")
            for name, sql in connection.exec_driver_sql(query)
        }

    with desk.store.database.connect() as migrated, declared.connect() as expected:
        assert compare_metadata(MigrationContext.configure(migrated), schema.metadata) == []
        assert layout(migrated) == layout(expected)
    assert database.format_version(desk.store.database, desk.store.path) == schema.FORMAT_VERSION


def test_the_first_sample_holds_every_event_of_its_format(tmp_path):
    unpack(1, tmp_path)
    with closing(sqlite3.connect(tmp_path / "hub.db")) as connection:
        entries = [
            json.loads(body[8:]) for (body,) in connection.execute("SELECT body FROM journal")
        ]
    assert {event["type"] for entry in entries for event in entry} == {
        *("MarketOpened", "OrderAccepted", "OrderRejected", "StopTriggered", "OrdersMatched"),
        *("OrderEnding", "LegSent", "LegFilled", "LegEnded", "LegExtended", "LegsDelivered"),
        "BreakRecorded",
    }


@pytest.mark.parametrize("version", FORMATS)
async def test_a_sample_gives_its_answers(version, tmp_path):
    expected = unpack(version, tmp_path)
    async with start(server={"data_dir": tmp_path}) as hub:
        assert cut_to(expected["answers"], await story.answers(hub)) == expected["answers"]
    verdict = run_hub("verify", "--data-dir", tmp_path, cwd=tmp_path)
    assert verdict.stdout.startswith("OK"), verdict
    for name in ("orders", "open_orders", "legs", "fills", "breaks"):
        assert re.search(
            rf", {name.replace('_', ' ')} {expected['totals'][name]}\b", verdict.stdout
        )


@pytest.mark.parametrize("version", FORMATS)
async def test_a_sample_trades_on(version, tmp_path):
    open_leg = unpack(version, tmp_path)["answers"]["legs of ann"][-1]
    async with start(server={"data_dir": tmp_path}) as hub:
        tom, uma, ann = await hub.taker("tom"), await hub.taker("uma"), await hub.maker("ann")

        await tom.place("confirmed", qty=3, price=102, minQty=1)
        assert (await tom.orders.ask(order("confirmed", qty=4)))["code"] == "duplicate_order"

        await ann.report(open_leg, 4, executionId="c", fillQty="0.5")
        assert (await tom.status("out"))["filledQty"] == Decimal("0.5")
        await ann.report(open_leg)
        assert (await tom.ended("out"))["execQty"] == 2

        await uma.place("sale", side=2, qty="1.25")
        assert (await tom.status("first"))["filledQty"] == 1
        assert (await tom.status("second"))["filledQty"] == Decimal("0.25")

        await ann.publish(asks=[(110, 5)])
        leg = await ann.fill_next()
        assert (leg["seq"], leg["price"]) == (open_leg["seq"] + 1, "110")
        assert (await tom.ended("waiting"))["status"] == 3

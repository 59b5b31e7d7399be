"""Data from any release opens in this one."""

import errno
import gzip
import json
import re
import sqlite3
from contextlib import closing
from decimal import Decimal
from pathlib import Path
from typing import get_args
from unittest.mock import patch

import pytest
from alembic import op
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import create_engine

from hub.amounts import format_value
from hub.engine.facts.events import Event
from hub.errors import HubError
from hub.store import schema, tables
from hub.store.sqlite import database
from hub.store.sqlite.store import Store
from hub.store.verify import verify_folder
from tests.store.samples import amends, clearing, money, portal, story
from tests.support.manual_hub import ManualHub
from tests.support.process import run_hub
from tests.support.wire import order, start

SAMPLES = Path(__file__).with_name("samples")
FORMATS = range(1, schema.FORMAT_VERSION + 1)


def unpack(version, folder):
    sample = SAMPLES / f"format-{version}.db.gz"
    assert sample.exists(), "each format needs a sample: python -m tests.store.samples"
    (folder / "hub.db").write_bytes(gzip.decompress(sample.read_bytes()))
    if version >= 5:
        portal.write_key_file(folder)
    return json.loads((SAMPLES / f"format-{version}.json").read_text())


def cut_to(shape, found):
    """A later release may add fields to a message, but not change or drop one."""
    if isinstance(shape, dict) and isinstance(found, dict):
        return {key: cut_to(shape[key], found[key]) for key in shape if key in found}
    if isinstance(shape, list) and isinstance(found, list) and len(shape) == len(found):
        return list(map(cut_to, shape, found))
    return found


def test_the_migrations_make_the_schema(manual):
    declared = create_engine("sqlite://")
    schema.metadata.create_all(declared)

    def layout(connection):
        # Alembic's comparison does not see key order, partial indexes or WITHOUT ROWID.
        query = "SELECT name, sql FROM sqlite_schema WHERE tbl_name != 'alembic_version'"
        return {
            name: re.findall(r"PRIMARY KEY \(.*?\)|WITHOUT ROWID|WHERE .*", sql or "")
            for name, sql in connection.exec_driver_sql(query)
        }

    with manual.store.database.connect() as migrated, declared.connect() as expected:
        assert compare_metadata(MigrationContext.configure(migrated), schema.metadata) == []
        assert layout(migrated) == layout(expected)
    assert (
        database.format_version(manual.store.database, manual.store.path) == schema.FORMAT_VERSION
    )


EVENTS_ADDED = {
    1: {
        *("MarketOpened", "OrderAccepted", "OrderRejected", "StopTriggered", "OrdersMatched"),
        *("OrderEnding", "LegSent", "LegFilled", "LegEnded", "LegExtended", "LegsDelivered"),
        "BreakRecorded",
    },
    2: {
        *("OrderFunded", "ExitArmed", "PaperFilled", "BreakResolved", "AccountSet", "MarketSet"),
        *("TransferRecorded", "WithdrawalDecided", "OperatorActed", "HistoryCleared"),
    },
    4: {"LegsReflected", "MarkMoved"},
    6: {
        *("OrderBenchmarked", "QuotesSampled", "RunMade", "PaymentSent", "PaymentConfirmed"),
        *("ConfirmationReversed", "RunClosed"),
    },
    7: {"OrderAmended", "OrderResized"},
}


@pytest.mark.parametrize("version", EVENTS_ADDED)
def test_a_sample_holds_every_event_of_its_format(version, tmp_path):
    unpack(version, tmp_path)
    with closing(sqlite3.connect(tmp_path / "hub.db")) as connection:
        entries = [
            json.loads(body[8:]) for (body,) in connection.execute("SELECT body FROM journal")
        ]
    assert {event["type"] for entry in entries for event in entry} == {
        name for since, names in EVENTS_ADDED.items() if since <= version for name in names
    }


def test_every_event_is_in_a_sample():
    assert {event.__name__ for event in get_args(Event)} == set().union(*EVENTS_ADDED.values())


def test_the_fills_of_format_1_become_balances(tmp_path):
    unpack(1, tmp_path)
    with Store(tmp_path, sync=False) as store:
        ledger = ManualHub(store).engine.state.ledger

    def written(values):
        return {asset: format_value(value) for asset, value in values.items() if value}

    totals = {
        account: written({asset: each.total for asset, each in balances.items()})
        for account, balances in ledger.balances.items()
        if balances
    }
    # The wide quantity at 7e-30; then 0.1 at 100 and 0.2 at 101; 1 at 101.5, 2 at 102, 0.5 at 103.
    dust = "000000000086419752308641975230864197523086419752308641975237"
    assert totals == {
        "uma": {"BTC": "-12345678901234567890.123456789012345678901234567891", "USDT": f"0.{dust}"},
        "fay": {"BTC": "-0.3", "USDT": "30.2"},
        "ann": {"BTC": "-3.5", "USDT": "357"},
        "tom": {
            "BTC": "12345678901234567893.923456789012345678901234567891",
            "USDT": f"-387.2{dust[1:]}",
        },
    }
    # Two bids of 1 at 90, a stop for 1 at 110, and 1.5 that is out on a leg at 103.
    assert written(ledger.held["tom"]) == {"USDT": "444.5"}
    assert written(ledger.held["ann"]) == {"BTC": "1.5"}


@pytest.mark.parametrize(
    ("module", "step"), [(op, "create_index"), (tables, "write")], ids=["tables", "rows"]
)
def test_a_migration_that_fails_halfway_leaves_the_older_format(tmp_path, module, step):
    def contents():
        with closing(sqlite3.connect(tmp_path / "hub.db")) as connection:
            return list(connection.iterdump())

    def fail_afterwards(*args, **more):
        real(*args, **more)
        raise OSError(errno.ENOSPC, "No space left on device")

    unpack(1, tmp_path)
    before, real = contents(), getattr(module, step)
    with patch.object(module, step, fail_afterwards), pytest.raises(HubError, match="No space"):
        Store(tmp_path, sync=False)
    assert contents() == before
    Store(tmp_path, sync=False).close()
    assert verify_folder(tmp_path).orders == 13


@pytest.mark.parametrize("version", FORMATS)
async def test_a_sample_gives_its_answers(version, tmp_path):
    expected = unpack(version, tmp_path)
    async with start(server={"data_dir": tmp_path}) as hub:
        assert cut_to(expected["answers"], await story.answers(hub)) == expected["answers"]
        if version >= 2:
            assert cut_to(expected["money"], await money.answers(hub)) == expected["money"]
        if version >= 3:
            assert cut_to(expected["portal"], await portal.answers(hub)) == expected["portal"]
        if version >= 6:
            assert cut_to(expected["clearing"], await clearing.answers(hub)) == expected["clearing"]
        if version >= 7:
            assert cut_to(expected["amends"], await amends.answers(hub)) == expected["amends"]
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

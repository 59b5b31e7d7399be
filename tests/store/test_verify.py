"""`hub verify` finds any stored row that the journal does not lead to."""

import json
import sqlite3
from contextlib import closing

import pytest

from hub.errors import HubError
from hub.store import schema
from hub.store.records import seal
from hub.store.verify import verify_folder
from tests.store.test_damage import sql
from tests.support.process import one_line, run_hub


def forge(folder, table, old, new):
    """Change a record, and give it the right checksum."""
    with closing(sqlite3.connect(folder / "hub.db")) as connection:
        query = f"SELECT body FROM {table} WHERE instr(body, ?)"
        (body,) = connection.execute(query, [old]).fetchone()
    forged = seal(json.loads(body[8:].replace(old, new)))
    sql(folder, f"UPDATE {table} SET body = ? WHERE body = ?", forged, body)


def test_sound_data_passes(folder):
    totals = verify_folder(folder)
    assert (totals.orders, totals.open_orders, totals.legs) == (13, 4, 6)
    assert (totals.fills, totals.breaks) == (6, 1)


@pytest.mark.parametrize(
    ("table", "old", "new", "finding"),
    [
        ("orders", '"filled":3', '"filled":2', "table orders differs"),
        ("fills", '"price":101', '"price":100', "table fills differs"),
        ("reports", '"status":3', '"status":4', "table reports differs"),
        ("legs", '"outcome":"expired"', '"outcome":"filled"', "table legs differs"),
        ("counters", '"delivered_seq":1', '"delivered_seq":2', "table counters differs"),
        ("journal", '"a","price":1015', '"a","price":1014', "table balances differs"),
        ("journal", '"a","price":1015', '"a","price":1025', "does not add up"),
    ],
)
def test_a_forged_record_is_found(folder, table, old, new, finding):
    forge(folder, table, old, new)
    with pytest.raises(HubError, match=finding):
        verify_folder(folder)


@pytest.mark.parametrize(
    "table", ["head", "markets", "orders", "fills", "reports", "legs", "leg_messages", "breaks"]
)
def test_missing_rows_are_found(folder, table):
    key = schema.metadata.tables[table].primary_key.columns.keys()[0]
    sql(folder, f"DELETE FROM {table} WHERE {key} = (SELECT max({key}) FROM {table})")
    with pytest.raises(HubError, match=f"table {table} differs"):
        verify_folder(folder)


def test_a_ledger_that_does_not_sum_to_zero_is_found(folder):
    forge(folder, "balances", '"total":357', '"total":358')
    for command in (["verify", "--data-dir", "."], ["serve", "--config", "hub.toml"]):
        (folder / "hub.toml").write_text('[server]\ndata_dir = "."\nport = 0\nweb_port = 0\n')
        said = one_line(run_hub(*command, cwd=folder))
        assert "the balances of USDT do not sum to zero" in said


def test_money_moved_between_two_balances_is_found(folder):
    forge(folder, "balances", '"total":357', '"total":358')
    forge(folder, "balances", '"total":302', '"total":292')
    with pytest.raises(HubError, match="table balances differs from the journal at account ann"):
        verify_folder(folder)


def test_an_extra_row_is_found(folder):
    sql(folder, "INSERT INTO fills SELECT order_number, 1, body FROM fills LIMIT 1")
    with pytest.raises(HubError, match="table fills differs"):
        verify_folder(folder)


def test_the_command_names_a_gap_in_the_journal(folder):
    sql(folder, "DELETE FROM journal WHERE position = 3")
    assert "the journal has no entry 3" in one_line(
        run_hub("verify", "--data-dir", ".", cwd=folder)
    )


def test_a_folder_without_data_does_not_pass(tmp_path):
    with pytest.raises(HubError, match="there is no hub data"):
        verify_folder(tmp_path)

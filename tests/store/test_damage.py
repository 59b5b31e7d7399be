"""Data that cannot be trusted is refused, in one line that names the file and the cause."""

import sqlite3
from contextlib import closing

import pytest

from hub.errors import HubError
from hub.store.records import seal
from hub.store.sqlite.store import Store
from hub.store.verify import verify_folder
from tests.support.manual_hub import ManualHub
from tests.support.process import one_line, run_hub

PAGE = 4096


def sql(folder, statement, *values):
    with closing(sqlite3.connect(folder / "hub.db")) as connection, connection:
        assert connection.execute(statement, values).rowcount != 0


def rewrite(folder, change):
    before = (folder / "hub.db").read_bytes()
    assert change(before) != before
    (folder / "hub.db").write_bytes(change(before))


def refusal(folder):
    with pytest.raises(HubError) as raised, Store(folder, sync=False) as store:
        ManualHub(store)
    (line,) = str(raised.value).splitlines()
    assert str(folder) in line
    return line


BYTES = {
    "emptied": lambda data: b"",
    "zeroed": lambda data: bytes(len(data)),
    "text": lambda data: b"not a database\n" * 1_000,
    "cut in half": lambda data: data[: len(data) // 2],
    "last page gone": lambda data: data[:-PAGE],
    "last page zeroed": lambda data: data[:-PAGE] + bytes(PAGE),
    "pages shifted": lambda data: data[: 3 * PAGE] + data[4 * PAGE :] + data[3 * PAGE : 4 * PAGE],
    "line ends converted": lambda data: data.replace(b"\n", b"\r\n"),
    "a digit changed": lambda data: data.replace(b'"price":9', b'"price":8'),
    "a record not UTF-8": lambda data: data.replace(b'"first"', b'"f\xffrst"'),
    "the schema not UTF-8": lambda data: data.replace(b"NOT NULL", b"NOT NU\xccL"),
    "an index entry changed": lambda data: data.replace(b"tomrefused", b"tomrefuses", 1),
}
STATEMENTS = [
    "DELETE FROM orders WHERE order_id = 'first'",
    "UPDATE orders SET is_open = 0 WHERE order_id = 'first'",
    "UPDATE orders SET is_open = 1 WHERE order_id = 'firm'",
    "DELETE FROM legs WHERE is_open",
    "DELETE FROM leg_messages WHERE maker = 'fay'",
    "DELETE FROM journal WHERE position > 5",
    "UPDATE orders SET body = CAST(body AS BLOB)",
    f"UPDATE counters SET body = '{seal(['of another shape'])}'",
    "DELETE FROM head",
    "UPDATE alembic_version SET version_num = '0'",
    "DROP TABLE counters",
    "DROP TABLE alembic_version",
    "UPDATE alembic_version SET version_num = 'abc'",
]


@pytest.mark.parametrize("kind", BYTES)
def test_damaged_bytes(folder, kind):
    rewrite(folder, BYTES[kind])
    assert "is damaged" in refusal(folder)
    with pytest.raises(HubError, match="is damaged"):
        verify_folder(folder)


@pytest.mark.parametrize("statement", STATEMENTS)
def test_damaged_rows(folder, statement):
    # As in a backup, which has no such note.
    (folder / "hub.position").unlink()
    sql(folder, statement)
    assert "is damaged" in refusal(folder)


def test_a_folder_that_is_a_file(tmp_path):
    (tmp_path / "data").touch()
    assert "cannot use" in refusal(tmp_path / "data")


def test_a_log_without_its_database(folder):
    (folder / "hub.db").rename(folder / "hub.db-wal")
    assert "it is missing" in refusal(folder)


def test_a_first_start_that_was_cut_short_is_no_damage(tmp_path):
    (tmp_path / "hub.new").write_bytes(b"half made")
    with Store(tmp_path, sync=False) as store:
        assert ManualHub(store).buy("1", 1, 100) is None


def test_a_newer_format_is_refused_and_left_as_it_is(folder):
    sql(folder, "UPDATE alembic_version SET version_num = '999'")
    before = (folder / "hub.db").read_bytes()
    assert "format version 999, from a newer release" in refusal(folder)
    with pytest.raises(HubError, match="newer release"):
        verify_folder(folder)
    assert (folder / "hub.db").read_bytes() == before


def test_the_command_shows_the_one_line(folder, hub_process):
    rewrite(folder, BYTES["a digit changed"])
    assert one_line(run_hub("serve", cwd=hub_process.configure().folder)) == (
        "hub: data/hub.db is damaged (a record does not match its checksum); restore a backup"
    )


def test_a_second_hub_is_refused(manual, hub_process):
    second = run_hub("serve", cwd=hub_process.configure().folder)
    assert one_line(second) == "hub: another hub is already using data"
    assert manual.buy("1", 1, 100) is None


def test_clearing_away_lock_files_does_not_let_a_second_hub_in(manual):
    folder = manual.store.path.parent
    for file in folder.iterdir():
        if not file.name.startswith("hub.db"):
            file.unlink()
    assert "another hub is already using" in refusal(folder)

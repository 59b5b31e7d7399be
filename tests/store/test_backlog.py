"""A small commit writes only the journal, and a new ID is not looked up. Nobody can tell."""

import shutil
import sqlite3
from contextlib import closing

import pytest

from hub.engine.commands import RecordTransfer
from hub.engine.facts.changes import OrderKey, TransferKey
from hub.engine.facts.money import Payment, TransferKind
from hub.engine.facts.orders import Status
from hub.errors import Code, HubError
from hub.limits import BACKLOG_EVENTS
from hub.store import id_filter, schema
from hub.store.commits import rows_after
from hub.store.sqlite.store import Store
from hub.store.verify import verify_folder
from tests.store.samples import money, story
from tests.store.test_damage import refusal, sql
from tests.support.manual_hub import ManualHub, amount


def stored(folder, table):
    with closing(sqlite3.connect(folder / "hub.db")) as connection:
        return sorted(connection.execute(f"SELECT * FROM {table}"))


def crash(manual, to):
    return shutil.copytree(manual.store.path.parent, to)


def test_a_crash_after_any_commit_leads_to_the_tables_that_were_waiting(manual, tmp_path):
    commit, crashes = manual.store.commit, []

    def commit_and_crash(taken):
        commit(taken)
        crashes.append(crash(manual, tmp_path / str(len(crashes))))
        # The plain twin: each commit's rows, written at once.
        twin.commit(taken)
        twin.read(lambda connection: None)
        expected.append({table: stored(tmp_path / "twin", table.name) for table in schema.DERIVED})

    expected = []
    with Store(tmp_path / "twin", sync=False) as twin:
        manual.store.commit = commit_and_crash
        money.trade(manual)
        story.trade(manual)
    behind = 0
    for folder, tables in zip(crashes, expected, strict=True):
        behind += stored(folder, "head") != tables[schema.head]
        with Store(folder, sync=False) as store:
            store.load()
            assert {table: stored(folder, table.name) for table in tables} == tables
    assert behind > len(crashes) / 2


def test_a_commit_that_waits_is_not_changed_by_what_happens_after_it(manual):
    commit, taken = manual.store.commit, []
    manual.store.commit = lambda each: (taken.append((each, rows_after([], each))), commit(each))
    money.trade(manual)
    story.trade(manual)
    manual.publish("ann", asks=[(100, 5)], market="ETH/EUR")
    manual.buy("failed twice", 1, 100, market="ETH/EUR")
    for _ in range(2):
        manual.report(manual.last_leg(), Status.REJECTED)
        manual.publish("ann", asks=[(100, 5)], market="ETH/EUR")
        manual.pass_time(1_000)
    assert manual.engine.state.find_order("tom", "failed twice").failures["ann"].count == 2
    assert [rows_after([], each) for each, _ in taken] == [rows for _, rows in taken]


def test_the_backlog_has_a_ceiling_and_a_read_sees_all_of_it(manual):
    folder = manual.store.path.parent
    for number in range(2 * BACKLOG_EVENTS):
        manual.buy(str(number), 1, 100)
    assert len(stored(folder, "orders")) == BACKLOG_EVENTS + 1
    assert len(manual.store.reports("tom", 0, 2 * BACKLOG_EVENTS)) == 2 * BACKLOG_EVENTS


def test_a_change_that_fails_leaves_the_backlog_waiting(manual):
    manual.buy("1", 1, 100)
    manual.buy("2", 1, 100)
    with pytest.raises(ZeroDivisionError):
        manual.store.write(lambda connection: 1 / 0)
    assert len(manual.store.reports("tom", 0, 2)) == 2


def test_the_audit_counts_and_checks_what_is_only_in_the_journal(manual, tmp_path):
    for number in range(3):
        manual.buy(str(number), 1, 100)
    folder = crash(manual, tmp_path / "crashed")
    assert (len(stored(folder, "orders")), verify_folder(folder).open_orders) == (1, 3)
    sql(folder, "UPDATE journal SET body = replace(body, 'tom', 'tim') WHERE position = 3")
    with pytest.raises(HubError, match="checksum"):
        verify_folder(folder)
    assert "is damaged" in refusal(folder)


def deposit(reference, value=1):
    return RecordTransfer(Payment(TransferKind.DEPOSIT, "tom", "USD", amount(value), reference))


def test_used_ids_are_never_taken_for_new_ones(manual, monkeypatch):
    monkeypatch.setattr(id_filter, "_IDS_PER_PAGE", 3)
    names = [f"an id/{number} é" for number in range(10)]
    for name in names:
        manual.buy(name, 1)
        manual.do(deposit(name))
    used = [key for name in names for key in (OrderKey("tom", name), TransferKey(f"/{name}"))]
    new = [OrderKey("uma", name) for name in names]
    assert all(manual.store.may_hold([key]) for key in used)
    manual.store.close()

    with Store(manual.store.path.parent, sync=False) as store:
        store.load()
        while store.learn_ids():
            assert all(store.may_hold([key]) for key in used + new)
        assert all(store.may_hold([key]) for key in used)
        # One wrong yes is a chance in millions; two are out of the question.
        assert sum(store.may_hold([key]) for key in new) <= 1
        assert ManualHub(store).buy(names[0], 2).code is Code.DUPLICATE_ORDER


def test_with_too_many_ids_to_learn_all_are_looked_up(manual, monkeypatch):
    monkeypatch.setattr(id_filter, "_IDS_PER_PAGE", 2)
    monkeypatch.setattr(id_filter, "FILTERED_IDS", 2)
    for number in range(5):
        manual.buy(str(number), 1)
    manual.store.read(lambda connection: None)
    manual.store.load()
    assert not manual.store.learn_ids()
    assert manual.store.may_hold([OrderKey("tom", "new")])

"""SQLite's write-ahead log holds the latest commits, and SQLite itself will not miss it."""

import os
import shutil

import pytest

from hub.errors import HubError
from hub.store.sqlite.backup import copy_folder
from hub.store.sqlite.store import Store
from hub.store.verify import verify_folder
from tests.store.test_damage import refusal
from tests.support.manual_hub import ManualHub


@pytest.fixture
def crashed(tmp_path):
    """A folder as a killed hub leaves it, with a backup from before its last ten orders."""
    with Store(tmp_path / "live", sync=False) as store:
        manual = ManualHub(store)
        manual.buy("first", 1, 100)
        copy_folder(tmp_path / "live", tmp_path / "backup")
        for number in range(10):
            manual.buy(str(number), 1, 100)
        return shutil.copytree(tmp_path / "live", tmp_path / "crashed")


def open_orders(folder, sync=False):
    with Store(folder, sync=sync) as store:
        return len(store.load()[1].orders)


def flip_a_bit(log):
    data = bytearray(log.read_bytes())
    data[len(data) // 2] ^= 1
    log.write_bytes(data)


def cut_short(log):
    log.write_bytes(log.read_bytes()[:-500])


def delete(log):
    log.unlink()


def test_a_whole_log_is_taken_up(crashed):
    assert open_orders(crashed) == 11


@pytest.mark.parametrize("harm", [flip_a_bit, cut_short, delete])
def test_lost_commits_are_noticed(crashed, harm):
    harm(crashed / "hub.db-wal")
    before = (crashed / "hub.db").read_bytes()
    assert "but the hub had made 11" in refusal(crashed)
    assert (crashed / "hub.db").read_bytes() == before
    with pytest.raises(HubError, match="but the hub had made 11"):
        verify_folder(crashed)

    (crashed / "hub.position").unlink()
    assert open_orders(crashed) < 11


def test_a_deleted_database_is_no_fresh_start(folder):
    (folder / "hub.db").unlink()
    assert "ends at commit 0, but the hub had made" in refusal(folder)


def test_a_commit_that_was_being_written_is_no_loss(crashed):
    cut_short(crashed / "hub.db-wal")
    (crashed / "hub.position").write_text("10")
    assert open_orders(crashed) == 10


@pytest.mark.parametrize("left", [b"", bytes(20), b"3"])
def test_a_power_cut_may_leave_the_position_behind(crashed, left):
    (crashed / "hub.position").write_bytes(left)
    assert open_orders(crashed) == 11


def test_a_backup_copied_in_beside_the_old_log_is_refused(crashed, tmp_path):
    shutil.copy(tmp_path / "backup/hub.db", crashed)
    assert "restore the backup into an empty folder" in refusal(crashed)
    assert (crashed / "hub.db").read_bytes() == (tmp_path / "backup/hub.db").read_bytes()


def test_what_a_killed_hub_wrote_is_synced_before_it_is_believed(crashed, monkeypatch):
    synced = []
    monkeypatch.setattr(os, "fsync", lambda descriptor: synced.append(os.fstat(descriptor).st_ino))
    log = (crashed / "hub.db-wal").stat().st_ino
    assert open_orders(crashed, sync=True) == 11
    assert log in synced

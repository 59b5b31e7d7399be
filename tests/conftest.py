import gc
import shutil
from contextlib import AsyncExitStack
from pathlib import Path

import pytest
import structlog
from argon2 import PasswordHasher
from hypothesis import settings

from hub.service import garbage_collector
from hub.store.sqlite import database
from tests.support.process import HubProcess
from tests.support.wire import PATIENCE_SECONDS, start

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="count a skipped test as a failure")
    parser.addoption("--list-skipped", metavar="FILE", help="write their names, for `pytest @FILE`")


def pytest_terminal_summary(terminalreporter, config):
    if path := config.getoption("--list-skipped"):
        skipped = terminalreporter.stats.get("skipped", [])
        # Whole functions, since a skipped one may have other parameters where it can run.
        names = {report.nodeid.partition("[")[0] for report in skipped}
        Path(path).write_text("".join(f"{name}\n" for name in sorted(names)))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.config.getoption("--no-skips"):
        report.outcome = "failed"
    return report


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: not item.get_closest_marker("first"))


def pytest_collection_finish():
    """Or each full collection would walk every module that any test imports."""
    gc.freeze()
    garbage_collector.relax()


@pytest.fixture(scope="session", autouse=True)
def quick_databases(tmp_path_factory):
    """A throwaway store starts as a copy, since the migrations take longer than most tests."""
    create, empty = database._create, tmp_path_factory.mktemp("empty") / database.FILE_NAME
    create(empty, sync=False)

    def copy(path, *, sync):
        return create(path, sync=True) if sync else shutil.copy(empty, path)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(database, "_create", copy)
        yield


@pytest.fixture(autouse=True)
def default_logging():
    """A command that is run in this process sets a level, which would hide later tests' logs."""
    yield
    structlog.reset_defaults()


@pytest.fixture(scope="session", autouse=True)
def only_meant_stalls():
    """Or a busy machine would take makers out of routing, in hubs that run in this process."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("hub.service.stalls.STALL_MS", 1_000 * PATIENCE_SECONDS)
        yield


@pytest.fixture
async def start_hub():
    """Starts hubs in this process, on real sockets. Takes tables of hub.toml as keywords."""
    async with AsyncExitStack() as stack:
        yield lambda **tables: stack.enter_async_context(start(**tables))


@pytest.fixture
async def hub(start_hub):
    return await start_hub()


@pytest.fixture
async def hub_process(tmp_path):
    """A `hub serve` of its own, not yet started."""
    async with HubProcess(tmp_path) as process:
        yield process


@pytest.fixture
def quick_hashing(monkeypatch):
    """Argon2 at its least cost, for tests that hash many passwords."""
    quick = PasswordHasher(time_cost=1, memory_cost=8, parallelism=1)
    monkeypatch.setattr("hub.web.portal.passwords._HASHER", quick)

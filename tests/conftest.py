from contextlib import AsyncExitStack

import pytest
from argon2 import PasswordHasher
from hypothesis import settings

from tests.support.process import HubProcess
from tests.support.wire import start

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="count a skipped test as a failure")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.config.getoption("--no-skips"):
        report.outcome = "failed"
    return report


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

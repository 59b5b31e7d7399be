from contextlib import AsyncExitStack, closing, contextmanager

import pytest

from benchmarks.servers import Nats, Postgres
from hub.store.postgres.coordination import Coordination
from hub.store.postgres.store import PostgresStore
from tests.cluster.servers.nodes import Cluster
from tests.support.manual_hub import ManualHub


@pytest.fixture(scope="session")
def postgres():
    with Postgres() as server:
        yield server


@pytest.fixture(scope="session")
def nats():
    with Nats() as server:
        yield server


@pytest.fixture
def store_url(postgres):
    return postgres.new_database()


@pytest.fixture
async def start_cluster(tmp_path, store_url, nats):
    """Real `hub serve` processes. Takes their number, and tables of hub.toml as keywords."""
    async with AsyncExitStack() as stack:

        async def start(count=3, server=None, **tables):
            server = {"store_url": store_url, "nats_url": nats.url} | (server or {})
            cluster = await stack.enter_async_context(Cluster(tmp_path))
            return await cluster.start(count, server=server, **tables)

        yield start


@contextmanager
def leased_store(url):
    with closing(Coordination(url)) as coordination:
        epoch = coordination.acquire("a test", 600_000)
        with PostgresStore(url, epoch) as store:
            yield store
        coordination.release(epoch)


@pytest.fixture
def manual(store_url):
    with leased_store(store_url) as store:
        yield ManualHub(store)


@pytest.fixture
def on_postgres(monkeypatch, postgres):
    """Gives each hub in this process a database in place of its folder. Maps one to the other."""
    urls = {}

    def store(folder, sync):
        if folder not in urls:
            urls[folder] = postgres.new_database()
        return leased_store(urls[folder])

    monkeypatch.setattr("hub.server.Store", store)
    return urls

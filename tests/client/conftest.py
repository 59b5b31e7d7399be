import pytest

from tests.client.proxy import proxied


@pytest.fixture
async def proxy(hub):
    async with proxied(hub.url) as proxy:
        yield proxy

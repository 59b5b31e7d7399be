import pytest

from tests.sdk.proxy import proxied


@pytest.fixture
async def proxy(hub):
    async with proxied(hub.url) as proxy:
        yield proxy

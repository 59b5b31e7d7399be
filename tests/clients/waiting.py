import asyncio

from tests.support.wire import PATIENCE_SECONDS

_LOOK_SECONDS = 0.05


async def heard(listening, cause):
    """No client tells when its subscription is in place, so `cause` is repeated until then."""
    task = asyncio.ensure_future(listening)
    try:
        async with asyncio.timeout(PATIENCE_SECONDS):
            while not (await asyncio.wait([task], timeout=2 * _LOOK_SECONDS))[0]:
                await cause()
    finally:
        task.cancel()
    return task.result()


async def comes_to(look, expected):
    """Waits until `look()` answers that, and otherwise fails with its last answer."""
    for _ in range(round(PATIENCE_SECONDS / _LOOK_SECONDS)):
        if (seen := await look()) == expected:
            return
        await asyncio.sleep(_LOOK_SECONDS)
    assert seen == expected

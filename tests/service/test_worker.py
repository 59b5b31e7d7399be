"""The thread that commits."""

import asyncio
import threading

import pytest

from hub.service.worker import Worker


async def test_jobs_run_in_order_off_the_loop_and_outlive_a_failure_and_a_cancel():
    worker, done = Worker("a test"), []

    def note(number):
        return lambda: done.append(number) or threading.current_thread().name

    worker.run(note(1)).cancel()
    failing, last = worker.run(lambda: 1 / 0), worker.run(note(2))
    with pytest.raises(ZeroDivisionError):
        await failing
    assert (await last, done) == ("a test", [1, 2])
    await asyncio.to_thread(worker.shutdown)
    assert "a test" not in [thread.name for thread in threading.enumerate()]


async def test_one_that_never_had_a_job_has_no_thread():
    worker = Worker("unused")
    assert "unused" not in [thread.name for thread in threading.enumerate()]
    worker.shutdown()

"""A noisy machine, for `make noise`. Python loads this at start-up when it is on PYTHONPATH."""

import time
from asyncio import BaseEventLoop
from concurrent.futures.thread import _WorkItem
from random import SystemRandom
from threading import get_ident

SHARE_LATE = 0.4
LATE_SECONDS = 0.15
PAUSES_PER_SECOND = 2
PAUSE_SECONDS = 0.4

# Bound now, since tests replace the clock.
_chance, _sleep, _now = SystemRandom(), time.sleep, time.monotonic
_run, _call, _turn = _WorkItem.run, BaseEventLoop.call_soon_threadsafe, BaseEventLoop._run_once
_next_pause = 0.0


def _be_late():
    if _chance.random() < SHARE_LATE:
        _sleep(_chance.uniform(0, LATE_SECONDS))


def _start_late(job, *arguments):
    _be_late()
    return _run(job, *arguments)


def _answer_late(loop, *arguments, **options):
    if loop._thread_id != get_ident():
        _be_late()
    return _call(loop, *arguments, **options)


def _pause_now_and_then(loop):
    global _next_pause
    if _now() > _next_pause:
        _sleep(_chance.uniform(0, PAUSE_SECONDS))
        _next_pause = _now() + _chance.expovariate(PAUSES_PER_SECOND)
    _turn(loop)


_WorkItem.run = _start_late
BaseEventLoop.call_soon_threadsafe = _answer_late
BaseEventLoop._run_once = _pause_now_and_then

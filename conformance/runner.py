"""Runs cases against a hub, one at a time, since they share a market and its partners."""

import asyncio
from collections.abc import Callable, Sequence
from contextlib import suppress

from conformance import shapes
from conformance.case import Case
from conformance.expect import require
from conformance.parties import Party, Taker
from conformance.protocol import BOOK_GET, BOOK_SET, Message, shorthand
from conformance.results import CannotRun, Mismatch, Result, Run, Skip
from conformance.scene import Scene
from conformance.target import MADE_UP_SYMBOLS, Target, Trait
from conformance.tidy import tidy


async def run_cases(
    target: Target,
    cases: Sequence[Case],
    on_result: Callable[[Result], None] = lambda result: None,
    stop: asyncio.Event | None = None,
) -> Run:
    """Setting `stop` ends the case in hand, tidies up after it, and skips the rest."""
    stop = stop or asyncio.Event()
    partners = [f"{each.name} ({', '.join(sorted(each.traits))})" for each in target.partners]
    facts = {"Hub": target.url, "Markets": ", ".join(target.symbols)}
    run = Run("Hub conformance", facts | {"Partners": ", ".join(partners)})
    clock = asyncio.get_running_loop().time
    started = clock()
    watcher = await _check_target(target)
    for case in cases:
        result = await _run_case(case, Scene(target), watcher, stop)
        run.results.append(result)
        if not stop.is_set():
            on_result(result)
    run.interrupted = stop.is_set()
    run.seconds = clock() - started
    return run


class _Watcher:
    """Keeps the cases out of a market in which anyone else quotes or rests an order."""

    def __init__(self, target: Target) -> None:
        self._partner = next((each for each in target.partners if Trait.TAKER in each.traits), None)
        if self._partner is None and target.symbols != MADE_UP_SYMBOLS:
            raise CannotRun("a named market needs a taker's key, to check that it is empty")
        # The test plan lets a hub say nothing until a book changes.
        self._answers: bool | None = None

    async def look(self, scene: Scene) -> None:
        if self._partner is None:
            return
        taker, target = Taker(scene, self._partner), scene.target
        for symbol in target.symbols:
            feed = await taker.connect(BOOK_GET)
            await feed.send(taker.subscription(symbol=symbol))
            seconds = target.quiet_seconds if self._answers is False else target.patience_seconds
            update = await feed.listen(seconds)
            self._answers = self._answers or update is not None
            await feed.close()
            if update is not None:
                _check_empty(symbol, update)


def _check_empty(symbol: str, update: Message) -> None:
    refusal = update.get("responseType") == 2 and update.get("code") is not None
    require(not refusal, f"the hub to open the market {symbol}", update.entry.text, update)
    if isinstance(book := update.get("book"), Message):
        for name in ("asks", "bids"):
            side = shapes.side_of(book, name)
            got = f"{name} of {shorthand(side[:3])}"
            require(not side, f"{symbol} to be empty, so that no one else is traded with", got)


async def _check_target(target: Target) -> _Watcher:
    scene, watcher = Scene(target), _Watcher(target)
    doing = ""
    try:
        for partner in target.partners:
            doing = f"cannot connect to {target.url} as {partner.name}"
            if Trait.TAKER in partner.traits:
                await Party(scene, partner).connect(BOOK_GET)
            if partner.traits & {Trait.CONFIRM, Trait.FIRM, Trait.REFERENCE}:
                await Party(scene, partner).connect(BOOK_SET)
        doing = ""
        await watcher.look(scene)
    except Mismatch as mismatch:
        why = f"{doing}: {mismatch.got}" if doing else f"{mismatch}; name another market"
        raise CannotRun(scene.transcript.redact(why)) from None
    finally:
        await scene.close()
    return watcher


async def _run_case(case: Case, scene: Scene, watcher: _Watcher, stop: asyncio.Event) -> Result:
    parties: list[Party] = []

    async def play() -> None:
        cast = case.cast(scene.target.partners)
        scene.transcript.routine = True
        await scene.eventually(lambda: watcher.look(scene))
        scene.transcript.routine = False
        parties.extend(role(scene, each) for role, each in zip(case.roles, cast, strict=True))
        for party in parties:
            await party.enter()
        await case.steps(*parties)

    outcome: Mismatch | Skip | None = None
    try:
        await _unless_stopped(asyncio.create_task(play()), stop)
    except (Mismatch, Skip) as ended:
        outcome = ended
    except (LookupError, TypeError, ValueError, ArithmeticError) as error:
        outcome = Mismatch("messages of the documented form", f"one that gave {error!r}")
    finally:
        try:
            await tidy(scene, parties)
        except Mismatch as untidy:
            if isinstance(outcome, Mismatch):
                outcome.got += f". Afterwards, {untidy.got}"
            else:
                outcome = untidy
        await scene.close()
    transcript = scene.transcript
    return Result.of(case.rule, outcome or "", transcript, transcript.entries, transcript.seconds)


async def _unless_stopped(steps: asyncio.Task[None], stop: asyncio.Event) -> None:
    stopped = asyncio.create_task(stop.wait())
    try:
        if not stop.is_set():
            await asyncio.wait([steps, stopped], return_when=asyncio.FIRST_COMPLETED)
    finally:
        stopped.cancel()
        cut_short = steps.cancel()
    if not cut_short:
        return steps.result()
    with suppress(asyncio.CancelledError):
        await steps
    raise Skip("the run was interrupted")

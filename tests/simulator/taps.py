"""Where the referee listens to the engine.

It hears each command and each event. Some things that time brings make no event, so it hears of
those too: the engine chooses the order of what is due at once, and the referee judges the rest.
"""

from contextlib import ExitStack, contextmanager
from unittest.mock import patch

from hub.engine.context import Context
from hub.engine.engine import Engine
from hub.engine.legs.outcomes import LegOutcomes
from hub.engine.markets.books import Books
from hub.engine.markets.marking import Marking
from hub.engine.orders.lingering import Lingering
from hub.engine.orders.matcher import Matcher
from hub.errors import Refusal


@contextmanager
def tapped(machine, referee):
    """For the whole of an engine's life, since its timers keep the methods that they were given."""

    def handle(run, engine, command, *clocks):
        referee.begin(command)
        answer = run(engine, command, *clocks)
        referee.end(command)
        return answer

    def dispatch(run, engine, command):
        referee.take(command)
        try:
            answer = run(engine, command)
        except Refusal as refusal:
            referee.answered(refusal)
            raise
        referee.answered(None)
        return answer

    def emit(run, context, event):
        referee.hear(event)
        run(context, event)

    def lapse(run, books, book):
        was_live = book.live
        run(books, book)
        if was_live and not book.live:
            referee.book_lapsed(book.maker, book.market.name)

    def believe(run, marking, source):
        if source[0].real is None:
            referee.jump_stood(source[0].name, source[1])
        run(marking, source)

    def forget(run, lingering, subject):
        market, maker, side = subject
        referee.lingered(market.name, maker, side)
        run(lingering, subject)

    def note_waiting(run, lingering, market, some_wait):
        if market.real is None:
            referee.stops_wait(market.name, some_wait)
        run(lingering, market, some_wait)

    def stop_waiting(run, lingering, market):
        with referee.waited_out(market.name):
            run(lingering, market)

    def end_window(run, marking, market):
        referee.window_ended(market.name)
        run(marking, market)

    def readmit(run, legs, left_out):
        referee.readmitted(*left_out)
        run(legs, left_out)

    def retry(run, matcher, subject):
        referee.pause_ended(subject[0])
        run(matcher, subject)

    def wake(run, matcher, market):
        referee.block_lifted(market.name)
        run(matcher, market)

    def only_live(tap, run):
        """Not for an engine that is starting, or that only rehearses a restart."""

        def method(part, *arguments):
            context = (
                part
                if isinstance(part, Context)
                else getattr(part, "_context", None) or part.context
            )
            if referee.is_watching and context is machine.engine.context:
                return tap(run, part, *arguments)
            return run(part, *arguments)

        return method

    with ExitStack() as stack:
        for owner, name, tap in (
            (Engine, "handle", handle),
            (Engine, "_dispatch", dispatch),
            (Context, "emit", emit),
            (Books, "_lapse", lapse),
            (Marking, "_believe", believe),
            (Marking, "_follow_trades", end_window),
            (Lingering, "_forget", forget),
            (Lingering, "note_waiting", note_waiting),
            (Lingering, "_stop_waiting", stop_waiting),
            (LegOutcomes, "_readmit", readmit),
            (Matcher, "_retry", retry),
            (Matcher, "_wake_all_of", wake),
        ):
            stack.enter_context(patch.object(owner, name, only_live(tap, getattr(owner, name))))
        yield

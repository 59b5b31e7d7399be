"""A checklist in the terminal, ticked off as it happens."""

from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Group
from rich.live import Live

from conformance.certify.checklist import Checklist
from conformance.reports.terminal import Terminal, result_line, rule_line


@contextmanager
def showing(checklist: Checklist, terminal: Terminal) -> Iterator[None]:
    """Redrawn in place on a terminal. In a log, it is printed once and then a line a change."""

    def drawn() -> Group:
        return Group(
            *(
                result_line(checklist.results[check])
                if checklist.settled(check)
                else rule_line(check.rule, "....", "dim", f"waiting for {check.awaited}")
                for check in checklist.checks
            )
        )

    if not terminal.console.is_terminal:
        terminal.console.print(drawn(), "", soft_wrap=True)
        checklist.on_change = lambda result: terminal.say(result_line(result))
        yield
        return
    with Live(drawn(), console=terminal.console, auto_refresh=False) as live:
        checklist.on_change = lambda result: live.update(drawn(), refresh=True)
        yield

"""What the three kinds of report share."""

from collections.abc import Iterable
from itertools import groupby

from conformance.results import Result, Run, Verdict
from conformance.transcript import Direction, Entry

ARROWS = {Direction.TO_HUB: "->", Direction.FROM_HUB: "<-", Direction.EVENT: "--"}

_MOST_CHARS = 1_200


def plain(text: str, most_chars: int = _MOST_CHARS) -> str:
    """Someone else's text, made short, and unable to steer a terminal or to break XML."""
    shown = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text[:most_chars])
    more = len(text) - most_chars
    return f"{shown} ... ({more:,} more characters)" if more > 0 else shown


def excerpt(result: Result, most: int) -> tuple[list[Entry], int]:
    """The messages that lead up to the fault, or to the end, and how many are left out."""
    entries = [each for each in result.transcript if not each.routine or each is result.culprit]
    end = len(entries)
    if result.culprit is not None and result.culprit in entries:
        end = min(end, max(most, entries.index(result.culprit) + 1 + most // 5))
    shown = entries[max(0, end - most) : end]
    return shown, len(entries) - len(shown)


def where(entry: Entry) -> str:
    return plain(f"{entry.channel}?{entry.query}" if entry.query else entry.channel, 80)


def failure_lines(result: Result, most: int, most_chars: int = _MOST_CHARS) -> list[str]:
    entries, left_out = excerpt(result, most)
    lines = [
        f"Rule:     {result.rule.text}",
        f"Expected: {plain(result.expected, most_chars)}",
        f"Got:      {plain(result.got, most_chars)}",
    ]
    if entries:
        more = f"; {left_out} more not shown" if left_out else ""
        lines.append(f"Messages (-> to the hub, <- from it{more}):")
    for entry in entries:
        mark = "!" if entry is result.culprit else " "
        head = f"{entry.seconds:7.3f} {plain(entry.partner, 64)} {ARROWS[entry.direction]}"
        lines.append(f"{mark}{head} {where(entry)} {plain(entry.text, most_chars)}")
    return lines


def tally(run: Run) -> str:
    return ", ".join(f"{len(run.having(verdict))} {verdict}" for verdict in Verdict)


def by_section(results: Iterable[Result]) -> list[tuple[str, list[Result]]]:
    return [(name, list(group)) for name, group in groupby(results, lambda r: r.rule.section)]

"""Other people's text, and tables of it, for a terminal."""

import re
import sys
from collections.abc import Iterable, Sequence

from rich.cells import cell_len

_NUMBER = re.compile(r"-?[0-9.]+%?|-|no limit")


def harmless(text: str) -> str:
    """On one line, with whatever could steer a terminal or reorder a line written as an escape."""
    shown = "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)
    encoding = sys.stdout.encoding or "utf-8"
    return shown.encode(encoding, "backslashreplace").decode(encoding)


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Never cut or wrapped to fit, since part of an amount is a wrong amount."""
    lines = [list(headings), *([harmless(cell) for cell in row] for row in rows)]
    columns = []
    for column in zip(*lines, strict=True):
        width = max(map(cell_len, column))
        numbers = all(map(_NUMBER.fullmatch, column[1:]))
        padded = [(cell, " " * (width - cell_len(cell))) for cell in column]
        columns.append([gap + cell if numbers else cell + gap for cell, gap in padded])
    return "\n".join("  ".join(line).rstrip() for line in zip(*columns, strict=True))

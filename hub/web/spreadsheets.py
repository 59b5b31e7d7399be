"""Writing CSV that a spreadsheet shows as it is."""

import codecs
import csv
import io
from collections.abc import Iterable, Mapping, Sequence

from hub.service.shares import in_slices


async def heading(columns: Sequence[str]) -> bytes:
    """The byte-order mark is what makes Excel read the file as UTF-8."""
    return codecs.BOM_UTF8 + await lines(columns, [dict(zip(columns, columns, strict=True))])


async def lines(columns: Sequence[str], rows: Iterable[Mapping[str, object]]) -> bytes:
    output = io.StringIO()
    writer = csv.DictWriter(output, columns, extrasaction="ignore", quoting=csv.QUOTE_ALL)
    await in_slices(writer.writerow, rows)
    return output.getvalue().encode()


def as_text(text: str) -> str:
    """The apostrophe keeps a spreadsheet from running an ID as a formula, or rounding it."""
    return f"'{text}"


def download(name: str) -> dict[str, str]:
    """The headers that offer a file of this name."""
    return {"Content-Disposition": f'attachment; filename="{name.replace(":", "-")}.csv"'}

"""The charts' script, out of the `plotly` wheel. `static/charts.js` loads it when it is needed."""

import gzip
import re
from functools import cache
from importlib.metadata import distribution
from pathlib import Path
from threading import Lock

from fastapi import APIRouter, Request, Response

_WHEEL = distribution("plotly")
# With the version in its address, a browser may keep it for good.
PATH = f"/static/plotly-{_WHEEL.version}.js"

# Plotly inlines a stylesheet for maps, which the policy would refuse, unless an element with that
# sheet's ID is there already. The pages have no maps, so an empty element goes first.
_INLINE_SHEET = re.compile(rb'document\.getElementById\(("[0-9a-f]{64}")\)')
_STAND_IN = b'document.head.appendChild(document.createElement("template")).id=%s;\n'

router = APIRouter(include_in_schema=False)
_first_use = Lock()


@cache
def _script(*, compressed: bool) -> bytes:
    script = Path(str(_WHEEL.locate_file("plotly/package_data/plotly.min.js"))).read_bytes()
    script = b"".join(_STAND_IN % each for each in _INLINE_SHEET.findall(script)) + script
    return gzip.compress(script, 6) if compressed else script


@router.get(PATH)
def plotly_script(request: Request) -> Response:
    """Not `async`, so that the megabytes are read and compressed on a thread."""
    headers = {"Cache-Control": "public, max-age=31536000, immutable", "Vary": "Accept-Encoding"}
    if compressed := "gzip" in request.headers.get("accept-encoding", ""):
        headers["Content-Encoding"] = "gzip"
    with _first_use:
        script = _script(compressed=compressed)
    return Response(script, headers=headers, media_type="text/javascript")

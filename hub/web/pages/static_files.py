"""A package's `static/` folder, served as it is."""

from fastapi import FastAPI
from starlette.responses import Response
from starlette.staticfiles import StaticFiles
from starlette.types import Scope


class _Revalidated(StaticFiles):
    """Browsers ask again each time, so that an upgrade never mixes old scripts with new ones."""

    async def get_response(self, path: str, scope: Scope) -> Response:
        response = await super().get_response(path, scope)
        response.headers["Cache-Control"] = "no-cache"
        return response


def serve_static(app: FastAPI, name: str, package: str) -> None:
    app.mount(f"/static/{name}", _Revalidated(packages=[(package, "static")]))

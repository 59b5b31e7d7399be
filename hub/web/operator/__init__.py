"""The operator console at /operator, and the routes under /api that show the hub's inside."""

from fastapi import FastAPI

from hub.web.operator import console, ladders, overview, partners, timeline
from hub.web.pages import serve_static


def install(app: FastAPI) -> None:
    for module in (console, ladders, overview, partners, timeline):
        app.include_router(module.router)
    serve_static(app, "operator", __name__)

"""The health check and the metrics: the two things that each node answers for itself."""

from collections.abc import Callable
from http import HTTPStatus

from fastapi import APIRouter, FastAPI, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from starlette.types import ASGIApp

from hub import auth
from hub.config import Config
from hub.service.backend import Backend


def router(backend: Backend, config: Callable[[], Config]) -> APIRouter:
    routes = APIRouter(include_in_schema=False)

    @routes.get("/healthz")
    async def health() -> Response:
        status, text = backend.health()
        return PlainTextResponse(text, status)

    @routes.get("/metrics")
    async def metrics(request: Request) -> Response:
        # Prometheus sends a bearer token more readily than a header of our own.
        scheme, _, token = request.headers.get("authorization", "").partition(" ")
        key = token if scheme.lower() == "bearer" else request.headers.get("apikey", "")
        if not auth.matches(auth.digest(key.strip()), config().operator.key_sha256):
            return PlainTextResponse(
                "this needs the operator key, as an apikey header or a bearer token\n",
                HTTPStatus.UNAUTHORIZED,
                {"WWW-Authenticate": "Bearer"},
            )
        return Response(generate_latest(backend.metrics.registry), media_type=CONTENT_TYPE_LATEST)

    return routes


def monitoring_app(backend: Backend, config: Callable[[], Config], otherwise: ASGIApp) -> ASGIApp:
    app = FastAPI(openapi_url=None, redirect_slashes=False)
    app.include_router(router(backend, config))
    app.router.default = otherwise
    return app

"""The HTTP routes."""

from collections.abc import Callable
from http import HTTPStatus

from fastapi import FastAPI, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from hub import auth
from hub.config import Config
from hub.service import Service


def create_app(
    service: Service, config: Callable[[], Config], asyncapi: Callable[[], bytes]
) -> FastAPI:
    # FastAPI's own pages would load their scripts from a CDN.
    app = FastAPI(title="Liquidity Hub", docs_url=None, redoc_url=None, openapi_url=None)

    @app.get("/healthz")
    async def health() -> Response:
        status, text = service.health()
        return PlainTextResponse(text, status)

    @app.get("/asyncapi.json")
    def channels_document() -> Response:
        return Response(asyncapi(), media_type="application/json")

    @app.get("/metrics")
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
        return Response(generate_latest(service.metrics.registry), media_type=CONTENT_TYPE_LATEST)

    return app

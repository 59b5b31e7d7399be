"""The HTTP routes."""

from collections.abc import Callable
from http import HTTPStatus
from importlib.metadata import version

from fastapi import FastAPI, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from hub import auth
from hub.config import Config
from hub.service import Service
from hub.web import errors, operator, pages, views
from hub.web.access import Access
from hub.web.api import accounts, markets, orders, plain, risk, transfers
from hub.web.api.shortcut import Shortcut
from hub.web.portal import review


def create_app(
    service: Service, config: Callable[[], Config], asyncapi: Callable[[], bytes]
) -> FastAPI:
    # FastAPI's own pages would load their scripts from a CDN.
    app = FastAPI(
        title="Liquidity Hub",
        version=version("liquidity-hub"),
        docs_url=None,
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
        responses={"default": {"model": views.Error, "description": "The request was refused."}},
    )
    app.state.access = Access(service, config)
    app.router.routes.append(Shortcut("/api/deposits", transfers.record_deposit, 201))
    errors.install(app)
    pages.install(app)
    for router in (
        *(orders.router, transfers.router, markets.router, accounts.router, plain.router),
        *(accounts.operator_router, transfers.operator_router, risk.operator_router),
        review.router,
    ):
        app.include_router(router)
    operator.install(app)

    @app.get("/healthz", include_in_schema=False)
    async def health() -> Response:
        status, text = service.health()
        return PlainTextResponse(text, status)

    @app.get("/asyncapi.json", include_in_schema=False)
    def channels_document() -> Response:
        return Response(asyncapi(), media_type="application/json")

    @app.get("/metrics", include_in_schema=False)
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

"""The HTTP routes."""

from collections.abc import Callable
from importlib.metadata import version

from fastapi import FastAPI, Response

from hub.net.admission import Admission
from hub.net.reading import Metered
from hub.service.notices import Notices
from hub.web import errors, monitoring, operator, pages, partner, views
from hub.web.access import Access
from hub.web.api import (
    accounts,
    approvals,
    corrections,
    keys,
    limits,
    markets,
    orders,
    plain,
    reports,
    risk,
    run_summaries,
    settlement,
    transfers,
)
from hub.web.api.shortcut import WithShortcut
from hub.web.needs import DEPOSITING
from hub.web.portal import review
from hub.web.reading import is_reading
from hub.web.second_approval import Approvals


def create_app(admission: Admission, asyncapi: Callable[[], bytes], notices: Notices) -> FastAPI:
    service, config = admission.service, admission.config
    # FastAPI's own pages would load their scripts from a CDN.
    app = WithShortcut(
        title="Liquidity Hub",
        version=version("liquidity-hub"),
        docs_url=None,
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
        responses={"default": {"model": views.Error, "description": "The request was refused."}},
    )
    app.state.access = Access(admission, notices)
    app.state.approvals = Approvals(config)
    # This passes by all middleware and error handlers, and has its own use of those that it needs.
    app.set_shortcut("/api/deposits", transfers.record_deposit, DEPOSITING, 201)
    errors.install(app)
    pages.install(app)
    app.add_middleware(Metered, shares=admission.shares, is_reading=is_reading)
    for router in (
        *(orders.router, transfers.router, markets.router, accounts.router, plain.router),
        *(accounts.operator_router, transfers.operator_router, risk.operator_router),
        *(corrections.router, settlement.router, limits.router, reports.router),
        *(run_summaries.router, keys.router, approvals.router, review.router),
    ):
        app.include_router(router)
    operator.install(app)
    partner.install(app)
    monitoring.install(app, service, config)

    @app.get("/asyncapi.json", include_in_schema=False)
    def channels_document() -> Response:
        return Response(asyncapi(), media_type="application/json")

    return app

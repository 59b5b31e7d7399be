"""The partners' pages at /partner, and the routes that show a partner its own trouble."""

from fastapi import FastAPI

from hub.limits import LOGINS
from hub.net.throttle import Throttle
from hub.web.pages import serve_static
from hub.web.partner import own, site


def install(app: FastAPI) -> None:
    app.state.partner_logins = Throttle(LOGINS)
    for module in (own, site):
        app.include_router(module.router)
    serve_static(app, "partner", __name__)

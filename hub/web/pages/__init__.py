"""What the operator console and the trading portal share: one layout, one design, one policy.

A set of pages is a package with `templates/` and `static/` folders:

    templates = Templates(__package__)           # its own templates, then the shared ones
    serve_static(app, "portal", __package__)     # its static/ folder, at /static/portal/
    return await templates.render(request, "home.html", csrf=session.csrf)

Templates extend `base.html`, which lists its blocks. `static/hub.css` lists the classes, and each
script beside it says how it is used; all are served at /static/shared/. The content security
policy allows no inline script, `<style>` or `style=""`.
"""

from fastapi import FastAPI

from hub.web.pages import plotly
from hub.web.pages.headers import SecurityHeaders
from hub.web.pages.static_files import serve_static
from hub.web.pages.templating import Templates

__all__ = ["Templates", "install", "serve_static"]


def install(app: FastAPI) -> None:
    app.add_middleware(SecurityHeaders)
    app.include_router(plotly.router)
    serve_static(app, "shared", __name__)

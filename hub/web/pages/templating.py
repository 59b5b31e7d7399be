"""Jinja, with everything escaped. A name that a template uses but was not given is an error."""

import asyncio
from http import HTTPStatus

from fastapi import Request
from fastapi.responses import HTMLResponse
from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

from hub.config.sandbox import DemoConfig
from hub.web.pages import plotly


class Templates:
    def __init__(self, package: str) -> None:
        self.environment = Environment(
            loader=ChoiceLoader([PackageLoader(package), PackageLoader("hub.web.pages")]),
            autoescape=True,
            undefined=StrictUndefined,
            auto_reload=False,
            trim_blocks=True,
            lstrip_blocks=True,
        )

    async def render(
        self, request: Request, template: str, /, status: int = HTTPStatus.OK, **values: object
    ) -> HTMLResponse:
        """Every template also gets `path`, `simulated`, and `csrf` (empty unless it is given)."""
        common = {
            "path": request.url.path,
            "simulated": isinstance(request.app.state.access.config(), DemoConfig),
            "csrf": "",
            "plotly_path": plotly.PATH,
        }
        # On a thread, since a template's first use reads and compiles it.
        text = await asyncio.to_thread(
            lambda: self.environment.get_template(template).render(common | values)
        )
        return HTMLResponse(text, status)

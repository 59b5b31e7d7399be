"""The web port's two doors, put together for a single hub or for a cluster's leader."""

from contextlib import AsyncExitStack
from pathlib import Path

from starlette.types import ASGIApp

from hub.binance import app as binance
from hub.channels.port import asyncapi
from hub.net.admission import Admission
from hub.service.notices import Notices
from hub.web.app import create_app
from hub.web.portal import app as portal
from hub.web.push import pusher


async def open_web_port(
    admission: Admission,
    notices: Notices,
    url: str,
    folder: Path,
    *,
    opened: AsyncExitStack,
    mailing: AsyncExitStack,
) -> ASGIApp:
    """It is closed with `opened`, but for the portal, which may wait for mail, with `mailing`."""
    app = create_app(admission, asyncapi.document, notices)
    await mailing.enter_async_context(portal.installed(app, url, folder))
    await opened.enter_async_context(pusher.installed(app))
    return await opened.enter_async_context(binance.serving(admission, otherwise=app))

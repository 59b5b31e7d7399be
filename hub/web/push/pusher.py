"""All the open pages: letting them in, going round them with the news, and ending them."""

import asyncio
from collections import Counter
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from math import ceil
from time import monotonic

from fastapi import FastAPI, Request
from starlette.routing import WebSocketRoute
from starlette.types import Receive, Scope, Send

from hub.errors import Code, Refusal
from hub.limits import PAGES, PAGES_PER_READER
from hub.net.addresses import visitor
from hub.service.clock import now_ms
from hub.service.shares import Meter, take_turn
from hub.store.people import sessions
from hub.web.access import Access
from hub.web.push import PATH, SUBPROTOCOL
from hub.web.push.catalogue import Catalogue
from hub.web.push.onlooker import Onlooker, as_request
from hub.web.push.page import Closing, Page

# A round of the pages is made in steps, so that no order waits behind a write to each of them.
# It takes about a second at most: with more pages, each step has more.
_STEP_SECONDS = 0.005
_MOST_STEPS = 200
_LEAST_PAGES_PER_STEP = 4
_PAUSE_SECONDS = 0.1
# Sessions are looked up after any write, but at most this often; and with none, for their expiry.
_SESSION_SECONDS = 0.5
_EXPIRY_SECONDS = 30
_GOODBYE_SECONDS = 1


@asynccontextmanager
async def installed(app: FastAPI) -> AsyncIterator[None]:
    """Pages are served until the block ends."""
    pusher = Pusher(app, app.state.access)
    # First, so that a handshake is not matched against every other route.
    app.router.routes.insert(0, WebSocketRoute(PATH, pusher))
    try:
        yield
    finally:
        pusher.close()


class Pusher:
    def __init__(self, app: FastAPI, access: Access) -> None:
        self._access = access
        self._catalogue = Catalogue(app, access)
        self._pages: dict[Page, None] = {}
        self._pages_by_reader = Counter[str]()
        self._is_closed = False
        self._has_pages = asyncio.Event()
        access.service.on_release.append(self._catalogue.note)
        jobs = (self._refresh(), self._go_round(), self._watch_sessions())
        self._tasks = [asyncio.create_task(job) for job in jobs]

    def close(self) -> None:
        self._is_closed = True
        for task in self._tasks:
            task.cancel()
        for page in self._pages:
            page.close(Closing.GOING_AWAY)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        await receive()
        request = as_request(scope)
        with suppress(OSError, TimeoutError):
            if SUBPROTOCOL not in scope["subprotocols"] or not self._is_ours(request):
                await send({"type": "websocket.close"})
                return
            # A browser shows its page the code of a close, but not the status of a handshake.
            await send({"type": "websocket.accept", "subprotocol": SUBPROTOCOL})
            if closing := await self._serve(request, receive, send):
                async with asyncio.timeout(_GOODBYE_SECONDS):
                    await send({"type": "websocket.close", "code": closing.value})

    def _is_ours(self, request: Request) -> bool:
        try:
            self._access.sessions.check_origin(request)
        except Refusal:
            return False
        return True

    async def _serve(self, request: Request, receive: Receive, send: Send) -> Closing | None:
        try:
            onlooker = await Meter(self._access.shares).run(self._admit(request))
        except Refusal as refusal:
            return Closing.SESSION_ENDED if refusal.code is Code.UNAUTHORIZED else Closing.TRY_LATER
        reader, counts = onlooker.reader, self._pages_by_reader
        if self._is_closed or len(self._pages) >= PAGES or counts[reader] >= PAGES_PER_READER:
            return Closing.TRY_LATER
        page = Page(onlooker, self._catalogue)
        self._pages[page] = None
        counts[reader] += 1
        self._has_pages.set()
        try:
            return await page.serve(receive, send)
        finally:
            del self._pages[page]
            counts[reader] -= 1
            if not counts[reader]:
                del counts[reader]
            if not self._pages:
                self._has_pages.clear()

    async def _admit(self, request: Request) -> Onlooker:
        await take_turn(visitor(request))
        return await Onlooker.admit(self._access, request)

    async def _refresh(self) -> None:
        while await self._has_pages.wait():
            await self._catalogue.refresh()
            await asyncio.sleep(_PAUSE_SECONDS)

    async def _go_round(self) -> None:
        while await self._has_pages.wait():
            pages, began = list(self._pages), monotonic()
            size = max(_LEAST_PAGES_PER_STEP, ceil(len(pages) / _MOST_STEPS))
            for step, start in enumerate(range(0, len(pages), size), 1):
                for page in pages[start : start + size]:
                    page.send_news()
                due = began + step * _STEP_SECONDS
                await asyncio.sleep(max(_STEP_SECONDS / 2, due - monotonic()))
            await asyncio.sleep(began + _PAUSE_SECONDS - monotonic())

    async def _watch_sessions(self) -> None:
        """This only closes the socket. Each look at an account's data checks its session anew."""
        access, seen, looked_at = self._access, None, 0.0
        while await self._has_pages.wait():
            now = access.service.writes, access.config()
            if now != seen or monotonic() - looked_at > _EXPIRY_SECONDS:
                with suppress(Refusal):
                    await self._end_unwelcome()
                    seen, looked_at = now, monotonic()
            await asyncio.sleep(_SESSION_SECONDS)

    async def _end_unwelcome(self) -> None:
        logins = {page: page.onlooker.session for page in self._pages}
        digests = {session.digest for session in logins.values() if session}
        lasting = await self._access.service.peek(sessions.lasting, digests, now_ms())
        for page, session in logins.items():
            if session and not (session.digest in lasting and self._access.sessions.holds(session)):
                page.close(Closing.SESSION_ENDED)
            elif not page.onlooker.is_welcome:
                page.close(Closing.TRY_LATER)

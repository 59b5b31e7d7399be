"""Open trading pages, as the hub sees them: users' sockets that watch what /trade watches."""

import asyncio
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import orjson
from picows import WSFrame, WSListener, WSMsgType, WSTransport, ws_connect
from sqlalchemy import Connection

from benchmarks.harness import check
from benchmarks.rig import Target
from hub import auth
from hub.limits import SESSION_MS
from hub.service.clock import now_ms
from hub.store.people import sessions, users
from hub.store.sqlite.store import Store
from hub.web import push
from hub.web.sessions import Role, csrf_token

BOOK, BALANCES = 2, 5
_AT_ONCE = 50


def user_id(number: int) -> str:
    return f"user{number}"


def log_in(folder: Path, count: int) -> None:
    """Each user's cookie is its ID."""

    def add(connection: Connection) -> None:
        time_ms = now_ms()
        for name in map(user_id, range(count)):
            users.add(connection, name, users.Signup(name, f"{name}@hub.test", name, ""), time_ms)
            until_ms = time_ms + SESSION_MS
            sessions.add(connection, auth.digest(name), Role.USER.value, name, time_ms, until_ms)

    with Store(folder, sync=False) as store:
        store.write(add)


class Page(WSListener):
    """Keeps its messages unread, so as to cost little while orders are timed."""

    def __init__(self, name: str, market: str) -> None:
        self.name, self.market = name, market
        self.is_open = True
        self._messages: list[bytes] = []
        self._answers: dict[int, list[Any]] = {}
        address = f"/api/markets/{(slug := market.replace('/', '-'))}"
        self._watched = [
            *(address, "/api/account", f"{address}/book?depth=8"),
            *(f"{address}/candles?interval=1m&limit=90", f"/portal/markets/{slug}/day"),
            *("/api/balances", "/api/orders?open=true&limit=10"),
        ]

    def answers(self, watch: int) -> list[Any]:
        """All so far, oldest first."""
        check(self.is_open, "the hub closed a page's socket")
        for message in self._messages:
            for number, status, body in orjson.loads(message)["answers"]:
                check(status == 200, f"a page was sent {body}")
                self._answers.setdefault(number, []).append(body)
        self._messages.clear()
        return self._answers.get(watch, [])

    @property
    def is_loaded(self) -> bool:
        return all(map(self.answers, range(len(self._watched))))

    def on_ws_connected(self, transport: WSTransport) -> None:
        self.transport = transport
        for number, address in enumerate(self._watched):
            wish = {"id": number, "address": address, "account": f"trader:{self.name}"}
            transport.send(WSMsgType.TEXT, orjson.dumps(wish))

    def on_ws_frame(self, transport: WSTransport, frame: WSFrame) -> None:
        if frame.msg_type == WSMsgType.TEXT:
            self._messages.append(frame.get_payload_as_bytes())

    def on_ws_disconnected(self, transport: WSTransport) -> None:
        self.is_open = False


async def open_pages(target: Target, count: int, markets: Sequence[str]) -> list[Page]:
    """Returns once every panel of each has its figures."""
    pages = [Page(user_id(number), markets[number % len(markets)]) for number in range(count)]

    async def load(page: Page) -> None:
        headers = {
            "Origin": target.web_url,
            "Cookie": f"{Role.USER.cookie}={page.name}",
            "Sec-WebSocket-Protocol": f"{push.SUBPROTOCOL}, {csrf_token(page.name)}",
        }
        url = target.web_url.replace("http", "ws") + push.PATH
        await ws_connect(lambda: page, url, extra_headers=headers, websocket_handshake_timeout=60)
        while not page.is_loaded:
            await asyncio.sleep(0.02)

    for start in range(0, count, _AT_ONCE):
        await asyncio.gather(*map(load, pages[start : start + _AT_ONCE]))
    return pages

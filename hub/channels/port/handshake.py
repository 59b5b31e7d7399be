"""Who gets in: the checks of the opening handshake."""

from collections.abc import Callable
from http import HTTPStatus
from urllib.parse import parse_qsl, unquote

from websockets.http11 import Request

from hub import auth, config
from hub.channels.shared.session import Channel, Partner, Session
from hub.messages import fields
from hub.messages.render import Renderer
from hub.net.allowances import BadKeys
from hub.net.link import Link
from hub.net.slices import SlicedTurn, Slices
from hub.service.backend import Backend
from hub.service.diagnostics import Cause, Refused

# So that an unknown exchange takes as long to refuse as a wrong key does.
_NOBODY = config.Partner(key_sha256=("0" * 64,))


class TurnedAway(Exception):
    def __init__(self, status: HTTPStatus, reason: str) -> None:
        super().__init__(reason)
        self.status = status


class Handshakes:
    def __init__(
        self,
        service: Backend,
        channels: list[Channel],
        find_partner: Callable[[str, str], config.Partner | None],
    ) -> None:
        self._service = service
        self._channels = {
            path: channel
            for channel in channels
            for path in (channel.path, channel.short_path)
            if path is not None
        }
        self._find_partner = find_partner
        self._bad_keys = BadKeys()
        self._slices = Slices()
        self.partners: dict[str, Partner] = {}

    async def admit(self, link: Link, request: Request) -> Session:
        name, channel, query = self._read_path(request)
        if channel is None:
            raise TurnedAway(HTTPStatus.NOT_FOUND, "unknown channel; use /EXCHANGE_ID/CHANNEL")
        keys = request.headers.get_all("apikey")
        key_digest = auth.digest(keys[0].strip() if len(keys) == 1 else "")
        settings = self._find_partner(name, key_digest)
        right = auth.matches(key_digest, (settings or _NOBODY).key_sha256)
        if not right or settings is None or len(keys) != 1:
            raise self._bad_key(link.address)
        if channel.role not in settings.roles:
            raise TurnedAway(HTTPStatus.FORBIDDEN, f"this partner is not a {channel.role}")
        partner = self.partners.get(name) or Partner(
            name, settings, book_turn=SlicedTurn(self._slices)
        )
        self.partners[name] = partner
        self._check_room(partner)
        # A blank `since` must be refused: its sender would wait for reports that never come.
        pairs = parse_qsl(query, keep_blank_values=True)
        options = {key.lower(): value.strip().lower() for key, value in pairs}
        amounts = options.get("amounts") or "number"
        if amounts not in ("number", "string"):
            raise TurnedAway(HTTPStatus.BAD_REQUEST, "amounts must be number or string")
        renderer = Renderer(strings=amounts == "string")
        if channel.latest_seq or channel.takes_commands:
            # On a gateway, this also tells the leader where the partner's commands may wait.
            await self._service.catch_up(name)
        since = self._since(options.get("since"), channel, name)
        try:
            tethered = fields.flag(options.get("cancelondisconnect", False))
        except ValueError as error:
            raise TurnedAway(HTTPStatus.BAD_REQUEST, f"cancelOnDisconnect {error}") from None
        if tethered and channel.path != "taker/order/set":
            raise TurnedAway(HTTPStatus.BAD_REQUEST, "cancelOnDisconnect is for taker/order/set")
        return Session(self._service, link, channel, partner, key_digest, renderer, since, tethered)

    def note_refusal(self, link: Link, request: Request, status: int, reason: str) -> None:
        """Of the path, only names that the hub knows are kept: the rest might hold a key."""
        name, channel, _ = self._read_path(request)
        partner = name if self._find_partner(name, "") else None
        cause = Cause(Refused.HANDSHAKE, channel.path if channel else None, f"{status:d}", reason)
        self._service.diagnostics.refused(partner, cause, link.address.encode())

    def _read_path(self, request: Request) -> tuple[str, Channel | None, str]:
        path, _, query = request.path.partition("?")
        name, _, channel_path = unquote(path).removeprefix("/").partition("/")
        return name, self._channels.get(channel_path.removesuffix("/")), query

    def _bad_key(self, address: str) -> TurnedAway:
        if self._bad_keys.tolerate(address, self._service.limits):
            return TurnedAway(HTTPStatus.UNAUTHORIZED, "unknown exchange ID or wrong apikey header")
        return TurnedAway(HTTPStatus.TOO_MANY_REQUESTS, "too many wrong keys from this address")

    def _check_room(self, partner: Partner) -> None:
        limits = self._service.limits
        if not self._service.taking:
            raise TurnedAway(HTTPStatus.SERVICE_UNAVAILABLE, "the hub is not taking orders")
        if len(partner.sessions) >= (most := limits.connections_per_partner):
            reason = f"a partner may hold at most {most} connections"
            raise TurnedAway(HTTPStatus.TOO_MANY_REQUESTS, reason)
        if sum(len(each.sessions) for each in self.partners.values()) >= limits.connections:
            reason = f"the hub holds at most {limits.connections} connections"
            raise TurnedAway(HTTPStatus.SERVICE_UNAVAILABLE, reason)

    def _since(self, text: str | None, channel: Channel, partner: str) -> int | None:
        if text is None or channel.latest_seq is None:
            return None
        latest = channel.latest_seq(self._service, partner)
        if text == "latest":
            # A maker that names no number vouches for nothing, and is still owed its firm fills.
            return None if channel.role == "maker" else latest
        if not (text.isascii() and text.isdecimal() and len(text) <= 20):
            raise TurnedAway(HTTPStatus.BAD_REQUEST, "since must be a whole number, or latest")
        if int(text) > latest:
            raise TurnedAway(HTTPStatus.BAD_REQUEST, f"since is beyond the latest seq, {latest}")
        return int(text)

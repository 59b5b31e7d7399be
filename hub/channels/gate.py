"""Who gets in: the checks of the opening handshake."""

from collections import OrderedDict
from collections.abc import Callable
from http import HTTPStatus
from urllib.parse import parse_qsl, unquote

from websockets.http11 import Request

from hub import auth, config
from hub.channels.fairness import Allowance
from hub.channels.link import Link
from hub.channels.render import Renderer
from hub.channels.session import Channel, Partner, Session
from hub.limits import WATCHED_ADDRESSES
from hub.service import Service

# So that an unknown exchange takes as long to refuse as a wrong key does.
_NOBODY = config.Partner(key_sha256=("0" * 64,))


class TurnedAway(Exception):
    def __init__(self, status: HTTPStatus, reason: str) -> None:
        super().__init__(reason)
        self.status = status


class Gate:
    def __init__(
        self,
        service: Service,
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
        self._bad_keys: OrderedDict[str, Allowance] = OrderedDict()
        self.partners: dict[str, Partner] = {}

    def admit(self, link: Link, request: Request) -> Session:
        path, _, query = request.path.partition("?")
        name, _, channel_path = unquote(path).removeprefix("/").partition("/")
        channel = self._channels.get(channel_path.removesuffix("/"))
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
        partner = self.partners.setdefault(name, Partner(name, settings))
        self._check_room(partner)
        # A blank `since` must be refused: its sender would wait for reports that never come.
        pairs = parse_qsl(query, keep_blank_values=True)
        options = {key.lower(): value.strip().lower() for key, value in pairs}
        amounts = options.get("amounts") or "number"
        if amounts not in ("number", "string"):
            raise TurnedAway(HTTPStatus.BAD_REQUEST, "amounts must be number or string")
        renderer = Renderer(strings=amounts == "string")
        since = self._since(options.get("since"), channel, name)
        return Session(self._service, link, channel, partner, key_digest, renderer, since)

    def _bad_key(self, address: str) -> TurnedAway:
        """Only wrong keys are counted or throttled, so a right one always gets in."""
        allowance = self._bad_keys.setdefault(address, Allowance())
        self._bad_keys.move_to_end(address)
        if len(self._bad_keys) > WATCHED_ADDRESSES:
            self._bad_keys.popitem(last=False)
        most = self._service.engine.router.rules.limits.bad_keys_per_address
        if allowance.take(per_second=most / 60, burst=most):
            return TurnedAway(HTTPStatus.UNAUTHORIZED, "unknown exchange ID or wrong apikey header")
        return TurnedAway(HTTPStatus.TOO_MANY_REQUESTS, "too many wrong keys from this address")

    def _check_room(self, partner: Partner) -> None:
        limits = self._service.engine.router.rules.limits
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

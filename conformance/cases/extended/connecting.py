import asyncio
import http.client
from urllib.parse import urlsplit

from conformance.case import Section
from conformance.expect import expect, require
from conformance.parties import Maker, Party, Taker, TakerOnly
from conformance.protocol import BOOK_GET, EXECUTIONS, FILLED, MAKER_CHANNELS, UPDATES
from conformance.results import Mismatch, Skip
from conformance.target import Target
from conformance.transcript import Direction
from conformance.wire import Refused

case = Section("E1", "Connecting")


@case(1, "Every bad key gets the same 401")
async def unauthorized(taker: Taker, other: Taker) -> None:
    """A missing key, a wrong key, another partner's key and an unknown exchange are refused at
    the handshake with 401, all alike."""
    name = taker.partner.name
    bodies = set()
    for who, key, how in (
        (name, None, " with no key"),
        (name, "not-the-key", " with a wrong key"),
        (name, other.partner.key, " with another partner's key"),
        (f"nobody-{taker.scene.new_id()}", taker.partner.key, " as an unknown exchange"),
    ):
        bodies.add((await refused(taker, BOOK_GET, 401, (who, key), how)).body)
    require(len(bodies) == 1, "four refusals that cannot be told apart", sorted(bodies))


@case(2, "A role that the partner lacks gets 403")
async def forbidden(taker: TakerOnly) -> None:
    """A channel of a role that the partner lacks is refused with 403."""
    for channel in MAKER_CHANNELS:
        await refused(taker, channel, 403)


@case(3, "An unknown channel gets 404")
async def not_found(taker: Taker) -> None:
    """An unknown channel is refused with 404."""
    await refused(taker, "taker/nothing/get", 404)


@case(4, "The short paths, and a trailing slash")
async def short_paths(maker: Maker, taker: Taker) -> None:
    """The update channels are also served as `order/set/update` and `order/get/update`, with or
    without a trailing slash."""
    await maker.publish("3@100")
    for updates, executions in (
        ("order/set/update", "order/get/update"),
        ("order/set/update/", "order/get/update/"),
        (UPDATES + "/", EXECUTIONS + "/"),
    ):
        taker.updates = await taker.connect(updates)
        maker.executions = await maker.connect(executions)
        order_id = await taker.buy("1")
        await maker.fill("1@100")
        expect(await taker.status(order_id), status=FILLED)


@case(5, "The health check answers 200")
async def health(taker: Taker) -> None:
    """`GET /healthz` on the channels' port answers 200 once the hub takes orders."""
    try:
        status = await asyncio.to_thread(_health, taker.scene.target)
    except (OSError, http.client.HTTPException) as error:
        raise Mismatch("HTTP 200", repr(error)) from None
    entry = taker.scene.transcript.add("", "healthz", "", Direction.EVENT, f"GET: HTTP {status}")
    if status != 200:
        raise Mismatch("HTTP 200", f"HTTP {status}", entry)


def _health(target: Target) -> int:
    url = urlsplit(target.url)
    kind = http.client.HTTPSConnection if url.scheme == "wss" else http.client.HTTPConnection
    connection = kind(url.netloc, timeout=target.patience_seconds)
    try:
        connection.request("GET", f"{url.path.rstrip('/')}/healthz")
        return connection.getresponse().status
    finally:
        connection.close()


async def refused(
    party: Party, path: str, status: int, login: tuple[str, str | None] | None = None, how: str = ""
) -> Refused:
    name, key = login or (party.partner.name, party.partner.key)
    expected = f"HTTP {status} for {path}{how}"
    try:
        socket = await party.scene.connect(name, path, key, how)
    except Refused as refusal:
        if refusal.status == 429:
            raise Skip("the hub is throttling this address; try again in a minute") from None
        if refusal.status != status:
            raise Mismatch(expected, refusal.got, refusal.culprit) from None
        return refusal
    raise Mismatch(expected, "an open connection", socket.opened)

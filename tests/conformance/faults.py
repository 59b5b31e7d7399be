"""Deliberately broken hubs: ours, behind a relay that does one thing wrong."""

from decimal import Decimal

from conformance.certify.relay import Relay
from conformance.protocol import BOOK_GET, BOOK_SET, EXECUTIONS, LEGS, ORDERS, UPDATES
from conformance.transcript import Direction
from tests.conformance.support import Tamper


class KeyNotChecked(Relay):
    def on_request(self, link):
        others = [each for each in link.headers if not each.lower().startswith("apikey")]
        link.headers = [*others, f"apikey: {self.keys.get(link.partner)}"]


class AnyPartnersKeyWillDo(KeyNotChecked):
    def on_request(self, link):
        if any(key in header for key in self.keys.values() for header in link.headers):
            super().on_request(link)


class SinceIgnored(Relay):
    def on_request(self, link):
        link.path = link.path.partition("?")[0] + ("?since=latest" if link.resumes else "")


class HangsUpOnErrors(Relay):
    def on_message(self, link, direction, text):
        if direction is Direction.TO_HUB and getattr(self, "offender", None) is link:
            link.cut()
        if direction is Direction.FROM_HUB and "malformed_json" in text:
            self.offender = link
        return text


class ReplaysUnmarked(Relay):
    def on_message(self, link, direction, text):
        return text.replace('"replay":true', '"replay":false')


def in_books(change):
    return Tamper(BOOK_GET, lambda message: message["book"] and change(message["book"]))


def in_updates(change):
    return Tamper(UPDATES, lambda message: message["update"] and change(message["update"]))


def inbound(channel, change):
    return Tamper(channel, change, Direction.TO_HUB)


def through_a_float(book):
    for level in book["asks"]:
        level["qty"] = Decimal(repr(float(level["qty"])))


def prices_as_strings(book):
    for level in book["asks"] + book["bids"]:
        level["price"] = str(level["price"])


def with_exponents(book):
    for level in book["asks"]:
        level["price"] = Decimal(level["price"]).normalize()


def wrong_envelope(message):
    message["error"] = message.pop("failure")["err"]


def overfilled(update):
    if "execQty" in update:
        update["execQty"] += 1


def repeats_counted():
    ids = iter(range(100))
    return inbound(EXECUTIONS, lambda report: report.update(executionId=f"x{next(ids)}"))


def average_rounded(update):
    if "avgPrice" in update:
        update["avgPrice"] = f"{Decimal(update['avgPrice']):.8f}"


def gaps(message):
    if "seq" in message and message["update"]["status"] == 4:
        return False
    return None


def trimming_left_to_the_taker(book):
    book["asks"] = [level for level in book["asks"] if level["qty"]]


def without_interval(request):
    if request.get("intervalMs", 0) <= 60_000:
        request["intervalMs"] = 0


# By name: how to make it, the case that names the fault, and words from that case's complaint.
FAULTS = {
    "key not checked": (KeyNotChecked, "C1.4", "with no key to be refused"),
    "wrong envelope": (lambda: Tamper(BOOK_SET, wrong_envelope), "C2.2", "got no failure"),
    "book prices as strings": (lambda: in_books(prices_as_strings), "C3.1", "a JSON number"),
    "depth ignored": (
        lambda: inbound(BOOK_GET, lambda request: request.update(depth=0)),
        "C3.4",
        "got 1@101 1@102 1@103",
    ),
    "limit ignored": (
        lambda: inbound(ORDERS, lambda order: order.update(orderType=1, price=0)),
        "C4.7",
        "expected no leg",
    ),
    "minQty ignored": (
        lambda: inbound(ORDERS, lambda order: order.update(minQty=0)),
        "C4.9",
        "expected no leg",
    ),
    "execution fields on a new order": (
        lambda: in_updates(lambda update: update.setdefault("avgPrice", "100")),
        "C5.2",
        "avgPrice to be empty",
    ),
    "overfill": (lambda: in_updates(overfilled), "C5.4", "execQty to be 2, got 3"),
    "execution ID used again": (
        lambda: in_updates(lambda update: update.update(executionId="1")),
        "C5.8",
        "a new executionId",
    ),
    "another partner's key taken": (AnyPartnersKeyWillDo, "E1.1", "another partner's key"),
    "rounded amount": (lambda: in_books(through_a_float), "E2.1", "got 12345678901.123457@"),
    "exponents written": (lambda: in_books(with_exponents), "E2.2", "plain notation"),
    "average rounded early": (lambda: in_updates(average_rounded), "E2.9", '"100.66666667"'),
    "hangs up on a bad message": (HangsUpOnErrors, "E2.10", "to stay open"),
    "unsorted levels": (
        lambda: in_books(lambda book: book["asks"].sort(key=lambda level: str(level["price"]))),
        "E4.2",
        "got 1@1000 2@101 3@200",
    ),
    "taker named to the maker": (
        lambda: Tamper(LEGS, lambda leg: leg.update(account="taker-a")),
        "E8.1",
        "nothing that names the taker",
    ),
    "repeated report counted twice": (repeats_counted, "E8.7", "execQty to be 1, got 2"),
    "gap in the reports": (lambda: Tamper(UPDATES, gaps), "E9.1", "seq to be 2, got 3"),
    "since ignored": (SinceIgnored, "E9.2", "seq to be 2, got 3"),
    "replay not marked": (ReplaysUnmarked, "E9.6", "replay to be true"),
    "interval ignored": (
        lambda: inbound(BOOK_GET, without_interval),
        "E4.10",
        "expected no message",
    ),
    "delta taken for a whole book": (
        lambda: inbound(BOOK_SET, lambda book: book.update(delta=False)),
        "E12.1",
        "got 4@100.5 5@102",
    ),
    "wrong checksum": (
        lambda: in_books(lambda book: book.update(checksum=0)),
        "E12.7",
        "checksum to be",
    ),
    "levels beyond the depth not removed": (
        lambda: in_books(trimming_left_to_the_taker),
        "E12.9",
        "asks of 4@100 0@102",
    ),
    "FOK taken for IOC": (
        lambda: inbound(
            ORDERS,
            lambda order: order.update(timeInForce="IOC") if "timeInForce" in order else None,
        ),
        "E5.21",
        "status to be 2",
    ),
    "amended quantity ignored": (
        lambda: inbound(UPDATES, lambda request: request.update(orderQty=None)),
        "E13.1",
        "orderQty to be 3, got 1",
    ),
}

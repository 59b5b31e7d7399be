"""The user stream: what each commit has done to an account's orders and money."""

from collections import defaultdict, deque
from collections.abc import Container, Iterator
from itertools import chain, islice
from typing import NamedTuple

from hub.binance import numbers
from hub.binance.streams.executions import Executions
from hub.binance.streams.feed import Feed, encode
from hub.binance.streams.pacing import Pacing, pause, reader_for
from hub.binance.views import balances as views
from hub.binance.views.orders import self_trade_mode
from hub.engine.facts.changes import Changes
from hub.engine.facts.money import Transfer, TransferStatus
from hub.engine.facts.orders import paying_asset
from hub.limits import STREAM_BACKLOG
from hub.service.clock import now_ms
from hub.service.queries.accounts import AssetBalance
from hub.service.service import Service

_EVENTS_AT_ONCE = 16


class News(NamedTuple):
    """What one commit holds for one account."""

    executions: Executions
    transfers: list[Transfer]
    # As the commit leaves them.
    balances: list[AssetBalance]
    time_ms: int
    events: int


def news_in(
    changes: Changes, executions: Executions, service: Service, accounts: Container[str]
) -> dict[str, News]:
    """Call it as the commit is sealed, since a commit does not say what is held."""
    assets: dict[str, set[str]] = defaultdict(set)
    for account, asset in _touched(changes):
        if account in accounts:
            assets[account].add(asset)
    transfers = defaultdict(list)
    for transfer in changes.transfers.values():
        if transfer.status is TransferStatus.DONE:
            transfers[transfer.payment.account].append(transfer)
    # New limits may change what is free of any asset.
    reset = {account for account in changes.accounts if account in accounts}
    return {
        account: News(
            executions,
            transfers[account],
            service.accounts.balances(account, () if account in reset else assets[account]),
            changes.events[-1].time_ms,
            len(changes.reports.get(account, ())) + len(transfers[account]) + 1,
        )
        for account in assets.keys() | reset
    }


def _touched(changes: Changes) -> Iterator[tuple[str, str]]:
    """Each account and asset whose total or hold may have moved."""
    yield from changes.balances
    for order in changes.orders.values():
        yield order.terms.owner, paying_asset(order.terms.market, order.terms.side)
    for leg in changes.legs.values():
        yield leg.maker, paying_asset(leg.market, leg.side.opposite)
    for transfer in changes.transfers.values():
        yield transfer.payment.account, transfer.payment.asset
    for run in changes.runs.values():
        for payment in run.payments:
            yield payment.payee, payment.asset


class AccountFeed(Feed):
    def __init__(self, service: Service, pacing: Pacing, account: str) -> None:
        super().__init__(service, pacing)
        self.account = account
        self._backlog: deque[News] = deque()
        self._waiting_events = 0

    def note(self, news: News) -> None:
        """Its commit is on disk."""
        self._backlog.append(news)
        self._waiting_events += news.events
        if self._waiting_events > STREAM_BACKLOG:
            self._take_backlog()
            self._close_as_behind()
        self.mark()

    async def _take_turn(self) -> None:
        # The account pays, so that its fills wait behind no market data.
        await self._work_as(reader_for(self.account))

    async def _work(self) -> None:
        events = chain.from_iterable(map(self._events, self._take_backlog()))
        while texts := list(map(encode, islice(events, _EVENTS_AT_ONCE))):
            for subscription in (listening := list(self.subscribers)):
                await subscription.check_keys()
            self._send(texts, filter(self.subscribers.__contains__, listening))
            await pause()

    def _take_backlog(self) -> deque[News]:
        taken, self._backlog, self._waiting_events = self._backlog, deque(), 0
        return taken

    def _events(self, news: News) -> Iterator[dict[str, object]]:
        """The balances come last, since clients add each balanceUpdate to what they have."""
        for transfer in news.transfers:
            payment = transfer.payment
            change = {"a": payment.asset, "d": numbers.value(payment.change)}
            yield {"e": "balanceUpdate", "E": now_ms(), **change, "T": transfer.time_ms}
        mode = self_trade_mode(self._service.accounts.may_self_trade(self.account))
        yield from news.executions.of(self.account, mode)
        if news.balances:
            entries = [
                {"a": each.asset, "f": views.free(each), "l": views.locked(each)}
                for each in news.balances
            ]
            yield {"e": "outboundAccountPosition", "E": now_ms(), "u": news.time_ms, "B": entries}

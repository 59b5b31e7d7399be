"""The topics that are being watched, and telling each when its answer may have changed."""

import asyncio
from collections import defaultdict
from collections.abc import Hashable

from starlette.types import ASGIApp

from hub.engine.facts.changes import Changes
from hub.engine.facts.money import DAY_MS
from hub.service.clock import now_ms
from hub.web.access import Access
from hub.web.push.routes import Cause
from hub.web.push.topics import Question, Topic, Watch

# When every answer may have changed, only so many are looked at for each `refresh`.
_DOUBTFUL_AT_ONCE = 10


class Catalogue:
    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app, self._access = app, access
        self._shared: dict[Hashable, Topic] = {}
        self._by_cause: dict[Hashable, set[Topic]] = defaultdict(set)
        self._doubtful: set[Topic] = set()
        self._accounts, self._markets = set[str](), set[str]()
        self._has_committed = self._was_cleared = False
        self._writes, self._config = access.service.writes, access.config()
        self._day = now_ms() // DAY_MS

    def topic(self, question: Question, cause: Hashable, key: Hashable = None) -> Topic:
        """Everyone who gives the same `key` gets the same topic."""
        if (topic := self._shared.get(key)) is None:
            topic = Topic(self._app, self._access.shares, question, key, cause)
            self._by_cause[cause].add(topic)
            if key is not None:
                self._shared[key] = topic
        return topic

    def leave(self, watch: Watch) -> None:
        topic = watch.topic
        topic.remove(watch)
        if not topic.watches:
            self._shared.pop(topic.key, None)
            self._doubtful.discard(topic)
            self._by_cause[topic.cause].remove(topic)
            if not self._by_cause[topic.cause]:
                del self._by_cause[topic.cause]

    def note(self, changes: Changes) -> None:
        """Orders wait while this runs, so it leaves the rest to `refresh`."""
        if self._by_cause:
            self._has_committed = True
            self._was_cleared |= changes.cleared
            self._markets.update(changes.tickers)
            self._accounts.update(
                changes.accounts,
                [order.terms.owner for order in changes.orders.values()],
                [transfer.payment.account for transfer in changes.transfers.values()],
                [account for account, _ in changes.balances],
            )

    async def refresh(self) -> None:
        for cause in self._take_causes():
            for topic in list(self._by_cause.get(cause, ())):
                topic.refresh()
                await asyncio.sleep(0)
        for _ in range(min(len(self._doubtful), _DOUBTFUL_AT_ONCE)):
            self._doubtful.pop().refresh()

    def _take_causes(self) -> list[Hashable]:
        writes, config, day = self._access.service.writes, self._access.config(), now_ms() // DAY_MS
        causes: list[Hashable] = [(Cause.ACCOUNT, account) for account in self._accounts]
        causes += [(Cause.TRADE_IN_MARKET, market) for market in self._markets]
        if writes != self._writes:
            causes.append(Cause.WRITE)
        if writes != self._writes or self._has_committed:
            causes.append(Cause.COMMIT_OR_WRITE)
        # Fee tiers go by the day.
        if config is not self._config or day != self._day or self._was_cleared:
            self._doubtful.update(*self._by_cause.values())
        self._accounts, self._markets = set(), set()
        self._has_committed = self._was_cleared = False
        self._writes, self._config, self._day = writes, config, day
        return causes

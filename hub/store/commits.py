"""From the engine's changes to rows."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from msgspec import Struct
from sqlalchemy import Table

from hub.engine.facts.changes import Changes
from hub.engine.facts.events import MarketOpened, MarketSet, OperatorActed
from hub.engine.facts.money import Trade, Transfer, TransferStatus
from hub.engine.state import State
from hub.limits import BACKLOG_EVENTS
from hub.store import schema
from hub.store.records import Head, Rows, seal, seal_each


class Commit(Struct, frozen=True):
    """It shares nothing that can change with the engine, so any thread may encode it, later."""

    head: Head
    changes: Changes
    # Only if it is too large for a backlog. The writer would need the interpreter lock for long to
    # encode that, and would spend most of the time passing it to and from the event loop.
    encoded: Rows | None = None

    def entry(self) -> tuple[int, str]:
        """Its row in the journal."""
        return self.head.position, seal(self.changes.events)


def take_commit(state: State, position: int) -> Commit:
    head = Head(
        position=position,
        last_id=state.last_id,
        id_lead_ms=state.id_lead_ms,
        open_orders=state.open_order_count,
        open_legs=state.open_legs,
        withdrawals=len(state.withdrawals),
        settings=len(state.accounts) + len(state.market_rules),
        open_runs=len(state.open_runs),
    )
    return Commit(head, state.take_changes())


def prepared(commit: Commit) -> Commit:
    """Ready for the writer: see `Commit.encoded`."""
    if len(commit.changes.events) < BACKLOG_EVENTS:
        return commit
    (rows,) = rows_after([], commit)
    return Commit(commit.head, commit.changes, rows)


def rows_after(backlog: Sequence[Commit], commit: Commit) -> list[Rows]:
    """What to write, in order, for a commit behind others that are only in the journal so far."""
    if commit.encoded is None:
        rows = rows_of(joined([*backlog, commit]))
        rows[schema.journal] = [commit.entry()]
        return [rows]
    return [rows_of(joined(backlog)), commit.encoded] if backlog else [commit.encoded]


def joined(commits: Sequence[Commit]) -> Commit:
    """As one commit, in which a record that changed many times is encoded once."""
    changes = Changes()
    for commit in commits:
        changes.extend(commit.changes)
    return Commit(commits[-1].head, changes)


def rows_of(commit: Commit) -> Rows:
    """For the tables that follow from the journal."""
    changes, events = commit.changes, commit.changes.events
    opened = [event for event in events if type(event) is MarketOpened]
    acts = [event for event in events if type(event) is OperatorActed]
    set_markets = {event.market: event for event in events if type(event) is MarketSet}
    orders, legs = changes.orders.values(), changes.legs.values()
    transfers, breaks = changes.transfers.values(), changes.breaks.values()
    rows = Rows()
    rows.cleared = changes.cleared

    def add(table: Table, records: Iterable[object], columns: Iterable[tuple[Any, ...]]) -> None:
        if bodies := seal_each(records):
            made = [(*first, body) for first, body in zip(columns, bodies, strict=True)]
            rows.setdefault(table, []).extend(made)

    def add_keyed(table: Table, records: Mapping[str, object]) -> None:
        add(table, records.values(), zip(records))

    add(schema.head, [commit.head], [(1,)])
    add(schema.markets, opened, [(event.market,) for event in opened])
    add(schema.audit, acts, [(event.entry_id,) for event in acts])
    add_keyed(schema.market_rules, set_markets)
    add_keyed(schema.counters, changes.counters)
    add_keyed(schema.accounts, changes.accounts)
    add_keyed(schema.tickers, changes.tickers)
    add_keyed(schema.marks, changes.marks)
    add(schema.reflections, changes.reflections.values(), changes.reflections)
    add(schema.balances, changes.balances.values(), changes.balances)
    days, tallies, runs = changes.ended_days, changes.tallies.values(), changes.runs.values()
    add(schema.day_changes, days, [(d.account, d.day, d.asset, d.serial) for d in days])
    add(schema.tallies, tallies, [(t.period, t.account, t.market, t.day) for t in tallies])
    add(schema.runs, runs, [(run.run_id, run.terms.reference, run.is_open) for run in runs])
    add(schema.candles, changes.candles.values(), changes.candles)
    add(
        schema.orders,
        orders,
        [(o.number, o.terms.owner, o.terms.order_id, o.terms.market, not o.ended) for o in orders],
    )
    add(
        schema.fills,
        [fill for _, fill in changes.fills],
        [(order, fill.execution_id) for order, fill in changes.fills],
    )
    add(schema.trades, changes.trades, map(_trade_columns, changes.trades))
    add(schema.transfers, transfers, map(_transfer_columns, transfers))
    add(schema.breaks, breaks, [(each.break_id, each.resolution is None) for each in breaks])
    add(schema.legs, legs, [(leg.leg_id, leg.order, leg.outcome is None) for leg in legs])
    for partner, reports in changes.reports.items():
        add(schema.reports, reports, [(partner, report.seq) for report in reports])
    rows[schema.leg_messages] = [
        (maker, message.seq, message.leg.leg_id)
        for maker, messages in changes.leg_messages.items()
        for message in messages
    ]
    return rows


def unseen(market: str) -> str:
    """What stands for the market in the row of a trade that it did not see."""
    return f"~{market}"


def _trade_columns(trade: Trade) -> tuple[Any, ...]:
    market = trade.market if trade.public else unseen(trade.market)
    return trade.execution_id, trade.time_ms, market, trade.buyer.account, trade.seller.account


def _transfer_columns(transfer: Transfer) -> tuple[Any, ...]:
    payment, pending = transfer.payment, transfer.status is TransferStatus.PENDING
    return transfer.transfer_id, payment.key, payment.account, transfer.time_ms, pending

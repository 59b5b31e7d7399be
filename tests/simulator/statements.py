"""The figures behind statements and positions, as the hub has them and as the second books do."""

from collections import Counter

from tests.simulator.positions import is_partner
from tests.simulator.promises import require, require_same


class Statements:
    def __init__(self, books, tally):
        self._books, self._tally = books, tally
        # The hub's, by account, asset and day; and by account and asset, the day that is running.
        self._ended_days, self._running = Counter(), {}
        self._transfers_seen = 0

    def committed(self, changes, hub):
        """After the bookkeeper has been told."""
        self._check_positions(hub)
        self._check_runs(changes)
        self._check_transfers(changes)
        self._check_days(changes)

    def _check_positions(self, hub):
        positions = self._books.positions
        require_same(hub["deposits"], positions.deposit, "deposits are kept apart")
        require_same(hub["to pay"], positions.to_pay, "open runs expect what is unpaid")
        require_same(hub["to receive"], positions.to_receive, "open runs expect what is unpaid")
        for key, total in hub["totals"].items():
            if is_partner(key[0]):
                in_runs = positions.to_receive[key] - positions.to_pay[key]
                parts = positions.deposit[key], in_runs, positions.unsettled[key]
                require(total == sum(parts), "a balance is the sum of its parts", key, total, parts)

    def _check_runs(self, changes):
        for hubs in changes.runs.values():
            ours = self._books.positions.runs[hubs.run_id]
            same = hubs.is_open == bool(ours.unpaid) and _progress(hubs.payments) == _progress(
                ours.payments.values()
            )
            require(same, "a run shows how far it is paid", hubs, ours)

    def _check_transfers(self, changes):
        entries = list(self._books.entries.items())[self._transfers_seen :]
        self._transfers_seen += len(entries)
        ours = {number: (each.balance, each.deposited) for number, each in entries}
        done = (each for each in changes.transfers.values() if each.status == "done")
        hubs = {each.transfer_id: (each.balance, each.deposited) for each in done}
        require(hubs == ours, "a transfer shows the balance that it left", hubs, ours)

    def _check_days(self, changes):
        if not changes.balances:
            return
        for each in changes.ended_days:
            self._ended_days[each.account, each.asset, each.day] += each.change
            self._tally["days that ended for a balance"] += 1
            now = changes.balances[each.account, each.asset].day
            self._tally["days that came again"] += now < each.day
        for key, each in changes.balances.items():
            self._running[key] = each.day, each.total - each.opening
        hubs = dict(self._ended_days)
        for (account, asset), (day, change) in self._running.items():
            hubs[account, asset, day] = hubs.get((account, asset, day), 0) + change
        require_same(hubs, self._books.by_day, "each day has its own change")


def _progress(payments):
    return [(each.sent, each.paid, each.reference) for each in payments]

"""Holds the operator's commands to the model: what each does, and whether it is refused."""

from collections import Counter

from hub.amounts import ONE
from hub.engine import commands
from hub.engine.facts import events
from tests.simulator.model.clearing import Ruling, rule
from tests.simulator.model.credit import ROUNDING
from tests.simulator.positions import OPERATOR
from tests.simulator.promises import require

MONEY_EVENTS = (
    events.TransferRecorded,
    events.WithdrawalDecided,
    events.RunMade,
    events.PaymentSent,
    events.PaymentConfirmed,
    events.ConfirmationReversed,
    events.RunClosed,
)
ONCE = "money moves once, and only as it is told to"
CARRIED = "a run carries only what rounding and holds need"


class Rulings:
    def __init__(self, venue, tally):
        self._venue, self._tally = venue, tally
        self._command = self._ruling = None
        self._has_acted = self._has_unknown_currency = False

    def take(self, command):
        self._command = getattr(command, "operation", command)
        self._ruling, self._has_acted = rule(self._venue, self._command), False
        if isinstance(self._command, commands.SetLimits):
            self._has_unknown_currency = self._names_unknown_currency(self._command)

    def _names_unknown_currency(self, command):
        """A partner may keep the one that it has, and a hub with no markets yet takes any."""
        new = command.limits and command.limits.net_limit
        known = self._venue.assets_of_markets()
        if old := self._venue.credit.net_limit(command.account):
            known.add(old.currency)
        return bool(new and known and new.currency not in known)

    def hear(self, event):
        """Before the model is told of it."""
        if isinstance(event, events.AccountSet):
            self._check_settings(event)
        if not isinstance(event, MONEY_EVENTS):
            return
        ruling = self._ruling or Ruling()
        require(not ruling.objection, ruling.objection, self._command, event)
        as_told = type(event) is ruling.event and not self._has_acted
        fields = (ruling.fields or {}).items()
        as_told = as_told and all(getattr(event, name) == value for name, value in fields)
        require(as_told, ONCE, self._command, ruling, event)
        self._has_acted = True
        if isinstance(event, events.RunMade):
            self._check_run(event.run)

    def answered(self, refusal):
        ruling, command, self._ruling = self._ruling, self._command, None
        if isinstance(command, commands.SetLimits | commands.SetBlocked):
            self._check_is_set(command, refusal)
        if ruling is None:
            return
        if ruling.objection:
            require(refusal or ruling.either_way, ruling.objection, command)
            self._tally[f"refused, since {ruling.objection}"] += 1
            return
        require(not refusal, "what the docs allow is not refused", command, refusal)
        require(self._has_acted or not ruling.event, ONCE, command, ruling)
        self._tally[f"repeats of {type(command).__name__}"] += not ruling.event

    def _check_settings(self, event):
        before = self._venue.money.accounts.get(event.account) or events.AccountSet(0, "")
        names = ("suspended", "fees", "closed", "limits", "blocked")
        changed = [name for name in names if getattr(event, name) != getattr(before, name)]
        require(len(changed) <= 1, "one setting leaves the others alone", before, event)

    def _check_is_set(self, command, refusal):
        partners = self._venue.rules.partners
        settings = self._venue.money.accounts.get(command.account) or events.AccountSet(0, "")
        is_sound = command.account in partners
        if isinstance(command, commands.SetLimits):
            self._tally["net limits in a currency that no market has"] += self._has_unknown_currency
            is_sound &= not self._has_unknown_currency
            is_set = settings.limits == command.limits
        else:
            is_sound &= set(command.partners) <= partners.keys() - {command.account}
            is_set = set(settings.blocked) == set(command.partners)
        right = (is_set and not refusal) if is_sound else refusal
        require(right, "limits and blocks are set as told", command, settings, refusal)

    def _check_run(self, run):
        """The second books check the rest, which needs neither the config nor the marks."""
        venue, terms, config = self._venue, self._command.terms, self._venue.rules.settlement
        mode, units = terms.mode or config.mode, {**config.units, **(terms.units or {})}
        times = venue.now_ms, terms.due_ms or venue.now_ms + config.due_within_ms
        as_told = (run.terms, run.mode, (run.cut_off_ms, run.due_ms)) == (terms, mode, times)
        require(as_told, "a run has the terms that it was given", run, terms, config)
        apart = {each.account for each in run.positions}
        for account in sorted(apart):
            self._check_carried(account, [e for e in run.positions if e.account == account], units)
        if mode == "direct":
            late = (e for e in venue.money.positions.runs.values() if e.due_ms < venue.now_ms)
            overdue = {payment.payer for each in late for payment in each.unpaid}
            self._tally["partners kept from a direct run as overdue"] += len(apart & overdue)
            self._tally["partners kept from a direct run as suspended"] += len(
                apart & venue.suspended
            )
            apart &= overdue | venue.suspended
        for asset in {each.asset for each in run.payments}:
            self._check_parties([each for each in run.payments if each.asset == asset], apart)

    def _check_carried(self, account, positions, units):
        """The docs do not say which of a partner's claims stays as cover, so any may."""
        credit, paid, unrounded, as_cover = self._venue.credit, {}, {}, False
        payable = credit.most_from_a_run(account, {each.asset: each.net for each in positions})
        for each in positions:
            asset, unit, most = each.asset, units.get(each.asset, 1) * ONE, payable[each.asset]
            paid[asset] = each.net - each.carried
            unrounded[asset] = min(most, paid[asset] + unit)
            require(paid[asset] <= most and paid[asset] % unit == 0, CARRIED, each, unit, most)
            if paid[asset] + unit <= most:
                require(paid[asset] >= 0 and credit.is_cover(account, asset), CARRIED, each, most)
                as_cover = True
            self._tally["positions carried for their holds"] += most < each.net
            self._tally["positions carried by rounding"] += asset in units and most == each.net
        if as_cover:
            require(credit.spare_after(account, unrounded) < ROUNDING, CARRIED, positions)
            self._tally["positions carried as cover"] += 1
        if any(value > 0 and credit.is_cover(account, asset) for asset, value in paid.items()):
            spare = credit.spare_after(account, paid)
            require(spare >= 0, "a run leaves the cover that a net limit needs", positions, spare)

    def _check_parties(self, payments, apart):
        """Of one asset. Those in `apart` deal only with the operator."""
        direct, debts, claims = [], Counter(), Counter()
        for each in payments:
            parties = {each.payer, each.payee}
            if parties & apart:
                require(
                    OPERATOR in parties, "a partner in trouble deals only with the operator", each
                )
            else:
                direct.append(each)
                debts[each.payer] += each.amount
                claims[each.payee] += each.amount
                self._tally["payments between partners"] += OPERATOR not in parties
        require(
            not debts.keys() & claims.keys(), "no party to a direct run passes money on", direct
        )
        largest = max(debts.values(), default=0), max(claims.values(), default=0)
        pairs = [(debts[each.payer], claims[each.payee]) for each in direct]
        require(not pairs or largest in pairs, "the largest debt goes to the largest claim", direct)

"""What an account may spend, and whom it may not trade with. From docs/reference/money.md."""

from fractions import Fraction
from math import inf

from hub.amounts import ONE
from hub.engine.facts.orders import Kind, Side
from tests.simulator.bookkeeper import HOUSE

# The hub rounds the room under a net limit down to 12 places. So it must allow what is this far
# within the exact figure, and may allow the rest.
ROUNDING = 2 * ONE * ONE // 10**12
# Any room below zero is as good as another.
OVER = -ONE * ONE


def paying_asset(market, side):
    return market.split("/")[side is Side.BUY]


class Credit:
    def __init__(self, venue):
        self._venue, self._money = venue, venue.money

    def net_limit(self, account):
        return self._money.limits(account)[1]

    def is_limited(self, account):
        return self._money.limits(account) != (None, None)

    def doubt(self, account):
        """How much more than its room the hub may let it spend."""
        return ROUNDING if self.net_limit(account) else 0

    def is_blocked(self, one, other):
        return other in self._money.blocked_by(one) or one in self._money.blocked_by(other)

    def room(self, account, market, side):
        """For a quote."""
        return self.room_in(account, paying_asset(market, side))

    def room_in(self, account, asset):
        room, limit = self._money.within_credit(account, asset), self.net_limit(account)
        return min(room, self._within_net_limit(account, asset, limit)) if limit else room

    def room_of_order(self, account, market, side, worst_price, *, protects=False, held=0):
        """Beyond what the order has `held` already."""
        if account == HOUSE:
            return inf
        room, asset = self.room(account, market, side), paying_asset(market, side)
        if not (allowance := self._cost_of_closing(account, market, side, worst_price)):
            return room
        unheld = self._money.unheld(account, asset)
        if not protects:
            allowance -= self._money.totals[account, asset] - self._left(account, asset) - held
        return max(room, min(allowance - held, unheld)) if allowance > 0 else room

    def room_of_terms(self, terms, worst_price, held=0):
        is_stop_buy = terms.kind is Kind.STOP and terms.side is Side.BUY
        protects = is_stop_buy or terms.parent_id is not None
        return self.room_of_order(
            terms.owner, terms.market, terms.side, worst_price, protects=protects, held=held
        )

    def _cost_of_closing(self, account, market, side, worst_price):
        """Of the whole debt, at the market's distance. It is 0 for an order that closes nothing."""
        mark, sign = self._venue.mark(market).price, 1 if side is Side.BUY else -1
        debt = -self._money.totals[account, paying_asset(market, side.opposite)]
        if not (self.net_limit(account) and mark and debt > 0):
            return 0
        reach = mark * self._venue.distance(market) // ONE
        if sign * ((worst_price or mark) - mark) > reach:
            return 0
        return debt * Fraction(mark + sign * reach, ONE) ** sign // 1

    def most_from_a_run(self, account, nets):
        """By asset, before rounding and before any of it is left as cover."""
        money, limit = self._money, self.net_limit(account)
        most = {a: min(net, max(0, money.within_credit(account, a))) for a, net in nets.items()}
        if not limit:
            return most
        outlooks = [*self._outlooks(account), self._once_paid(account, most)]
        if all(self._spare(e, limit) >= 0 and not self._owes_unmarked(e, limit) for e in outlooks):
            return most
        # What is held beyond the deposit stays.
        later = self._outlooks(account)[-1]
        return {asset: min(value, max(0, later[asset])) for asset, value in most.items()}

    def spare_after(self, account, paid):
        """What is left of its net limit once all runs are paid, and it is paid this, by asset."""
        return self._spare(self._once_paid(account, paid), self.net_limit(account))

    def _once_paid(self, account, paid):
        return {asset: v - paid.get(asset, 0) for asset, v in self._outlooks(account)[-1].items()}

    def is_cover(self, account, asset):
        limit = self.net_limit(account)
        return bool(limit and _counted(limit) and self.price(asset, limit.currency))

    def price(self, asset, currency):
        """Every market here is quoted in USDT, so there is never more than one way."""
        if asset == currency:
            return 1
        one, other = self._in_usdt(asset), self._in_usdt(currency)
        return Fraction(one, other) if one and other else None

    def owes_unmarked(self, account):
        limit = self.net_limit(account)
        return any(self._owes_unmarked(each, limit) for each in self._outlooks(account))

    def _owes_unmarked(self, left, limit):
        return any(v < 0 and self.price(a, limit.currency) is None for a, v in left.items())

    def _in_usdt(self, asset):
        if asset == "USDT":
            return ONE
        market = f"{asset}/USDT"
        return self._venue.mark(market).price if self._venue.is_open(market) else None

    def _left(self, account, asset):
        """Were all that its orders, legs and withdrawals hold spent."""
        return self._money.unheld(account, asset) + self._money.positions.to_receive[account, asset]

    def _spare(self, left, limit):
        spare = limit.amount * ONE
        for asset, value in left.items():
            if value and (price := self.price(asset, limit.currency)):
                spare += value * price * (_counted(limit) if value > 0 else 1)
        return spare

    def _outlooks(self, account):
        """What it would have left of each asset were its holds spent: now, and with runs paid."""
        money, positions = self._money, self._money.positions
        now, later = {}, {}
        for asset in money.assets:
            coming, going = positions.to_receive[account, asset], positions.to_pay[account, asset]
            now[asset] = self._left(account, asset)
            later[asset] = now[asset] - coming + going
        return [now] if now == later else [now, later]

    def _within_net_limit(self, account, asset, limit):
        is_stuck = self.owes_unmarked(account)
        if (price := self.price(asset, limit.currency)) is None:
            unheld = self._money.unheld(account, asset)
            return min(0, unheld) if is_stuck else unheld
        rooms = []
        for left in self._outlooks(account):
            if (spare := self._spare(left, limit)) < 0:
                return OVER
            # Its own goes first, and costs only what it counted for. The rest is borrowed.
            own, each_counts = max(0, left[asset]), price * _counted(limit)
            if own * each_counts > spare:
                rooms.append(spare // each_counts)
            else:
                rooms.append(own + (spare - own * each_counts) // price)
        return 0 if is_stuck else max(0, min(rooms) - ROUNDING)


def _counted(limit):
    return Fraction(ONE - limit.haircut, ONE) if limit.haircut else 1

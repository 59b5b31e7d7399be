"""What an account may spend, and whom it may not trade with. From docs/reference/money.md."""

from fractions import Fraction
from math import inf

from hub.amounts import ONE
from hub.engine.facts.orders import Side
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

    def room_of_order(self, account, market, side, worst_price):
        if account == HOUSE:
            return inf
        room = self.room(account, market, side)
        if self.closes_a_position(account, market, side, worst_price):
            return max(room, self._money.unheld(account, paying_asset(market, side)))
        return room

    def closes_a_position(self, account, market, side, worst_price):
        mark, distance = self._venue.mark(market).price, self._venue.distance(market)
        if not (self.net_limit(account) and mark):
            return False
        worse_by = ((worst_price or mark) - mark) * (1 if side is Side.BUY else -1)
        is_owed = self._money.totals[account, paying_asset(market, side.opposite)] < 0
        return is_owed and worse_by * ONE <= mark * distance

    def room_for_a_run(self, account, asset):
        """A run goes by that asset alone."""
        limit = self.net_limit(account)
        if limit and self.price(asset, limit.currency) is None:
            return self._money.unheld(account, asset)
        return self._money.within_credit(account, asset)

    def price(self, asset, currency):
        """Every market here is quoted in USDT, so there is never more than one way."""
        if asset == currency:
            return 1
        one, other = self._in_usdt(asset), self._in_usdt(currency)
        return Fraction(one, other) if one and other else None

    def owes_unmarked(self, account):
        currency = self.net_limit(account).currency
        owed = {a for each in self._outlooks(account) for a, value in each.items() if value < 0}
        return any(self.price(asset, currency) is None for asset in owed)

    def _in_usdt(self, asset):
        if asset == "USDT":
            return ONE
        market = f"{asset}/USDT"
        return self._venue.mark(market).price if self._venue.is_open(market) else None

    def _outlooks(self, account):
        """What it would have left of each asset were its holds spent: now, and with runs paid."""
        money, positions = self._money, self._money.positions
        now, later = {}, {}
        for asset in money.assets:
            coming, going = positions.to_receive[account, asset], positions.to_pay[account, asset]
            now[asset] = money.unheld(account, asset) + coming
            later[asset] = now[asset] - coming + going
        return [now] if now == later else [now, later]

    def _within_net_limit(self, account, asset, limit):
        is_stuck = self.owes_unmarked(account)
        if (price := self.price(asset, limit.currency)) is None:
            unheld = self._money.unheld(account, asset)
            return min(0, unheld) if is_stuck else unheld
        rooms = []
        for left in self._outlooks(account):
            spare = limit.amount * ONE
            for each, value in left.items():
                if value and (its_price := self.price(each, limit.currency)):
                    spare += value * its_price * (_counted(limit) if value > 0 else 1)
            if spare < 0:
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

"""The simulator's hub, worked by hand: each call runs until all of it is committed."""

from hub.aggregator.levels import as_asks, as_bids
from hub.amounts import format_amount, parse_amount
from hub.engine import commands
from hub.engine.facts.orders import Kind, Side, Status, Terms
from hub.engine.rules import Execution, PartnerRules, Rules
from tests.simulator.machine import Machine

MARKET = "BTC/USDT"
START_MS = 1_700_000_000_000
RULES = Rules(
    {
        "ann": PartnerRules(),
        "fay": PartnerRules(Execution.FIRM),
        "tom": PartnerRules(),
        "uma": PartnerRules(),
    }
)


def amount(value):
    return None if value is None else parse_amount(str(value))


def order(owner, order_id, side, qty, price=None, kind=None, market=MARKET, **more):
    kind = kind or (Kind.LIMIT if price else Kind.MARKET)
    amounts = ("limit_price", "deviation", "min_qty", "take_profit", "stop_loss")
    more |= {key: amount(more[key]) for key in amounts & more.keys()}
    terms = Terms(owner, order_id, market, side, kind, amount(qty), amount(price), **more)
    return commands.PlaceOrder(terms)


class ManualHub(Machine):
    def __init__(self, store):
        super().__init__(store, RULES, START_MS)

    def send(self, request):
        """Without waiting. The answer will appear in the list that this returns."""
        answers = []
        self.submit(request, answers.append)
        return answers

    def do(self, request):
        answers = self.send(request)
        self.finish()
        (answer,) = answers
        return answer

    def buy(self, order_id, qty, price=None, owner="tom", **more):
        return self.do(order(owner, order_id, Side.BUY, qty, price, **more))

    def sell(self, order_id, qty, price=None, owner="uma", **more):
        return self.do(order(owner, order_id, Side.SELL, qty, price, **more))

    def status(self, order_id, owner="tom", cancel=False):
        return self.do(commands.AskOrder(owner, order_id, cancel))

    def filled(self, order_id, owner="tom"):
        return format_amount(self.status(order_id, owner).filled)

    def connect(self, maker):
        self.run(commands.MakerConnected(maker))
        self.finish()

    def publish(self, maker, asks=(), bids=(), market=MARKET, **more):
        asks, bids = ({amount(p): amount(q) for p, q in side} for side in (asks, bids))
        self.connect(maker)
        self.run(commands.PublishBook(maker, market, as_asks(asks), as_bids(bids), **more))
        self.finish()

    def last_leg(self, maker="ann"):
        seq = self.leg_seq[maker]
        return self.store.leg_messages(maker, seq - 1, seq)[0].leg

    def report(self, leg, status=Status.FILLED, execution_id=None, qty=None, price=None):
        return self.do(
            commands.ReportExecution(
                leg.maker, leg.leg_id, status, execution_id, amount(qty), amount(price)
            )
        )

    def pass_time(self, duration_ms):
        self.wait(duration_ms)
        self.finish()

"""What format 7 added to the sample, and the questions that are put to it."""

from dataclasses import replace

from hub import auth
from hub.engine import commands
from hub.engine.facts.orders import Status
from hub.engine.rules import Execution, MarketRules, PartnerRules
from hub.store.people import keys
from tests.store.samples.money import get, operate, pay
from tests.store.samples.portal import RING
from tests.support.binance import Bot
from tests.support.manual_hub import RULES, amount
from tests.support.rest import Api

MARKET, OWNER = "ADA/CHF", "trader:bot"
KEY, SECRET = "a sample's key", "a sample's secret"


def trade(manual):
    """Leaves an order that was amended below the price of its open leg."""
    partners = {"hal": PartnerRules(), "ivy": PartnerRules(Execution.FIRM)}
    manual.rules = replace(RULES, partners=RULES.partners | partners)
    manual.restart()
    here = {"market": MARKET, "owner": OWNER}
    operate(manual, commands.SetMarket(MARKET, MarketRules()))
    operate(manual, commands.OpenAccount(OWNER))
    pay(manual, "deposit", OWNER, "CHF", 100, "bot-1")
    key = keys.ApiKey(auth.digest(KEY), OWNER, "", manual.now_ms, secret=RING.seal(SECRET.encode()))
    manual.store.write(keys.add, key)

    manual.publish("hal", asks=[(4, 9)], market=MARKET)
    manual.publish("ivy", asks=[(5, 9)], market=MARKET)
    manual.buy("killed or filled", 1, 5, immediate=True, fill_or_kill=True, **here)
    manual.buy("for an amount", 0, quote_qty=amount(20), **here)
    manual.report(manual.last_leg("hal"), Status.REJECTED)
    manual.buy("amended", 6, 4, **here)
    manual.do(commands.AmendOrder(OWNER, "amended", amount(7), amount(3)))
    manual.rules = RULES
    manual.restart()
    manual.finish()


async def answers(hub):
    bot = Bot(Api.of(hub).url, KEY, SECRET)
    found = {path: await get(hub, path, OWNER) for path in ("orders", "balances")}
    return found | {"trades": (await bot.send("GET", "myTrades", symbol="ADACHF")).json()}

"""What REST answers with. Amounts and IDs are strings, and times are Unix milliseconds."""

from hub.web.views.accounts import Account, Balance, Transfer, account, balances, transfer
from hub.web.views.common import Error, Page, date_time, optional, page
from hub.web.views.markets import Book, Candle, Level, Market, Trade, candle, level, market, trade
from hub.web.views.operator import AuditEntry, Break, Notice, audit_entry, break_
from hub.web.views.orders import Fill, Order, fill, fills_of, order

__all__ = [
    "Account",
    "AuditEntry",
    "Balance",
    "Book",
    "Break",
    "Candle",
    "Error",
    "Fill",
    "Level",
    "Market",
    "Notice",
    "Order",
    "Page",
    "Trade",
    "Transfer",
    "account",
    "audit_entry",
    "balances",
    "break_",
    "candle",
    "date_time",
    "fill",
    "fills_of",
    "level",
    "market",
    "optional",
    "order",
    "page",
    "trade",
    "transfer",
]

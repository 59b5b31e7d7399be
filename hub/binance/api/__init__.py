"""The routes under /api/v3."""

from hub.binance.api import account, general, market_data, orders

ROUTES = (*general.ROUTES, *market_data.ROUTES, *account.ROUTES, *orders.ROUTES)

"""The routes under /api/v3."""

from hub.binance.api import general

ROUTES = (*general.ROUTES,)

"""A liquidity hub for crypto exchanges. Only `hub.client` is public Python."""

"""A liquidity hub for crypto exchanges. Only the SDK, `hub.client`, is public Python."""

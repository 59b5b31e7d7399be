"""The partner SDK under its other name. `liquidity_hub_sdk` has the same objects."""

from liquidity_hub_sdk import *  # noqa: F403
from liquidity_hub_sdk import __all__ as __all__

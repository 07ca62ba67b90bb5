"""Test your own blocks as gsep tests its own. The names in `__all__` are public; only `systems` needs hypothesis."""

from gsep.testing.blocks import check_block
from gsep.testing.invariants import check_balance, check_bounds, check_mccormick
from gsep.testing.prices import check_prices
from gsep.testing.strategies import systems

__all__ = ["check_balance", "check_block", "check_bounds", "check_mccormick", "check_prices", "systems"]

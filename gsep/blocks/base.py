"""What the blocks that are not yet on `gsep.modelling` have in common."""

from gsep.model import Block
from gsep.model.plants import KW_PER_MW, NEGLIGIBLE_MW, annuity_per_mw, check_unique, chosen

__all__ = ["KW_PER_MW", "NEGLIGIBLE_MW", "BuiltIn", "annuity_per_mw", "check_unique", "chosen"]


class BuiltIn(Block):
    splits_by_day = True
    keeps_own_tables = True

"""The sudden loss of any one unit, and the primary frequency response that meets it."""

from gsep.blocks.contingency.block import ContingencyBlock

__all__ = ["ContingencyBlock"]

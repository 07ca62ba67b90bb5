"""The protocol between blocks and the Planner: what a block is, and what it writes into."""

from gsep.model.block import Block, Findings, Review
from gsep.model.model import Model

__all__ = ["Block", "Findings", "Model", "Review"]

"""Outages of units, lines and groups of them, and the primary frequency response that meets them."""

from .block import ContingencyBlock

__all__ = ["ContingencyBlock"]

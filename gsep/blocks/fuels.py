"""Fuels, which generators burn at their heat rates."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass

from gsep.modelling import Block, Fuel, table


@dataclass(frozen=True)
class FuelBlock(Block):
    """The fuels that generators name. A MWh costs heat_rate × price more, and emits heat_rate × co2_per_unit more.

    `fuels` are `Fuel` records, dictionaries or a DataFrame.
    """

    fuels: Sequence[Fuel] = table("fuels")
    _: KW_ONLY
    name: str = "fuels"
    splits_by_day = keeps_own_tables = True

    def announce(self) -> Iterable[object]:
        return self.fuels

"""Brings a program's numbers to the size for which the solvers' tolerances are made.

Those tolerances are absolute. Left alone, they would let a row of size 0.001 miss by a ten-thousandth.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from gsep_solvers.program import Program, Solution

_TYPICAL_COST, _LEAST_TYPICAL_AMOUNT = 32.0, 8.0


@dataclass(frozen=True)
class Scale:
    """The `amount` and the `price` that a solver sees as 1. They are powers of two, so no digit is lost."""

    amount: float = 1.0
    price: float = 1.0

    @staticmethod
    def of(cost: np.ndarray, typical_amount: float) -> Scale:
        costs = np.abs(cost[cost != 0])
        price = np.median(costs) / _TYPICAL_COST if costs.size else 1.0
        return Scale(*(2.0 ** round(math.log2(each)) for each in (unit_of(typical_amount), price)))

    @property
    def money(self) -> float:
        return self.amount * self.price

    def down(self, program: Program) -> Program:
        units, matrix = self._units(program.integer), program.matrix
        if program.has_integers:
            matrix = sp.csr_array(matrix @ sp.diags_array(units / self.amount))
        return Program(
            program.cost * units / self.money,
            program.lower / units,
            program.upper / units,
            matrix,
            program.row_lower / self.amount,
            program.row_upper / self.amount,
            program.integer,
            program.offset / self.money,
            None if program.start is None else program.start / units,
        )

    def up(self, found: Solution, integer: np.ndarray | None = None) -> Solution:
        return replace(
            found,
            cost=found.cost * self.money,
            bound=found.bound * self.money,
            values=found.values * self._units(integer if found.has_point else None),
            row_duals=found.row_duals * self.price,
            column_duals=found.column_duals * self.price,
        )

    def _units(self, integer: np.ndarray | None) -> np.ndarray:
        """Whole numbers must stay whole."""
        return np.where(False if integer is None else integer, 1.0, self.amount)


def unit_of(typical_amount: float) -> float:
    """What tolerances are shares of. Large amounts need no help, since a tolerance is then only stricter."""
    return min(1.0, typical_amount / _LEAST_TYPICAL_AMOUNT)

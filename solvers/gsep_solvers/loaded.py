"""A warm solver with some rows and columns in it. It scales what it passes on, and passes on only what has changed."""

from __future__ import annotations

from typing import Any, cast

import numpy as np
import scipy.sparse as sp

from gsep_solvers.interface import open_solver
from gsep_solvers.program import Bounds, Limits, LpSolver, Program, Solution
from gsep_solvers.scaling import Scale
from gsep_solvers.settings import SolverSettings


class Loaded:
    def __init__(self, settings: SolverSettings, program: Program, scale: Scale, basis: Any) -> None:
        self._lp, self._scale = cast(LpSolver, open_solver(settings, scale.down(program))), scale
        self._shown = [program.lower, program.upper, program.row_lower, program.row_upper]
        if basis is not None:
            self._lp.basis = basis

    @property
    def basis(self) -> Any:
        return self._lp.basis

    def solve(self, limits: Limits, *, roughly: bool = False) -> Solution:
        return self._scale.up(self._lp.solve_roughly(limits) if roughly else self._lp.solve(limits))

    def show(self, bounds: Bounds, row_bounds: Bounds) -> None:
        wanted, unit = [*bounds, *row_bounds], self._scale.amount
        for change, pair in ((self._lp.set_bounds, slice(0, 2)), (self._lp.set_row_bounds, slice(2, 4))):
            (low, high), (old_low, old_high) = wanted[pair], self._shown[pair]
            if (changed := np.flatnonzero((low != old_low) | (high != old_high))).size:
                change(changed, low[changed] / unit, high[changed] / unit)
        self._shown = wanted

    def keep(self, columns: np.ndarray, rows: np.ndarray) -> None:
        """Delete the columns and rows that these masks do not pick."""
        self._lp.delete(np.flatnonzero(~columns), np.flatnonzero(~rows))
        self._shown = [each[mask] for each, mask in zip(self._shown, (columns, columns, rows, rows), strict=True)]

    def add(self, cost: np.ndarray, bounds: Bounds, matrix: sp.csr_array, row_bounds: Bounds) -> None:
        """Add columns, and then rows."""
        unit = self._scale.amount
        if cost.size:
            self._lp.add_columns(cost / self._scale.price, bounds[0] / unit, bounds[1] / unit)
        if matrix.shape[0]:
            self._lp.add_rows(matrix, row_bounds[0] / unit, row_bounds[1] / unit)
        self._shown = list(map(np.concatenate, zip(self._shown, [*bounds, *row_bounds], strict=True)))

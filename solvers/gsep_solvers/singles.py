"""Inequalities on a single column, which a solver is shown as bounds."""

from __future__ import annotations

import numpy as np

from gsep_solvers.conic import AT_MOST, Rows
from gsep_solvers.program import Bounds


class Singles:
    def __init__(self, rows: Rows) -> None:
        matrix = rows.matrix
        self.rows = np.flatnonzero((np.diff(matrix.indptr) == 1) & (rows.kind == AT_MOST)).astype(np.int32)
        self.columns, self.values = (each[matrix.indptr[self.rows]] for each in (matrix.indices, matrix.data))

    def tighten(self, bounds: Bounds, rhs: np.ndarray) -> Bounds:
        lower, upper = bounds[0].copy(), bounds[1].copy()
        implied, is_upper = rhs[self.rows] / self.values, self.values > 0
        np.minimum.at(upper, self.columns[is_upper], implied[is_upper])
        np.maximum.at(lower, self.columns[~is_upper], implied[~is_upper])
        return lower, upper

    def claim_duals(self, bounds: Bounds, rhs: np.ndarray, row_duals: np.ndarray, column_duals: np.ndarray) -> None:
        """Move each bound's dual to the row that set it, and to only one where several tie."""
        duals = column_duals[self.columns] / self.values
        pressed = np.flatnonzero(duals < 0)
        columns, coefficients = self.columns[pressed], self.values[pressed]
        bound = np.where(coefficients > 0, bounds[1][columns], bounds[0][columns])
        setting = pressed[(rhs[self.rows[pressed]] / coefficients - bound) * np.sign(coefficients) <= 0]
        setter = np.full(len(column_duals), -1)
        setter[self.columns[setting]] = setting
        setting = setter[setter >= 0]
        row_duals[self.rows[setting]] += duals[setting]
        column_duals[self.columns[setting]] = 0

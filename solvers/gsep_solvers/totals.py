"""Totals that only lazy rows need, and the amounts that they sum: a system's response, and that of each unit.

While no such row is in, a solver sees neither them nor the rows that define and limit them. After each solve, each
amount is raised as far as its limits allow, and the totals are summed. Where that keeps the lazy rows, all is solved.
"""

from __future__ import annotations

import weakref

import numpy as np
import scipy.sparse as sp

from gsep_solvers.conic import AT_MOST, EAGER, EQUAL, Columns, Rows
from gsep_solvers.elimination import digest

_known: weakref.WeakValueDictionary[bytes, Totals] = weakref.WeakValueDictionary()  # days that are alike share them


class Totals:
    """A total costs nothing, has no bounds, and is in one eager row: an equality. It may be a part of a further total.

    An amount costs nothing either, is a part of a total, and its other eager rows only limit it from above.
    """

    def __init__(self, rows: Rows, is_eager: np.ndarray, is_free: np.ndarray, may_rise: np.ndarray) -> None:
        entries, (height, width) = sp.coo_array(rows.matrix), rows.matrix.shape
        row, column, value = entries.row, entries.col, entries.data
        is_left, is_equal = is_eager[row], rows.kind[row] == EQUAL
        self._sums: list[tuple[np.ndarray, np.ndarray, np.ndarray, sp.csr_array]] = []
        while True:
            is_alone = is_free & (np.bincount(column[is_left], minlength=width) == 1)
            found = np.flatnonzero(is_left & is_equal & is_alone[column])
            found = found[np.unique(row[found], return_index=True)[1]]
            if not found.size:
                break
            self._sums.insert(0, (row[found], column[found], value[found], rows.matrix[row[found]]))
            is_left &= ~np.isin(row, row[found], kind="table")
        is_amount = may_rise & (np.bincount(column[is_eager[row] & ~is_left], minlength=width) > 0)
        is_amount[column[is_left & (is_equal | (value < 0))]] = False
        limits = np.flatnonzero(is_left & is_amount[column])
        self._amounts, self._limits = np.flatnonzero(is_amount), (row[limits], column[limits], value[limits])
        self._limiting = rows.matrix[row[limits]]
        self.columns = np.concatenate([self._amounts, *(each[1] for each in self._sums)])
        self.rows, self._height = np.concatenate([np.unique(row[limits]), *(each[0] for each in self._sums)]), height

    def rows_of(self, columns: np.ndarray) -> np.ndarray:
        """The rows that must come in with the columns that a mask picks, and with those that they sum."""
        (row, column, _), is_needed, is_in = self._limits, columns.copy(), np.zeros(self._height, dtype=bool)
        for own, totals, _, matrix in reversed(self._sums):
            is_in[own[is_needed[totals]]] = True
            is_needed[matrix.indices[np.repeat(is_in[own], np.diff(matrix.indptr))]] = True
        is_in[row[is_needed[column]]] = True
        return np.flatnonzero(is_in)

    def completed(self, values: np.ndarray, rhs: np.ndarray, upper: np.ndarray, kept: np.ndarray) -> np.ndarray:
        """The values, with the amounts raised and the totals summed; but not the columns that are to be `kept`."""
        (row, column, coefficient), amounts, new = self._limits, self._amounts, values.copy()
        room = upper - values
        np.minimum.at(room, column, (rhs[row] - self._limiting @ values) / coefficient)
        room[kept] = 0
        new[amounts] += _if_finite(room[amounts]).clip(min=0)
        for row, column, coefficient, matrix in self._sums:
            new[column] += _if_finite(rhs[row] - matrix @ new) / coefficient
        return new


def _if_finite(values: np.ndarray) -> np.ndarray:
    return np.where(values < np.inf, values, 0.0)


def find_totals(columns: Columns, rows: Rows) -> Totals | None:
    is_idle = (columns.cost == 0) & ~columns.integer & ~columns.dependent
    is_free, matrix = is_idle & (columns.lower == -np.inf) & (columns.upper == np.inf), rows.matrix
    if not is_free.any():
        return None
    is_eager = (rows.kind <= AT_MOST) & ((rows.group == EAGER) | (np.diff(matrix.indptr) == 1))  # or it is a bound
    # An equality on dependent columns may be needed to determine them.
    is_free[matrix[(rows.kind == EQUAL) & (abs(matrix) @ columns.dependent > 0)].indices] = False
    given = (is_eager, is_free, is_idle & (columns.lower == 0))
    key = digest(matrix.data, matrix.indices, matrix.indptr, rows.kind, *given)
    totals = _known.get(key) or _known.setdefault(key, Totals(rows, *given))
    return totals if totals.columns.size else None

"""Finds the squares among a program's cones.

CVXPY writes ‖r‖² ≤ c × s, with c a constant, as a cone whose head is (s + c) / 2 and whose first tail is ±(s − c) / 2.
Where s is only there to be paid for, the square can go back into the cost, which solvers resolve far better.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from gsep_solvers.conic import HEAD, TAIL, Columns, Rows


@dataclass(frozen=True, eq=False)
class Squares:
    """s is the slack of a head plus `sign` times that of the next row. `column` stands for s in a cost, or is −1."""

    heads: np.ndarray
    sign: np.ndarray
    constant: np.ndarray
    column: np.ndarray

    def __len__(self) -> int:
        return len(self.heads)

    def __getitem__(self, which: np.ndarray) -> Squares:
        return Squares(self.heads[which], self.sign[which], self.constant[which], self.column[which])

    def size(self, slack: np.ndarray) -> np.ndarray:
        """s, at these slacks of all rows."""
        return np.asarray(slack[self.heads] + self.sign * slack[self.heads + 1])

    def balancing(self, ratio: np.ndarray, height: int) -> sp.csr_array:
        """The mix of rows that writes c × s as (c × ratio) × (s / ratio). A cone is sound where the two are alike."""
        same, across = np.ones(height), self.sign * (1 / ratio - ratio) / 2
        same[self.heads] = same[self.heads + 1] = (1 / ratio + ratio) / 2
        upper = sp.csr_array((across, (self.heads, self.heads + 1)), shape=(height, height))
        return sp.csr_array(sp.diags_array(same) + upper + upper.T)


def find_squares(columns: Columns, rows: Rows) -> Squares:
    heads = np.flatnonzero((rows.kind[:-1] == HEAD) & (rows.kind[1:] == TAIL))
    if not heads.size:
        return Squares(heads, heads, heads, heads)
    head, tail = (sp.hstack([rows.matrix[each], rows.coupling[each]], format="csr") for each in (heads, heads + 1))
    sign = np.select([abs(head - tail).sum(axis=1) == 0, abs(head + tail).sum(axis=1) == 0], [1.0, -1.0])
    constant = rows.rhs[heads] - sign * rows.rhs[heads + 1]
    found = np.flatnonzero((sign != 0) & (constant > 0) & (np.diff(head.indptr) > 0))
    first = head.indptr[found]
    is_free = (columns.lower == -np.inf) & (columns.upper == np.inf) & (columns.cost >= 0) & ~columns.integer
    is_only_paid = is_free & (np.bincount(rows.matrix.indices, minlength=len(columns)) == 2)
    is_only_paid = np.append(is_only_paid, np.zeros(rows.coupling.shape[1], dtype=bool))
    is_cost = (np.diff(head.indptr)[found] == 1) & (head.data[first] < 0) & is_only_paid[head.indices[first]]
    return Squares(heads[found], sign[found], constant[found], np.where(is_cost, head.indices[first], -1))

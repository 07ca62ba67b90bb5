"""Linear programs in numbers, for a block's `review` to judge a plan with."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from gsep_solvers import Program, Status, open_solver


def solve_lp(
    cost: np.ndarray, upper: np.ndarray, matrix: sp.csr_array, row_lower: np.ndarray, row_upper: np.ndarray
) -> tuple[np.ndarray, np.ndarray] | None:
    """Minimise cost·x for 0 ≤ x ≤ upper and row_lower ≤ matrix·x ≤ row_upper.

    Returns x and, for each row, how the cost changes as its limits rise; or None if there is no optimum.
    """
    program = Program(cost, np.zeros(len(cost)), upper, matrix, row_lower, row_upper)
    solved = open_solver("highs", program, presolve=False).solve()
    return (solved.values, solved.row_duals) if solved.status is Status.OPTIMAL else None

"""The point within some rows that is nearest to the origin, by Clarabel's interior-point method."""

from __future__ import annotations

import clarabel
import numpy as np
import scipy.sparse as sp

from gsep_solvers.conic import AT_MOST, EQUAL, HEAD, Rows
from gsep_solvers.program import Bounds, Limits

_FAR = 1e9  # a bound this far out says nothing, and spoils the numbers
_MOST_ITERATIONS, _TOLERANCE = 60, 1e-6  # it takes about 15; and any point that is about the nearest will do


def nearest_point(rows: Rows, bounds: Bounds, weights: np.ndarray, limits: Limits) -> np.ndarray | None:
    """Minimise Σ weights × x². The caller scales x to about 1. None if no point is found."""
    largest = np.zeros(len(rows))
    np.maximum.at(largest, np.repeat(np.arange(len(rows)), np.diff(rows.matrix.indptr)), np.abs(rows.matrix.data))
    rows = rows.times(1 / np.where((rows.kind <= AT_MOST) & (largest > 0), largest, 1.0))
    identity, is_fixed = sp.eye_array(len(weights), format="csr"), bounds[0] == bounds[1]
    upper, lower = (np.flatnonzero((np.abs(each) < _FAR) & ~is_fixed) for each in reversed(bounds))
    sides = [
        Rows.plain(identity[is_fixed], bounds[0][is_fixed], EQUAL),
        Rows.plain(identity[upper], bounds[1][upper]),
        Rows.plain(-identity[lower], -bounds[0][lower]),
    ]
    rows = Rows.stacked([rows[np.flatnonzero((rows.kind != AT_MOST) | (rows.rhs < _FAR))], *sides], len(weights))
    rows = rows[np.argsort(np.minimum(rows.kind, HEAD), kind="stable")]
    cones = [
        clarabel.ZeroConeT(int((rows.kind == EQUAL).sum())),
        clarabel.NonnegativeConeT(int((rows.kind == AT_MOST).sum())),
    ]
    cones += map(clarabel.SecondOrderConeT, np.diff(np.flatnonzero(rows.kind == HEAD), append=len(rows)).tolist())
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads, settings.max_iter = False, 1, _MOST_ITERATIONS
    settings.time_limit, settings.tol_gap_abs, settings.tol_gap_rel = limits.seconds_left, _TOLERANCE, _TOLERANCE
    settings.iterative_refinement_enable = False  # a third of its time
    squares, matrix = sp.csc_matrix(sp.diags_array(weights)), sp.csc_matrix(rows.matrix)
    found = clarabel.DefaultSolver(squares, np.zeros(len(weights)), matrix, rows.rhs, cones, settings).solve()
    is_solved = found.status in (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved)
    return np.array(found.x) if is_solved else None

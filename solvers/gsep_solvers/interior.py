"""Points within some rows, by Clarabel's interior-point method. The caller scales x, and any cost, to about 1."""

from __future__ import annotations

import clarabel
import numpy as np
import scipy.sparse as sp

from gsep_solvers.conic import AT_MOST, EQUAL, HEAD, Rows
from gsep_solvers.program import Bounds, Limits

_FAR = 1e9  # a bound this far out says nothing, and spoils the numbers
_MOST_ITERATIONS, _TOLERANCE = 100, 1e-6  # it takes 15 to 60; and any point that is about the nearest will do
_ROUGH_GAP = 1e-2


def nearest_point(rows: Rows, bounds: Bounds, weights: np.ndarray, limits: Limits) -> np.ndarray | None:
    """Minimise Σ weights × x². None if no point is found."""
    found = _solve(rows, bounds, weights, np.zeros(len(weights)), limits, _TOLERANCE)
    return None if found is None else found[0]


def about_the_lowest(
    rows: Rows, bounds: Bounds, cost: np.ndarray, limits: Limits
) -> tuple[np.ndarray, np.ndarray] | None:
    """Minimise cost·x to about a hundredth. Returns x and the size of each row's dual, or None."""
    return _solve(rows, bounds, np.zeros(len(cost)), cost, limits, _ROUGH_GAP, tol_feas=_ROUGH_GAP**2)


def _solve(
    rows: Rows, bounds: Bounds, weights: np.ndarray, cost: np.ndarray, limits: Limits, gap: float, **options: float
) -> tuple[np.ndarray, np.ndarray] | None:
    largest = np.zeros(len(rows))
    np.maximum.at(largest, np.repeat(np.arange(len(rows)), np.diff(rows.matrix.indptr)), np.abs(rows.matrix.data))
    factors = 1 / np.where((rows.kind <= AT_MOST) & (largest > 0), largest, 1.0)
    rows = rows.times(factors)
    identity, is_fixed = sp.eye_array(len(weights), format="csr"), bounds[0] == bounds[1]
    upper, lower = (np.flatnonzero((np.abs(each) < _FAR) & ~is_fixed) for each in reversed(bounds))
    sides = [
        Rows.plain(identity[is_fixed], bounds[0][is_fixed], EQUAL),
        Rows.plain(identity[upper], bounds[1][upper]),
        Rows.plain(-identity[lower], -bounds[0][lower]),
    ]
    rows = Rows.stacked([rows, *sides], len(weights))
    order, duals = np.argsort(np.minimum(rows.kind, HEAD), kind="stable"), np.zeros(len(rows))
    order = order[((rows.kind != AT_MOST) | (rows.rhs < _FAR))[order]]
    rows = rows[order]
    cones = [
        clarabel.ZeroConeT(int((rows.kind == EQUAL).sum())),
        clarabel.NonnegativeConeT(int((rows.kind == AT_MOST).sum())),
    ]
    cones += map(clarabel.SecondOrderConeT, np.diff(np.flatnonzero(rows.kind == HEAD), append=len(rows)).tolist())
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads, settings.max_iter = False, 1, _MOST_ITERATIONS
    settings.time_limit, settings.tol_gap_abs, settings.tol_gap_rel = limits.seconds_left, gap, gap
    settings.iterative_refinement_enable = False  # a third of its time
    for name, value in options.items():
        setattr(settings, name, value)
    squares, matrix = sp.csc_matrix(sp.diags_array(weights)), sp.csc_matrix(rows.matrix)
    found = clarabel.DefaultSolver(squares, cost, matrix, rows.rhs, cones, settings).solve()
    if found.status not in (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved):
        return None
    duals[order] = found.z
    return np.array(found.x), duals[: len(factors)] * factors

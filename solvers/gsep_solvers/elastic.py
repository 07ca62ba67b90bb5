"""What to do with an infeasible program: measure how far its parameters are from feasible ones, or find a conflict."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from gsep_solvers.conic import AT_MOST, EQUAL, TAIL, Columns, Rows
from gsep_solvers.lazy import LazySolver
from gsep_solvers.program import Limits
from gsep_solvers.settings import SolverSettings


def with_elastic_parameters(solver: LazySolver, prices: np.ndarray | None = None) -> LazySolver:
    """The program without integers, in which each parameter may be raised or lowered at its price.

    Without prices, its only cost is the total change: how far the parameters are from feasible ones.
    """
    rows, own = solver.rows, free_of_cost(solver.columns)
    if prices is None:
        prices = np.ones(rows.coupling.shape[1])
    else:
        own = replace(own, cost=solver.columns.cost)
    columns = Columns.joined([own, Columns.continuous(np.tile(prices, 2))])
    return LazySolver(
        solver.settings, columns, rows.with_columns(sp.hstack([rows.coupling, -rows.coupling], format="csr"))
    )


def find_conflict(
    settings: SolverSettings, columns: Columns, rows: Rows, limits: Limits
) -> tuple[np.ndarray, np.ndarray] | None:
    """Rows that cannot all hold, and each column's bound that takes part (−1 lower, +1 upper, 0 neither).

    None if the rows can hold when integrality is ignored, or if time runs out. Every row is loosened by one common
    amount, which is minimised; the rows with a dual at that vertex form a conflict from which none can be spared.
    """
    equal = np.flatnonzero(rows.kind == EQUAL)
    both = Rows.stacked([rows, replace(rows[equal], matrix=-rows.matrix[equal], rhs=-rows.rhs[equal])], len(columns))
    origin = np.concatenate([np.arange(len(rows)), equal])
    loosened = replace(both, kind=np.where(both.kind == EQUAL, AT_MOST, both.kind).astype(np.int8))
    loosened = loosened.with_columns(sp.csr_array(-1.0 * (both.kind != TAIL)[:, None]))
    settings = settings if settings.abilities.warm_starts else SolverSettings()  # the others may find no vertex
    solver = LazySolver(settings, Columns.joined([free_of_cost(columns), Columns.continuous(np.ones(1))]), loosened)
    found = solver.solve(limits)
    if not found.has_point or found.cost <= 1e-9 * solver.scale.amount:
        return None
    binding = [solver.tangent_heads.get(row, row) for row in np.flatnonzero(np.abs(found.row_duals) > 1e-9).tolist()]
    pressure = -found.column_duals[:-1]
    return np.unique(origin[binding]), np.sign(pressure * (np.abs(pressure) > 1e-9)).astype(int)


def free_of_cost(columns: Columns) -> Columns:
    return replace(columns, cost=np.zeros(len(columns)), integer=np.zeros(len(columns), dtype=bool))

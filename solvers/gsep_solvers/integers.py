"""Solves a lazy program with integers, whose cones the solver's own search cannot see."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Protocol

import numpy as np

from gsep_solvers.conic import HEAD, Columns, Rows
from gsep_solvers.program import Bounds, Limits, Solved, Status, relative_gap
from gsep_solvers.scaling import Scale
from gsep_solvers.settings import SolverSettings

_GRACE_SECONDS = 10.0
_FRACTIONAL, _MOST_HIDDEN = 1e-6, 1e-4
_MOST_DIVING_SOLVES = 200


class Searchable(Protocol):
    """A program that can be solved without its integers, and searched with them."""

    settings: SolverSettings
    columns: Columns
    rows: Rows
    scale: Scale
    tangent_heads: dict[int, int]

    def solve(self, limits: Limits, parameters: np.ndarray, *, bounds: Bounds, relaxed: bool) -> Solved: ...

    def search(self, limits: Limits, parameters: np.ndarray, bounds: Bounds, start: np.ndarray | None) -> Solved: ...


def solve_with_integers(solver: Searchable, limits: Limits, parameters: np.ndarray, bounds: Bounds) -> Solved:
    """Dive for a first point, then search. The LP with a point's integers fixed gives duals, and makes cones hold."""
    integer, has_cones = solver.columns.integer, bool((solver.rows.kind == HEAD).any())

    def relax(within: Bounds) -> Solved:
        return solver.solve(limits, parameters, bounds=within, relaxed=True)

    def settle(found: Solved) -> Solved:
        if not found.has_point:
            return found
        whole = np.round(found.values)
        fixed = np.where(integer, whole, bounds[0]), np.where(integer, whole, bounds[1])
        grace = Limits(limits.gap, time.monotonic() + _GRACE_SECONDS + (0 if limits.reached else limits.seconds_left))
        exact = solver.solve(grace, parameters, bounds=fixed, relaxed=True)
        if not (exact.has_point or has_cones):
            exact = replace(found, row_duals=np.full(len(solver.rows), np.nan))
        return exact if exact.has_point and _is_whole(solver, exact.values) else Solved(Status.NO_POINT)

    if not (relaxation := relax(bounds)).has_point:
        return relaxation
    can_dive = solver.settings.abilities.warm_starts
    best = settle(_dive(relax, relaxation, integer, bounds)) if can_dive else Solved(Status.NO_POINT)
    bound = relaxation.bound
    while (not best.has_point or relative_gap(best.cost, bound) > limits.gap + 1e-9) and not limits.reached:
        tangents = len(solver.tangent_heads)
        found = solver.search(limits, parameters, bounds, best.values if best.has_point else None)
        if found.status is Status.INFEASIBLE and not best.has_point:
            return found
        best, bound = min(best, settle(found), key=lambda each: each.cost), max(bound, found.bound)
        if len(solver.tangent_heads) == tangents:
            break
    if not best.has_point:
        return Solved(Status.NO_POINT, bound=bound)
    is_closed = relative_gap(best.cost, bound) <= limits.gap + 1e-9
    return replace(best, status=Status.OPTIMAL if is_closed else Status.FEASIBLE, bound=min(bound, best.cost))


def _is_whole(solver: Searchable, values: np.ndarray) -> bool:
    """Times a large coefficient, what a solver takes for a whole number can hide a whole machine."""
    rounding = np.where(solver.columns.integer, np.round(values) - values, 0)
    return bool(np.abs(solver.rows.matrix @ rounding).max(initial=0) <= _MOST_HIDDEN * solver.scale.amount)


def _dive(relax: Callable[[Bounds], Solved], found: Solved, integer: np.ndarray, bounds: Bounds) -> Solved:
    """Round up the values that are nearest to it, a share at a time. Up is the safe side for units that are to run."""
    (lower, upper), share = bounds, 0.25
    for _ in range(_MOST_DIVING_SOLVES):
        fraction = np.where(integer, found.values - np.floor(found.values + _FRACTIONAL), 0)
        if not (count := int((fraction > _FRACTIONAL).sum())):
            return found
        chosen, raised = np.argsort(-fraction, kind="stable")[: math.ceil(share * count)], lower.copy()
        raised[chosen] = np.ceil(found.values[chosen])
        if (trial := relax((raised, upper))).has_point:
            found, lower, share = trial, raised, min(2 * share, 0.25)
        elif trial.status is Status.INFEASIBLE and len(chosen) > 1:
            share /= 4
        else:
            upper = upper.copy()
            upper[chosen] = np.floor(found.values[chosen])
            if not (found := relax((lower, upper))).has_point:
                break
    return Solved(Status.NO_POINT)

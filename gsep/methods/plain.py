"""The whole model as an ordinary CVXPY problem."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import cvxpy as cp
import numpy as np

from gsep.model.algebra import flat
from gsep.model.composition import Recipe
from gsep.model.entries import Unknown
from gsep_solvers.from_cvxpy import CVXPY_LOCK


def plain_problem(recipe: Recipe) -> Any:
    with CVXPY_LOCK:
        contents = recipe.compose(range(recipe.horizon.period_count))
        constraints = [each.constraint for each in contents.requirements]
        constraints += [limit for unknown in contents.unknowns for limit in _limits(unknown)]
        problem = cp.Problem(cp.Minimize(sum(each.amount for each in contents.costs)), constraints)
    problem.left_out = tuple(dict.fromkeys(contents.left_for_review))
    problem.is_relaxation = bool(problem.left_out)
    return problem


def _limits(unknown: Unknown) -> Iterator[Any]:
    """Its bounds and integrality, which the variable itself does not carry."""
    entries = flat(unknown.variable)
    lower, upper, integer = (each.ravel(order="F") for each in (unknown.lower, unknown.upper, unknown.integer))
    if (fixed := np.flatnonzero(lower == upper)).size:
        yield entries[fixed] == lower[fixed]
    if (floored := np.flatnonzero((lower > -np.inf) & (lower < upper))).size:
        yield entries[floored] >= lower[floored]
    if (capped := np.flatnonzero((upper < np.inf) & (lower < upper))).size:
        yield entries[capped] <= upper[capped]
    if (whole := np.flatnonzero(integer & (lower < upper))).size:
        yield entries[whole] == cp.Variable(len(whole), integer=True, name=f"{unknown.variable.name()}.whole")

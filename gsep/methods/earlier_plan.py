"""What becomes of an earlier plan's capacities in this case: the limits that they miss, and what they now cost."""

from __future__ import annotations

import math
import time

import numpy as np
import pandas as pd
import scipy.sparse as sp

from gsep.errors import readable
from gsep.methods.naming import NamedProgram
from gsep.model.composition import Recipe
from gsep.model.fixing import ROUNDING
from gsep_solvers import Limits, SolverSettings, Status
from gsep_solvers.conic import AT_MOST, EQUAL, Columns
from gsep_solvers.elastic import free_of_cost
from gsep_solvers.from_cvxpy import CVXPY_LOCK
from gsep_solvers.lazy import LazySolver

_SECONDS = 60.0
_MOST_COLUMNS = 1_000_000
_UNITS = {"reserve_margin": " MW", "co2_cap": " t", "renewable_share": " MWh", "yearly_energy": " MWh"}


def missed_limits(recipe: Recipe, solver: SolverSettings) -> tuple[str, ...]:
    """A line for each limit on the whole year that fixed capacities miss, with the least amount by which they do."""
    count = recipe.horizon.period_count
    program = NamedProgram(recipe, range(1 if recipe.splits_by_day else count))  # one day shows a limit on capacity
    if recipe.splits_by_day and count > 1 and len(program.whole.columns) * count <= _MOST_COLUMNS:
        program = NamedProgram(recipe, range(count))
    columns, rows = program.whole.columns, program.whole.rows
    is_limit = np.zeros(len(rows), dtype=bool)
    for requirement, span in program.whole.row_ranges:
        is_limit[span] = requirement.steps is None and not requirement.name.endswith("_as_planned")
    over, under = np.flatnonzero(is_limit & (rows.kind <= AT_MOST)), np.flatnonzero(is_limit & (rows.kind == EQUAL))
    loose, signs = np.concatenate([over, under]), np.repeat([-1.0, 1.0], [len(over), len(under)])
    if not len(loose):
        return ()
    slack = sp.csr_array((signs, (loose, np.arange(len(loose)))), shape=(len(rows), len(loose)))
    free = free_of_cost(columns)
    elastic = LazySolver(
        solver, Columns.joined([free, Columns.continuous(np.ones(len(loose)))]), rows.with_columns(slack)
    )
    found = elastic.solve(Limits(1e-6, time.monotonic() + _SECONDS))
    if found.status is not Status.OPTIMAL:
        return ()
    return tuple(
        f"{name.block}: {name.name}{f' for {name.asset!r}' if name.asset else ''} is missed by {readable(amount)}"
        + _UNITS.get(name.name, "")
        for row, amount in zip(loose.tolist(), found.values[len(columns) :], strict=True)
        if amount > ROUNDING and (name := program.row_name(row))
    )


def repricing_warnings(recipe: Recipe) -> list[str]:
    """A warning if this case charges another annuity for the least that is built than the earlier plan paid."""
    given = recipe.given
    if given is None or given.exactly or given.investment is None:
        return []
    with CVXPY_LOCK:
        contents = recipe.compose(range(1 if recipe.splits_by_day else recipe.horizon.period_count))
        for decision in contents.decisions:
            [count] = decision.amount.variables()
            count.value = np.ones(count.shape)
            entries = pd.Series(decision.assets).map(pd.Series(decision.assets).value_counts()).to_numpy()
            earlier = np.nan_to_num(given.amounts(decision.name, decision.kind, decision.assets))
            count.value = earlier / entries / decision.amount.value
        annuities = [each.amount.value for each in contents.costs if each.term == "investment"]
    if any(each is None for each in annuities) or math.isclose(
        sum(annuities), given.investment, rel_tol=1e-4, abs_tol=ROUNDING
    ):
        return []
    return [
        f"What the earlier plan built cost it {readable(given.investment)} a year, but is charged "
        f"{readable(sum(annuities))} here, at this case's prices, lifetimes and interest. To keep the earlier annuity, "
        "give that build its own row with the earlier figures."
    ]

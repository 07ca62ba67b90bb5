"""Says which constraints conflict when a model has no plan."""

from __future__ import annotations

import re
import time
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from gsep.errors import listed
from gsep.methods.naming import Name, NamedProgram
from gsep.model.composition import Recipe
from gsep.model.program import YEARLY_SUM
from gsep_solvers import Limits, SolverSettings
from gsep_solvers.elastic import find_conflict

_SECONDS = 60.0
_MOST_LINES = 15
_MOST_PERIODS_AT_ONCE = 20


def diagnose(recipe: Recipe, solver: SolverSettings) -> tuple[str, ...]:
    """A line for each constraint and bound of one conflict, by block, asset, day and hour."""
    count, limits = recipe.horizon.period_count, Limits(1e-6, time.monotonic() + _SECONDS)
    size = _MOST_PERIODS_AT_ONCE if recipe.splits_by_day else count
    groups = [range(first, min(first + size, count)) for first in range(0, count, size)]
    for periods in [*groups, range(count)] if 1 < len(groups) <= 5 else groups:
        program = NamedProgram(recipe, periods)
        if conflict := find_conflict(solver, program.whole.columns, program.whole.rows, limits):
            return _describe(program, *conflict)
        if limits.reached:
            return (f"No single conflict was found within {_SECONDS:g} seconds.",)
    if len(groups) > 5:
        return ("Each day can be served, but not all within the yearly limits. Try fewer days (--days) to see which.",)
    if program.whole.columns.integer.any():
        return ("The constraints can hold with fractions of units, but not with whole units built and committed.",)
    return ("The schedule can be met, but not with every outage within the limits of lines and wear.",)


def _describe(program: NamedProgram, rows: np.ndarray, sides: np.ndarray) -> tuple[str, ...]:
    found: dict[str, list[Name]] = defaultdict(list)
    for name in filter(None, map(program.row_name, rows.tolist())):
        if not re.fullmatch(rf"{YEARLY_SUM}(_\d+)?", name.name):  # the limit on such a sum is named in its place
            found[f"{name.block}: {name.name}"].append(name)
    columns = program.whole.columns
    # That an amount cannot be negative goes without saying.
    for column in np.flatnonzero((sides > 0) | ((sides < 0) & (columns.lower != 0))).tolist():
        if held := program.column_name(column):
            found[f"{held.block}: the {'upper' if sides[column] > 0 else 'lower'} limit on {held.name}"].append(held)
    several = len(program.steps.horizon.scenarios) > 1
    lines = [f"{what}{_where(names, several)}" for what, names in found.items()]
    return tuple(lines if len(lines) <= _MOST_LINES else [*lines[:_MOST_LINES], f"and {len(lines) - _MOST_LINES} more"])


def _where(names: Sequence[Name], several_scenarios: bool) -> str:
    assets = list(dict.fromkeys(name.asset for name in names if name.asset is not None))
    hours: dict[str, set[int]] = defaultdict(set)
    for scenario, day, hour in (name.when for name in names if name.when):
        hours[f"day {day}" + (f" of scenario {scenario}" if several_scenarios else "")].add(hour)
    times = [f"{day}, hour {min(each)}" + (f" to {max(each)}" if len(each) > 1 else "") for day, each in hours.items()]
    times = times if len(times) <= 4 else [*times[:3], f"and {len(times) - 3} more days"]
    return (f" for {listed(assets, 5)}" if assets else "") + (f" on {'; '.join(times)}" if times else "")

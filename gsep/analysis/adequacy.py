"""The adequacy of a plan, or of what exists."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import joblib

from gsep.case.arguments import check_arguments, check_type
from gsep.errors import InputError, Problem, listed
from gsep.fields import Spec
from gsep.plan import Plan
from gsep.planner import Planner
from gsep.reliability.credit import credits
from gsep.reliability.doubts import doubts_about
from gsep.reliability.measuring import STANDARD_ERROR, Adequacy, measure, supply_of, years_for

_ARGUMENTS = {
    "years": Spec(int, "", at_least=2, at_most=1_000_000, default=None),
    "standard_error": Spec(float, "", unit="fraction", above=0, below=1),
    "seed": Spec(int, "", at_least=0),
    "workers": Spec(int, "", at_least=1, default=None),
}
_METHODS = ("auto", "simulation")
_STEPS_FOR_CREDIT = 1000 * 8760


def adequacy(
    plan: Plan | Planner,
    *,
    case: Planner | None = None,
    method: str = "auto",
    standard_error: float = STANDARD_ERROR,
    years: int | None = None,
    seed: int = 0,
    credit: bool = False,
    workers: int | None = None,
    progress: Callable[[int], None] | None = None,
) -> Adequacy:
    """The load that a plan loses while units and lines are out for repair. For a Planner, that of what exists.

    `case` gives the year, if that is not the plan's own; what the plan builds and retires is matched to it by name.
    `method` "auto" convolves where that is exact, and else simulates, as "simulation" always does: for `years`, or
    until the hours and the MWh have a `standard_error` of that share of them. The `seed` alone fixes the result, on any
    number of `workers`. `credit` adds each technology's capacity credit. `progress` is told the years done so far.
    """
    if not isinstance(plan, Planner):
        check_type(plan, Plan)
    elif case is not None:
        raise InputError(Problem("A second case is only for a plan.", "Give a plan and a case, or one case."))
    check_type(case := plan if isinstance(plan, Planner) else plan.planner if case is None else case, Planner)
    check_arguments(_ARGUMENTS, years=years, standard_error=standard_error, seed=seed, workers=workers)
    if method not in _METHODS:
        raise InputError(f"There is no method {method!r}. Use one of {listed(_METHODS)}.")
    supply = supply_of(made := plan if isinstance(plan, Plan) else None, case)
    seed, years, workers = int(seed), years and int(years), int(workers or joblib.cpu_count())
    found = measure(
        supply,
        doubts_about(supply, case, made),
        seed=seed,
        method=method,
        years=years,
        standard_error=standard_error,
        workers=workers,
        progress=progress,
    )
    if not credit:
        return found
    years = years or years_for(supply.system, _STEPS_FOR_CREDIT, 20_000)
    table = credits(supply, seed=seed, years=years, by_convolution=method == "auto", workers=workers)
    absent = ["With no lost load to compare, capacity has no credit. Raise demand to find one."] * (not found.eue_mwh)
    return replace(found, credit=table, warnings=(*found.warnings, *absent))

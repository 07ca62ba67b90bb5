"""The adequacy of a plan, or of what exists."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, overload

import joblib

from gsep.case.arguments import check_arguments, check_type
from gsep.errors import InputError, Problem, listed
from gsep.fields import Spec
from gsep.pathway import Pathway
from gsep.pathway_plan import PathwayPlan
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


@overload
def adequacy(plan: Plan | Planner, **options: Any) -> Adequacy: ...
@overload
def adequacy(plan: PathwayPlan | Pathway, **options: Any) -> dict[int, Adequacy]: ...
def adequacy(  # type: ignore[misc]
    plan: Plan | Planner | PathwayPlan | Pathway,
    *,
    case: Planner | Pathway | None = None,
    method: str = "auto",
    standard_error: float = STANDARD_ERROR,
    years: int | None = None,
    seed: int = 0,
    credit: bool = False,
    workers: int | None = None,
    progress: Callable[[str], None] | None = None,
) -> Adequacy | dict[int, Adequacy]:
    """The load that a plan loses while units and lines are out for repair. For a Planner, that of what exists.

    It returns an `Adequacy` or, for a pathway or its plan, a dictionary of them by planning year. `case` gives the
    dates, if those are not the plan's own; what the plan builds and retires is matched to it by name.
    `method` "auto" convolves where that is exact, and else simulates, as "simulation" always does: for `years`, or
    until the hours and the MWh have a `standard_error` of that share of them. The `seed` alone fixes the result, on any
    number of `workers`. `credit` adds each technology's capacity credit. `progress` is told how far the work is.
    """
    check_arguments(_ARGUMENTS, years=years, standard_error=standard_error, seed=seed, workers=workers)
    if method not in _METHODS:
        raise InputError(f"There is no method {method!r}. Use one of {listed(_METHODS)}.")
    if case is not None and isinstance(plan, Planner | Pathway):
        raise InputError(Problem("A second case is only for a plan.", "Give a plan and a case, or one case."))
    seed, years, workers = int(seed), years and int(years), int(workers or joblib.cpu_count())

    def in_one_year(made: Plan | None, planner: Planner, when: str = "") -> Adequacy:
        def tell(text: str) -> None:
            if progress:
                progress(when + text)

        supply = supply_of(made, planner)
        options: dict[str, Any] = {"seed": seed, "method": method, "workers": workers, "progress": tell}
        doubts = doubts_about(supply, planner, made)
        found = measure(supply, doubts, years=years, standard_error=standard_error, **options)
        if not credit:
            return found
        # Credits are differences on the same draws, so they need fewer years than the figures.
        most = years_for(supply.system, _STEPS_FOR_CREDIT, 20_000)
        table = credits(supply, years=years or min(found.years or most, most), **options)
        absent = "With no lost load to compare, capacity has no credit. Raise demand to find one."
        return replace(found, credit=table, warnings=(*found.warnings, *[absent] * (not found.eue_mwh)))

    if isinstance(plan, Pathway):
        return {year: in_one_year(None, plan.alone(year), f"{year}: ") for year in plan.planners}
    if isinstance(plan, PathwayPlan):
        if isinstance(case, Planner):
            text = "The plan is a pathway's, and the case is one year."
            raise InputError(Problem(text, "Give a case with years.csv, or one year's plan, such as RESULT/2035."))
        return {year: in_one_year(each, _case_of(each, case), f"{year}: ") for year, each in plan.plans.items()}
    if isinstance(plan, Planner):
        return in_one_year(None, plan)
    check_type(plan, Plan)
    return in_one_year(plan, _case_of(plan, case))


def _case_of(plan: Plan, case: Planner | Pathway | None) -> Planner:
    if isinstance(case, Pathway):
        if (year := plan.figures.get("pathway", {}).get("year")) is None:
            raise InputError(
                Problem("The case is a pathway, and the plan is for no year of one.", "Name one (--year).")
            )
        return case.alone(year)
    check_type(planner := plan.planner if case is None else case, Planner)
    return planner

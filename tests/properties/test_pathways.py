"""What holds for any pathway."""

from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gsep
from gsep.testing.strategies import FEASIBLE
from tests.properties.outcomes import assert_passes_the_audit, outcome
from tests.properties.systems import solvers, systems

FEW = settings(max_examples=max(settings().max_examples // 3, 1))
SMALL = FEASIBLE | {"line_limits": False, "commitment": [None, None, "linear"], "days": [1, 2], "longest_day": 3}
methods = st.sampled_from(["direct", "benders"])


def tolerance(plan):
    return 1e-5 * max(1, sum(map(abs, plan.cost.values())))


@FEW
@given(systems(**SMALL), solvers, methods)
def test_one_year_alone_equals_the_ordinary_solve(system, solver, method):
    plan = gsep.Pathway({2030: system.planner}).solve(solver=solver, method=method, gap=1e-6, workers=1)
    assert plan.cost.total == pytest.approx(outcome(system).cost, abs=tolerance(plan))
    assert_passes_the_audit(plan)


@st.composite
def pathways(draw):
    system, planners = draw(systems(**SMALL | {"scenarios": 1, "buses": [1, 2], "generators": [2, 3]})), {}
    lifetime = draw(st.sampled_from([20, 5, 8]))
    for year in (2030, 2035, 2042)[: draw(st.sampled_from([2, 2, 3]))]:
        growth, price = draw(st.sampled_from([1.3, 1, 0.6])), draw(st.sampled_from([0.5, 1, 2]))
        changed = system.converted(price, lambda unit: unit.startswith("money/kW"))
        demand = {bus: [growth * mw for mw in series] for bus, series in system.demand.items()}
        planners[year] = replace(
            changed, demand=demand, economics=replace(system.economics, lifetime_years=lifetime)
        ).planner
    return gsep.Pathway(planners)


@FEW
@given(pathways(), solvers, methods)
def test_foresight_costs_no_more_than_myopia_and_the_years_add_up(pathway, solver, method):
    options = {"solver": solver, "method": method, "gap": 1e-6, "workers": 1}
    plan, myopic = pathway.solve(**options), pathway.solve(myopic=True, **options)
    assert plan.status == "optimal"
    assert plan.cost.total <= myopic.cost.total + tolerance(myopic)
    # The bound is the solver's, so this holds the years' own accounts against the objective.
    weighted = pathway.years["weight"] @ [each.cost.total for each in plan.plans.values()]
    assert weighted == pytest.approx(plan.bound, abs=tolerance(plan))
    assert_passes_the_audit(plan)
    assert_passes_the_audit(myopic)

"""Different ways to solve one system, and different ways to write it down, give one optimum."""

from dataclasses import replace

from hypothesis import given
from hypothesis import strategies as st

from tests.properties.outcomes import Outcome, assert_agree, assert_settled, can_be_settled, outcome, planned
from tests.properties.systems import LITERAL, solvers, systems


def assert_same_optimum(system, one, other):
    assert_agree(one, other)
    if can_be_settled(system):
        assert_settled(one, other)


@given(systems(**LITERAL, outages=True, line_limits=False), solvers)
def test_the_literal_and_the_compact_form_agree(system, solver):
    literal = outcome(system.planner, solver=solver, formulation="literal")
    assert_same_optimum(system, literal, outcome(system.planner, solver=solver))


@given(systems(**LITERAL, outages=True, buses=[2, 3, 4], islands=False, line_limits=True), solvers)
def test_with_congested_lines_the_gap_closes_on_the_literal_optimum(system, solver):
    literal = outcome(system.planner, solver=solver, formulation="literal")
    assert_same_optimum(system, literal, outcome(system.planner, solver=solver))


@given(systems())
def test_highs_and_scip_agree(system):
    assert_same_optimum(system, outcome(system.planner, solver="highs"), outcome(system.planner, solver="scip"))


@given(systems(days=2, commitment=[None, "linear"]), solvers)
def test_benders_and_the_direct_solve_agree(system, solver):
    benders, direct = (outcome(system.planner, solver=solver, method=method) for method in ("benders", "direct"))
    assert_same_optimum(system, benders, direct)


@given(
    systems(forbidden_shed=True, commitment=[None, "linear"], line_limits=False), solvers, st.sampled_from([3e4, 0.01])
)
def test_the_currency_changes_nothing(system, solver, rate):
    other = outcome(system.in_currency(rate).planner, solver=solver, method="benders")
    back = replace(other, bound=other.bound / rate, cost=other.cost / rate)
    assert_same_optimum(system, back, outcome(system.planner))


@given(systems(forbidden_shed=True, line_limits=False), st.sampled_from(["direct", "benders"]))
def test_a_plan_that_is_fixed_costs_what_it_did(system, method):
    plan = planned(system, method=method)
    assert_agree(outcome(system.planner, fix=plan), Outcome(plan.status, plan.bound, plan.cost.total))


@given(systems(), solvers, st.randoms())
def test_order_and_names_leave_the_cost_unchanged(system, solver, random):
    def shuffled(items):
        return tuple(random.sample(list(items), len(items)))

    bus = dict(zip(system.buses, shuffled(["NA", "01", "Zürich", "a b"]), strict=False))
    names = iter(shuffled([f"asset {number}" for number in range(20)]))
    other = replace(
        system,
        buses=shuffled(bus.values()),
        demand={bus[name]: system.demand[name] for name in shuffled(system.demand)},
        generators=shuffled([replace(each, name=next(names), bus=bus[each.bus]) for each in system.generators]),
        stores=shuffled([replace(each, name=next(names), bus=bus[each.bus]) for each in system.stores]),
        lines=shuffled(
            [
                replace(each, name=next(names), from_bus=bus[each.to_bus], to_bus=bus[each.from_bus])
                for each in system.lines
            ]
        ),
    ).planner
    other = replace(other, blocks=shuffled([replace(block, name=f"my {block.name}") for block in other.blocks]))
    assert_same_optimum(system, outcome(system.planner, solver=solver), outcome(other, solver=solver))


@given(systems(rows_of_units=True, days=1), solvers)
def test_a_row_of_several_units_is_as_many_rows(system, solver):
    sizes = ("existing_mw", "candidate_mw", "ramp_up_mw_per_h", "ramp_down_mw_per_h", "max_mwh_per_year")
    rows = tuple(
        replace(row, name=f"{row.name}.{number}", units=1, **{size: getattr(row, size) / row.units for size in sizes})
        for row in system.generators
        for number in range(row.units)
    )
    separate = replace(system, generators=rows)
    assert_same_optimum(system, outcome(system.planner, solver=solver), outcome(separate.planner, solver=solver))

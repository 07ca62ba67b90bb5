"""Different ways to solve one system, and different ways to write it down, give one optimum, and right prices."""

from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gsep.testing import check_balance, check_mccormick, check_prices
from gsep.testing.strategies import CONVEX, LARGEST_COMMITTED_MW
from tests.properties.outcomes import Outcome, assert_agree, assert_passes_the_audit, outcome, planned
from tests.properties.own_blocks import FuelContract
from tests.properties.systems import IN_PIECES, LITERAL, in_currency, solvers, systems

methods = st.sampled_from(["direct", "benders"])


@pytest.mark.parametrize("lines", [{"line_limits": False}, {"line_limits": True, "buses": [2, 3, 4], "islands": False}])
@given(data=st.data(), solver=solvers)
def test_the_literal_and_the_compact_form_agree(lines, data, solver):
    system = data.draw(systems(**LITERAL, outages=True, **lines))
    literal = outcome(system, solver, formulation="literal")
    assert_agree(literal, outcome(system, solver))
    if literal.plan:
        check_mccormick(literal.plan)


@given(systems())
def test_highs_and_scip_agree(system):
    assert_agree(outcome(system, "highs"), outcome(system, "scip"))


@given(systems(days=2), solvers)
def test_benders_and_the_direct_solve_agree(system, solver):
    benders = outcome(system, solver, "benders")
    assert_agree(benders, outcome(system, solver))
    if benders.plan:
        assert_passes_the_audit(benders.plan)


@given(systems(**IN_PIECES, outages=True, storage=True, line_limits=False, commitment=[None, "linear"]), solvers)
def test_pieces_and_the_direct_solve_agree(system, solver):
    plan = planned(system, solver, "benders", in_pieces=True)
    assert_agree(Outcome.of(plan), outcome(system))
    check_balance(plan)
    check_prices(plan)
    assert_passes_the_audit(plan)


@given(systems(**CONVEX, days=2, policy=True, own=True), solvers, methods)
def test_nobody_can_gain_from_the_prices(system, solver, method):
    plan = planned(system, solver, method)
    yearly = {name.partition("[")[0] for name in plan.summary.get("shadow_prices", {})}
    assert set(check_prices(plan)) >= {"prices", *yearly}


@given(systems(commitment=[None, "linear"], line_limits=False, size_mw=100), solvers, st.sampled_from([3e4, 0.01]))
def test_the_currency_changes_nothing(system, solver, rate):
    assert_agree(outcome(in_currency(system, rate), solver, "benders").times(1 / rate), outcome(system))


@given(systems(size_mw=100), solvers, methods, st.sampled_from([1e-4, 1e3]))
def test_from_10_kw_to_100_gw_the_cost_is_in_proportion(system, solver, method, factor):
    if system.has["commitment"] == "integer":
        factor = min(factor, LARGEST_COMMITTED_MW / 100)
    assert_agree(outcome(system.enlarged(factor), solver, method).times(1 / factor), outcome(system))


@given(systems(forbidden_shed=True, line_limits=False), methods)
def test_a_plan_that_is_fixed_costs_what_it_did(system, method):
    plan = planned(system, method=method)
    assert_agree(outcome(system, fix=plan), Outcome.of(plan))


@given(systems(line_limits=False, commitment=[None, "linear"]), st.sampled_from(["fix", "at_least"]))
def test_a_plan_for_other_demand_keeps_its_capacities(system, how):
    earlier = planned(replace(system, demand={bus: [2 * mw for mw in each] for bus, each in system.demand.items()}))
    plan, mw = planned(system, **{how: earlier}), 1e-5 * system.has["size_mw"]
    more = (plan.capacity.select_dtypes("number") - earlier.capacity.select_dtypes("number")).eval(
        "retired_mw = -retired_mw"
    )
    assert more.min(axis=None) >= -mw
    assert how == "at_least" or more.max(axis=None) <= mw


@given(systems(policy=[True, True, False]), solvers, st.randoms(use_true_random=True))
def test_order_and_names_leave_the_cost_unchanged(system, solver, random):
    def shuffled(items):
        return tuple(random.sample(list(items), len(items)))

    def renamed(record):
        names = {"bus": bus, "unit": asset} if isinstance(record, FuelContract) else {"bus": bus}
        return replace(record, **{key: new[getattr(record, key)] for key, new in names.items() if hasattr(record, key)})

    bus = dict(zip(system.buses, shuffled(["NA", "01", "Zürich", "a b"]), strict=False))
    assets = (*system.generators, *system.stores, *system.lines)
    asset = {each.name: f"asset {number}" for number, each in enumerate(shuffled(assets))}
    other = replace(
        system,
        buses=shuffled(bus.values()),
        demand={bus[name]: system.demand[name] for name in shuffled(system.demand)},
        generators=shuffled([replace(renamed(each), name=asset[each.name]) for each in system.generators]),
        stores=shuffled([replace(renamed(each), name=asset[each.name]) for each in system.stores]),
        lines=shuffled(
            [
                replace(each, name=asset[each.name], from_bus=bus[each.to_bus], to_bus=bus[each.from_bus])
                for each in system.lines
            ]
        ),
        settings=tuple(map(renamed, system.settings)),
    ).planner
    # Blocks take their turns in the order of their names, so only new names change it. Here each pair is swapped.
    backwards = sorted(other.blocks, key=lambda block: block.name, reverse=True)
    blocks = [replace(block, name=f"block {turn:02}") for turn, block in enumerate(backwards)]
    assert_agree(outcome(system, solver), outcome(system, solver, planner=replace(other, blocks=blocks)))


@given(systems(blocks_twice=True, storage=True, line_limits=False, commitment=["linear", "linear", None]), solvers)
def test_assets_in_two_blocks_of_a_type_are_as_in_one(system, solver):
    assert_agree(outcome(system, solver), outcome(replace(system, has=system.has | {"blocks_twice": False}), solver))


@given(systems(rows_of_units=True, days=1, own=False), solvers)
def test_a_row_of_several_units_is_as_many_rows(system, solver):
    sizes = ("existing_mw", "candidate_mw", "ramp_up_mw_per_h", "ramp_down_mw_per_h", "max_mwh_per_year")
    rows = tuple(
        replace(row, name=f"{row.name}.{number}", units=1, **{size: getattr(row, size) / row.units for size in sizes})
        for row in system.generators
        for number in range(row.units)
    )
    assert_agree(outcome(system, solver), outcome(replace(system, generators=rows), solver))

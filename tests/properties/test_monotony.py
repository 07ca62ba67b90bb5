"""More choice never costs more, and tighter limits never less."""

from dataclasses import replace

from hypothesis import given
from hypothesis import strategies as st

import gsep
from tests.properties.outcomes import assert_no_dearer, outcome
from tests.properties.systems import changing, setting, solvers, systems


def assert_costs_no_more(freer, tighter, solver):
    assert_no_dearer(outcome(freer, solver), outcome(tighter, solver))


@given(systems(line_limits=False), solvers, st.sampled_from([30, 700]), st.data())
def test_without_line_limits_more_candidates_never_cost_more(system, solver, price, data):
    offer = {
        "candidate_mw": 0.9 * system.has["size_mw"],
        "investment_per_kw": price,
        "outage_rate": 0.03,
        "repair_hours": 10,
        "inertia_s": 3,
    }
    buses = st.sampled_from(system.buses)
    more = replace(
        system,
        generators=(*system.generators, gsep.Generator("new", data.draw(buses), marginal_cost=30, droop=0.04, **offer)),
        stores=(*system.stores, gsep.Store("new store", data.draw(buses), duration_hours=2, **offer)),
    )
    assert_costs_no_more(more, system, solver)


@given(
    systems(outages=True, frequency=True), solvers, st.sampled_from(["max_rocof_hz_per_s", "max_nadir_deviation_hz"])
)
def test_a_tighter_limit_on_frequency_never_costs_less(system, solver, limit):
    # Synthetic inertia holds back power in proportion to this limit, so there a tighter limit also frees some.
    if limit == "max_rocof_hz_per_s":
        system = replace(system, stores=tuple(replace(store, inertia_s=0) for store in system.stores))
    present = getattr(setting(system, gsep.FrequencyBlock), limit)
    assert_costs_no_more(system, changing(system, gsep.FrequencyBlock, **{limit: (present or 3) * 0.6}), solver)


@given(systems(outages=True, buses=[2, 3, 4], line_limits=True), solvers)
def test_line_limits_never_cost_less(system, solver):
    assert_costs_no_more(changing(system, gsep.ContingencyBlock, line_limits=False), system, solver)


@given(systems(commitment="integer"), solvers)
def test_linear_commitment_never_costs_more_than_integer(system, solver):
    assert_costs_no_more(changing(system, gsep.CommitmentBlock, mode="linear"), system, solver)

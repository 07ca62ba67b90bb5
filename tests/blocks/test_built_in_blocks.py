"""Each block against a hand calculation."""

import math

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gsep
from gsep.model.products import product
from tests.systems import block, system, unit

OUTAGES = gsep.ContingencyBlock(nominal_hz=60)


def test_the_annuity_is_the_papers():
    assert gsep.Economics().annuity() == pytest.approx(0.0802, abs=5e-5)
    assert gsep.Economics(interest_rate=0).annuity(8) == 0.125


def test_blocks_from_dataframes():
    generators = pd.DataFrame(
        {"bus": ["a", "a"], "existing_mw": [60, 100], "marginal_cost": [10, 50], "droop": [None, 0.05]}, ["A", "B"]
    )
    demand = pd.DataFrame({"day": [1, 1], "hour": [2, 1], "a": [100, 10]})
    plan = gsep.Planner(
        gsep.Horizon([gsep.Day("1", steps=2)]), [gsep.GeneratorBlock(generators), gsep.DemandBlock(demand)]
    ).solve()
    assert plan.dispatch.to_numpy().tolist() == [[10, 0], [60, 40]]
    assert plan.prices["a"].tolist() == [10, 50]


def test_flows_split_by_reactance():
    lines = [gsep.Line("ab", "a", "b", reactance_pu=1, capacity_mw=60), gsep.Line("ba", "b", "a", reactance_pu=3)]
    plan = system(
        {"b": [100]}, [unit("A", 200, 10), unit("B", 200, 50, "b")], gsep.NetworkBlock(["a", "b"], lines)
    ).solve()
    assert plan.flows.iloc[0].to_dict() == pytest.approx({"ab": 60, "ba": -20})
    assert plan.prices.iloc[0].to_dict() == pytest.approx({"a": 10, "b": 50})


def test_a_loop_may_run_through_two_network_blocks():
    first = gsep.NetworkBlock(["a", "b"], [gsep.Line("ab", "a", "b", reactance_pu=1)])
    second = gsep.NetworkBlock(
        ["c"], [gsep.Line("ac", "a", "c", reactance_pu=1), gsep.Line("cb", "c", "b", reactance_pu=1)], name="more"
    )
    plan = system({"b": [90]}, [unit("A", 200, 10)], first, second).solve()
    assert plan.flows.iloc[0].to_dict() == pytest.approx({"ab": 60, "ac": 30, "cb": 30})


def test_self_discharge_compounds_and_discharge_costs():
    # 100 MWh keep 81 over a two-hour step. The day must end full again, from the cheap hour.
    store = gsep.Store(
        "S", "a", existing_mw=100, existing_mwh=100, initial_soc=1, self_discharge_per_hour=0.1, marginal_cost=2
    )
    generators = gsep.GeneratorBlock([unit("night", 100, 1, profile="late"), unit("B", 100, 50)], {"late": [0, 1]})
    plan = (
        system([50, 0], [], gsep.StorageBlock([store]), step_hours=2).without("generators").adding(generators).solve()
    )
    assert plan.dispatch["S"].tolist() == pytest.approx([40.5, -50])
    assert plan.cost.total == pytest.approx(81 * 2 + 19 * 50 + 100)


def test_the_deviation_follows_the_droop_law():
    # B gives 66.7 MW/Hz until its 10 MW are gone at 0.15 Hz; C gives 100 MW/Hz, so its 20 MW take 0.2 Hz.
    generators = [unit("A", 30, 1, outage_rate=0.1), unit("B", 200, 2, droop=0.05), unit("C", 300, 50, droop=0.05)]
    [state] = system([220], generators, OUTAGES).solve().contingencies.to_dict("records")
    assert (state["lost_mw"], state["deviation_hz"], state["shed_mw"]) == pytest.approx((30, -0.2, 0))


def test_the_price_of_response():
    generators = [unit("A", 100, 10, outage_rate=0.1), unit("B", 200, 50, droop=0.05)]
    plan = system([100], generators, OUTAGES).solve()
    assert plan.tables["response_prices"]["a"].tolist() == pytest.approx([40])
    assert plan.summary["contingency"]["secure"] is True


def test_wear_is_reported_against_its_limit():
    # Two cycles of 100 MWh cover 20 MW of A, at ten trips a year.
    store = gsep.Store("S", "a", existing_mw=100, existing_mwh=100, initial_soc=1, cycle_life=2, investment_per_kwh=1)
    generators = [unit("A", 100, 10, outage_rate=0.1), unit("B", 100, 50)]
    plan = system([100], generators, OUTAGES, gsep.StorageBlock([store]), gsep.DegradationBlock(), weight=100).solve()
    expected = {"throughput_mwh": 200, "limit_mwh": 200, "life_years": 1, "wear_cost": 100_000}
    assert plan.summary["degradation"]["S"] == pytest.approx(expected)


def test_whole_units_of_one_row_trip_one_by_one():
    # Two of the four 50 MW units are built. Each runs at 25, and covers the other.
    row = unit(
        "A", 0, 10, candidate_mw=200, units=4, whole_units=True, investment_per_kw=0.005, droop=0.001, outage_rate=0.1
    )
    planner = system([50], [row], OUTAGES)
    plan = planner.solve()
    assert (plan.cost.total, plan.capacity.loc["A", "built_mw"]) == pytest.approx((1000, 100))
    assert plan.tables["unit_capacity"]["built_mw"].tolist() == pytest.approx([50, 50, 0, 0])
    assert planner.solve(fix=plan.capacity.assign(built_mw=150)).cost.total == pytest.approx(1250)


@pytest.mark.parametrize("method", ["direct", "benders"])
def test_shadow_prices(method):
    generators = [
        unit("coal", 100, 10, co2_per_mwh=2),
        unit("wood", 100, 30, renewable=True),
        unit("C", 0, 90, candidate_mw=99, investment_per_kw=0.005),
    ]
    for policy, prices in (
        ({"co2_cap_tonnes": 100, "reserve_margin": 0.5}, {"co2_cap": 10, "reserve_margin": 5}),
        ({"renewable_share": 0.25}, {"renewable_share": 20}),
    ):
        plan = system([80, 20], generators, gsep.PolicyBlock(**policy), days=2).solve(method=method)
        assert plan.summary["shadow_prices"] == pytest.approx(prices)


def test_the_price_of_inertia_and_the_warning_that_it_is_free():
    # 25 MW·s more let A replace 1 MW of B, which saves 40 less the 10 that its loss risks.
    generators = [unit("A", 1000, 10, outage_rate=0.001), unit("B", 2000, 50, inertia_s=5)]
    plan = system(
        [900], generators, gsep.ContingencyBlock(nominal_hz=50), gsep.FrequencyBlock(max_rocof_hz_per_s=1)
    ).solve()
    expected = {
        "worst_rocof_hz_per_s": 1,
        "worst_nadir_deviation_hz": None,
        "least_inertia_mws": 10_000,
        "inertia_price_per_mws_h": 1.2,
    }
    assert plan.summary["frequency"] == pytest.approx(expected)
    assert any("'B' comes free, because it counts" in text for text in plan.warnings)


@pytest.mark.parametrize(
    ("blocks", "words"),
    [
        ([gsep.DegradationBlock()], "StorageBlock"),
        ([gsep.FrequencyBlock(max_rocof_hz_per_s=1)], "ContingencyBlock"),
        ([gsep.FrequencyBlock(max_rocof_hz_per_s=1), OUTAGES], "outage_rate"),
        ([gsep.DemandBlock({"b": [1]}, name="more")], "NetworkBlock"),
        ([gsep.StorageBlock([gsep.Store("A", "a")])], "both have 'A'"),
    ],
)
def test_a_block_that_lacks_what_it_needs_says_so(blocks, words):
    with pytest.raises(gsep.InputError, match=words):
        system([10], [unit("A", 100)], *blocks).solve()


def test_the_literal_form_refuses_a_variable_gain():
    planner = system([10], [unit("A", 100, outage_rate=0.1), unit("C", candidate_mw=50, droop=0.05)], OUTAGES)
    with pytest.raises(gsep.InputError, match=r"'C'.*nameplate"):
        planner.solve(formulation="literal")


def test_the_literal_form_states_its_size_and_refuses_what_cannot_fit():
    notes = []
    generators = [unit(f"G{number}", 100, droop=0.05, outage_rate=0.1) for number in range(3)]
    system([10, 20], generators, OUTAGES).solve(formulation="literal", progress=lambda step: notes.append(step.note))
    assert any("6 states, 36 binaries" in note for note in notes)
    with pytest.raises(gsep.InputError, match="compact"):
        gsep.read_case("new_england_year").solve(formulation="literal")


@given(
    st.booleans(), st.floats(0, 1), st.floats(0.1, 1e4), st.sampled_from([-1, 1]), st.sampled_from(["highs", "scip"])
)
def test_the_mccormick_product_is_exact(on, share, largest, pull, solver):
    @block()
    def multiply(m):
        binary = m.variable("on", over=["x"], lower=on, upper=on)
        amount = m.variable("amount", over=["x"], lower=share * largest, upper=share * largest)
        m.hourly_cost("pull", pull * product(m, "product", binary, amount, largest, over=["x"]))

    plan = system([0], [], multiply).solve(solver=solver)
    assert plan.cost.pull == pytest.approx(pull * on * share * largest, abs=1e-5)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: unit("A", droop=5), "write 0.05"),
        (lambda: unit("A", existing_mw=math.inf), "existing_mw"),
        (lambda: unit("A", outage_rate=0.1, trips_per_year=2), "Keep one"),
        (lambda: gsep.Store("S", "a", initial_soc=0.1, min_soc=0.2), "below min_soc"),
        (lambda: gsep.GeneratorBlock([{"name": "A", "bus": "a", "exsting_mw": 1}]), "existing_mw"),
        (lambda: gsep.GeneratorBlock([unit("A", profile="wnd")], {"wind": [1]}), "'wind'"),
        (lambda: gsep.ContingencyBlock(nominal_hz=50, max_deviation_hz=49.2), "distance"),
        (lambda: gsep.FrequencyBlock(max_nadir_deviation_hz=49.2), "max_nadir_deviation_hz"),
        (lambda: gsep.Horizon([gsep.Day("d")], [gsep.Scenario("s", 0.5)]), "add up"),
    ],
)
def test_bad_fields_are_refused_with_a_cure(make, words):
    with pytest.raises(gsep.InputError, match=words):
        make()


def test_a_new_line_needs_a_capacity_of_0():
    with pytest.raises(gsep.InputError, match="0 for a new line"):
        gsep.Line("new", "a", "b", candidate_mw=100, controllable=True)


@pytest.mark.parametrize(("controllable", "cost", "warnings"), [(False, 50 * 40, 1), (True, 10 * 40, 0)])
def test_an_unbuilt_ac_line_holds_back_its_loop_and_says_so(controllable, cost, warnings):
    dear = {"capacity_mw": 0, "candidate_mw": 100, "investment_per_kw": 1}
    lines = [
        gsep.Line("old", "a", "b", reactance_pu=1),
        gsep.Line("new", "a", "b", reactance_pu=1, controllable=controllable, **dear),
    ]
    plan = system(
        {"b": [40]}, [unit("A", 50, 10), unit("B", 50, 50, "b")], gsep.NetworkBlock(["a", "b"], lines)
    ).solve()
    assert plan.cost.total == pytest.approx(cost)
    assert sum("The reactance of 'new' counts" in text for text in plan.warnings) == warnings


@pytest.mark.parametrize("hours", [[1, 2, 3], [0, 1, 2]])
def test_a_series_may_not_have_steps_that_its_day_lacks(hours):
    demand = gsep.DemandBlock(pd.DataFrame({"day": "d", "hour": hours, "a": 10}))
    horizon = gsep.Horizon(pd.DataFrame({"day": ["d"], "steps": [2]}))
    with pytest.raises(gsep.InputError, match="that day has steps 1 to 2"):
        gsep.Planner(horizon, [demand, gsep.GeneratorBlock([unit("A", 50)])]).solve()


def test_frequency_limits_need_inertia():
    planner = system([10], [unit("A", 50, trips_per_year=1)], OUTAGES, gsep.FrequencyBlock(max_rocof_hz_per_s=1))
    with pytest.raises(gsep.InputError, match="inertia_s"):
        planner.solve()


def test_what_was_not_tested_is_not_called_secure():
    tripping = unit("A", 50, trips_per_year=1)
    assert system([10], [tripping]).solve().secure is None
    assert system([10], [unit("A", 50)], OUTAGES).solve().secure is None
    assert system([10], [tripping], OUTAGES).solve().secure is False
    assert system([10], [tripping, unit("B", 100, 1, droop=0.05)], OUTAGES).solve().secure is True


@pytest.mark.parametrize("candidate_mw", [1e8, math.inf])
def test_integer_commitment_needs_units_of_a_real_size(candidate_mw):
    planner = system([10], [unit("A", candidate_mw=candidate_mw, min_output=0.5)], gsep.CommitmentBlock(mode="integer"))
    with pytest.raises(gsep.InputError, match="needs the size of 'A'"):
        planner.solve()


@pytest.mark.parametrize(("short_mw", "hours"), [(5e-5, 0), (5e-4, 8760)])
def test_a_millionth_of_demand_is_no_lost_load(short_mw, hours):
    plan = system([100 + short_mw], [unit("gas", 100, 10)], weight=8760).solve()
    assert (plan.summary["loss_of_load_hours"], "scheduled shed" in plan.verdict.doubts) == (hours, bool(hours))
    assert gsep.verify(plan).ok


@pytest.mark.parametrize(("charging_mw", "count"), [(0, 1), (1, 0)])
def test_a_store_that_nothing_can_fill_is_a_warning(charging_mw, count):
    """It holds the reserve with a level that it is given, since it never runs and so ends where it began."""
    sizes = {"candidate_mw": 9, "investment_per_kw": 0.001, "investment_per_kwh": 0.001}
    store = gsep.Store("tank", "a", existing_charge_mw=charging_mw, **sizes)
    reserve = gsep.ReserveBlock([gsep.Reserve("spin", mw=5, providers="storage")])
    plan = system([10], [unit("gas", 10, 10)], gsep.StorageBlock([store]), reserve).solve()
    assert plan.capacity.loc["tank", "built_mwh"] == pytest.approx(5)
    assert sum("Nothing can fill 'tank'" in each for each in plan.warnings) == count

"""The audit passes plans that can be worked out by hand, and measures exactly each fault that is planted in them."""

import functools
import math
from dataclasses import replace

import pytest

import gsep
from gsep import Generator, Line, Store
from tests.analysis.tampering import cell, cost, figure, listed, rated, setting, size, solved

TRIPS = {"outage_rate": 0.05, "repair_hours": 50}  # once in 1,000 hours
FREE_MONEY = gsep.Economics(interest_rate=0, lifetime_years=1)


def merit_order():
    """A gives 20 and 60 MW, B 0 and 40, in steps of 2 h on 100 days."""
    units = [
        Generator("A", "a", existing_mw=60, marginal_cost=10, co2_per_mwh=1, fixed_cost_per_kw=1),
        Generator("B", "a", existing_mw=100, marginal_cost=50, renewable=True),
    ]
    policy = gsep.PolicyBlock(co2_cap_tonnes=16_000, co2_price=2, renewable_share=0.3)
    return solved(units, {"a": [20, 100]}, policy, weight=100, step_hours=2)


def short_supply():
    """Two of three units of 40 MW are built, at 5 a MW, and 1 MW is shed, at 100."""
    row = Generator("C", "a", candidate_mw=120, units=3, whole_units=True, investment_per_kw=0.005)
    economics = replace(FREE_MONEY, unserved_cost=100)
    return solved([row], {"a": [81]}, gsep.PolicyBlock(), economics=economics)


def triangle():
    """Of 90 MW from a to b, 60 go straight, on a line that is reinforced by 10 MW, and 30 go by c."""
    lines = [
        Line("ab", "a", "b", reactance_pu=0.1, capacity_mw=50, candidate_mw=30, investment_per_kw=0.001),
        *(Line(ends, *ends, reactance_pu=0.1) for ends in ("ac", "cb")),
    ]
    return solved([Generator("A", "a", existing_mw=100)], {"b": [90]}, lines=lines, economics=FREE_MONEY)


def shifting():
    """S is built at 10 MW and 20 MWh. It takes 10 MW of wind and, at 80 %, gives 8 MW back, on 100 days."""
    units = [Generator("W", "a", existing_mw=10, profile="wind"), Generator("B", "a", existing_mw=50, marginal_cost=50)]
    prices = {"investment_per_kw": 0.001, "investment_per_kwh": 0.001}
    store = Store(
        "S", "a", candidate_mw=30, duration_hours=2, charge_efficiency=0.8, initial_soc=0, cycle_life=50, **prices
    )
    blocks = (gsep.StorageBlock([store]), gsep.DegradationBlock())
    return solved(units, {"a": [0, 20]}, *blocks, wind=[1, 0], weight=100, economics=FREE_MONEY)


def cycling():
    """B is online in hours 2 and 3 of 4, and gives 50 MW."""
    units = [
        Generator("A", "a", existing_mw=50, marginal_cost=10),
        Generator(
            "B",
            "a",
            existing_mw=100,
            marginal_cost=20,
            min_output=0.4,
            min_up_hours=2,
            min_down_hours=2,
            start_cost_per_mw=1,
        ),
    ]
    return solved(units, {"a": [10, 100, 100, 10]}, gsep.CommitmentBlock(mode="integer"))


def rare_trip():
    """A gives 20 and 100 MW. B answers with 66.7 MW/Hz: 20 MW at 0.3 Hz, and 40 MW at 0.6 Hz, where 60 MW are shed."""
    units = [
        Generator("A", "a", existing_mw=100, marginal_cost=10, **TRIPS),
        Generator("B", "a", existing_mw=200, marginal_cost=50, droop=0.05),
    ]
    return solved(units, {"a": [20, 100]}, gsep.ContingencyBlock(nominal_hz=60))


def full_line(line_limits=True):
    """A gives 100 MW. X and Y share its loss equally; X's line takes 20 MW, so with line limits 60 MW are shed."""
    units = [
        Generator("A", "b", existing_mw=100, marginal_cost=10, **TRIPS),
        Generator("X", "a", existing_mw=400, marginal_cost=60, droop=0.05),
        Generator("Y", "b", existing_mw=400, marginal_cost=50, droop=0.05),
    ]
    outages = gsep.ContingencyBlock(nominal_hz=60, line_limits=line_limits)
    return solved(units, {"b": [100]}, outages, lines=[Line("ab", "a", "b", reactance_pu=0.1, capacity_mw=20)])


def worn_by_response():
    """S may give 200 MWh a year, so at 10 trips it covers 20 MW of A."""
    units = [
        Generator("A", "a", existing_mw=100, marginal_cost=10, outage_rate=0.1, repair_hours=1),
        Generator("B", "a", existing_mw=100, marginal_cost=50),
    ]
    store = Store("S", "a", existing_mw=100, existing_mwh=100, initial_soc=1, cycle_life=2)
    blocks = (gsep.StorageBlock([store]), gsep.DegradationBlock(), gsep.ContingencyBlock(nominal_hz=60))
    return solved(units, {"a": [100]}, *blocks, weight=100, economics=FREE_MONEY)


def first_seconds():
    """A gives 120 MW against 10,000 MW·s and 480 MW of response: 0.3 Hz/s, and a nadir of 0.375 Hz."""
    units = [
        Generator("A", "a", existing_mw=120, marginal_cost=10, inertia_s=5, **TRIPS),
        Generator("B", "a", existing_mw=2000, marginal_cost=50, droop=0.05, inertia_s=5),
    ]
    store = Store("S", "a", existing_mw=10, existing_mwh=0, initial_soc=0)
    limits = gsep.FrequencyBlock(max_rocof_hz_per_s=1, max_nadir_deviation_hz=0.8)
    return solved(units, {"a": [120]}, gsep.StorageBlock([store]), gsep.ContingencyBlock(nominal_hz=50), limits)


CONTINGENCY, POLICY, FREQUENCY = gsep.ContingencyBlock, gsep.PolicyBlock, gsep.FrequencyBlock

# The check, the plan, the fault, its size, and the end of its place.
FAULTS = [
    ("existing capacity", merit_order, size("B", "existing_mw", 7), 7, "B"),
    ("existing capacity", shifting, size("S", "existing_mwh", 7), 7, "S"),
    ("built capacity", merit_order, size("B", "built_mw", 5), 5, "B"),
    ("built capacity", shifting, rated("S", candidate_mw=9), 1, "S"),
    ("built capacity", shifting, rated("S", candidate_mwh=17), 3, "S"),
    ("built capacity", shifting, rated("S", candidate_mw=None), 20, "S"),
    ("built capacity", triangle, rated("ab", candidate_mw=8), 2, "ab"),
    ("retirement", merit_order, size("B", "retired_mw", 5), 5, "B"),
    ("whole units", short_supply, rated("C", candidate_mw=126), 2, ""),
    ("units add up to their row", short_supply, size("C", "built_mw", 3), 3, "C"),
    ("units add up to their row", short_supply, cell("dispatch", "C", 1, 3), 3, "hour 1, C"),
    ("storage duration", shifting, rated("S", duration_hours=2.5), 5, "S"),
    ("storage duration", shifting, rated("S", duration_hours=None, max_duration_hours=1.5), 5, "S"),
    ("balance", merit_order, cell("dispatch", "B", 2, 0.01), 0.01, "day 1, hour 2, a"),
    ("unserved demand", merit_order, cell("unserved", "a", 1, 22), 2, "hour 1, a"),
    ("unserved demand", short_supply, setting(gsep.Economics, unserved_cost=math.inf), 1, "hour 1, a"),
    ("line limits", triangle, rated("ab", capacity_mw=46), 4, "hour 1, ab"),
    ("Kirchhoff's voltage law", triangle, rated("ab", reactance_pu=0.2), 15, ""),
    ("generator output", merit_order, rated("A", max_output=0.9), 6, "hour 2, A"),
    ("generator output", shifting, cell("dispatch", "W", 2, 1), 1, "hour 2, W"),
    ("generator output", cycling, rated("B", min_output=0.6), 10, "B"),
    ("ramps", merit_order, rated("A", ramp_up_mw_per_h=15, ramp_down_mw_per_h=1), 10, "hour 2, A"),
    ("ramps", cycling, rated("B", ramp_down_mw_per_h=6), 4, "hour 4, B"),
    ("online capacity", cycling, cell("online", "A", 1, -5), 5, "hour 1, A"),
    ("all or nothing online", cycling, cell("online", "B", 2, -5), 5, "hour 2, B"),
    ("minimum up time", cycling, rated("B", min_up_hours=2.1), 100, "hour 4, B"),
    ("minimum down time", cycling, rated("B", min_down_hours=3), 100, "hour 2, B"),
    ("storage power", shifting, cell("charging", "S", 1, 2), 2, "hour 1, S"),
    ("storage energy balance", shifting, rated("S", self_discharge_per_hour=0.25), 2, "hour 2, S"),
    ("storage energy balance", shifting, rated("S", charge_efficiency=0.7), 1, "hour 1, S"),
    ("storage level", shifting, rated("S", initial_soc=0.1), 2, "hour 2, S"),
    ("storage level", shifting, cell("storage_level", "S", 1, 13), 1, "hour 1, S"),
    ("yearly energy", merit_order, rated("A", max_mwh_per_year=15_000), 1000, "base, A"),
    ("wear within its limit", shifting, setting(gsep.DegradationBlock, limit=0.7), 100, "base, S"),
    ("wear within its limit", worn_by_response, listed("extra_discharge", "extra_mw", 1), 10, "base, S"),
    ("wear as reported", shifting, listed("wear", "throughput_mwh", 30), 30, "base, S"),
    ("CO2 cap", merit_order, setting(POLICY, co2_cap_tonnes=15_900), 100, ""),
    ("renewable share", merit_order, setting(POLICY, renewable_share=0.35), 400, ""),
    ("reserve margin", merit_order, setting(POLICY, reserve_margin=0.1), 50, ""),
    ("outage: power lost", rare_trip, cell("outage_loss", "A", 2, 4), 4, "hour 2, A"),
    ("outage: deviation within its limit", rare_trip, setting(CONTINGENCY, max_deviation_hz=0.5), 0.1, "hour 2, A"),
    ("outage: balance", rare_trip, listed("contingencies", "storage_mw", 3), 3, "outage of A"),
    ("outage: droop curve", rare_trip, rated("B", droop=0.04), 10, "hour 2, outage of A"),
    ("outage: droop curve", rare_trip, cell("outage_deviation", "A", 1, 0.03), 2, "hour 1, outage of A"),
    ("outage: deviation as listed", rare_trip, listed("contingencies", "deviation_hz", 0.1), 0.1, "outage of A"),
    ("outage: trips", rare_trip, rated("A", repair_hours=25), 0.001, "outage of A"),
    ("outage: least shed and surplus", rare_trip, rated("B", max_output=0.15), 10, "hour 2, outage of A"),
    ("outage: least shed and surplus", worn_by_response, listed("extra_discharge", "extra_mw", -6), 6, "outage of A"),
    ("outage: least shed and surplus", worn_by_response, rated("S", responds=False), 20, "outage of A"),
    ("outage: least shed and surplus", full_line, rated("ab", emergency_mw=25), 10, "outage of A"),
    ("outage: line limits", full_line, rated("ab", capacity_mw=15), 10, "outage of A"),
    ("outage: nothing forbidden", rare_trip, setting(CONTINGENCY, unserved_cost=math.inf), 60, "hour 2, outage of A"),
    ("power for synthetic inertia", first_seconds, rated("S", inertia_s=5), 2, "hour 1, S"),
    ("inertia", first_seconds, rated("A", inertia_s=6), 120, "hour 1, a"),
    ("rate of change within its limit", first_seconds, setting(FREQUENCY, max_rocof_hz_per_s=0.25), 0.05, "hour 1, A"),
    ("rate of change as reported", first_seconds, cell("outage_rocof", "A", 1, 0.1), 0.1, "hour 1, A"),
    ("nadir within its limit", first_seconds, setting(FREQUENCY, governor_seconds=24), 0.1, "hour 1, A"),
    ("nadir by simulation", first_seconds, setting(FREQUENCY, governor_seconds=24), 0.1, "hour 1, A"),
    ("nadir by simulation", first_seconds, rated("B", droop=None), math.inf, "hour 1, A"),
    ("nadir as reported", first_seconds, cell("outage_nadir", "A", 1, -0.1), 0.1, "hour 1, A"),
    ("cost: investment", shifting, rated("S", lifetime_years=2), 15, ""),
    ("cost: investment", triangle, rated("ab", investment_per_kw=0.002), 10, ""),
    ("cost: upkeep", merit_order, rated("B", fixed_cost_per_kw=0.1), 10_000, ""),
    ("cost: operation", shifting, rated("S", marginal_cost=1), 800, ""),
    ("cost: unserved", short_supply, setting(gsep.Economics, unserved_cost=130), 30, ""),
    ("cost: commitment", cycling, rated("B", no_load_cost_per_mw_h=1, start_cost_per_mw=2), 300, ""),
    ("cost: co2", merit_order, setting(POLICY, co2_price=3), 16_000, ""),
    ("cost: contingency", rare_trip, setting(CONTINGENCY, unserved_cost=12_000), 120, ""),
    ("cost: contingency", full_line, rated("ab", capacity_mw=15), 100, ""),
    ("cost: rebate", merit_order, cost("rebate", -50), 50, ""),
    ("summary", short_supply, figure("unserved_mwh", value=0), 1, "unserved_mwh"),
    ("summary", short_supply, figure("built_mw", "other", value=120), 40, "built_mw.other"),
    ("summary", merit_order, figure("policy", "firm_mw", value=160), 100, "policy.firm_mw"),
    ("summary", rare_trip, figure("contingency", "secure", value=True), 60, "contingency.secure"),
    ("summary", rare_trip, figure("contingency", "expected_unserved_mwh", value=0), 0.06, "expected_unserved_mwh"),
    ("summary", first_seconds, figure("frequency", "worst_rocof_hz_per_s", value=0.1), 0.2, "worst_rocof_hz_per_s"),
    ("status, bound and gap", rare_trip, lambda plan: replace(plan, bound=1818), 0.01, "above the cost"),
    ("status, bound and gap", rare_trip, lambda plan: replace(plan, bound=1620), 0.1, "'optimal' at a gap of 0.1"),
    ("status, bound and gap", rare_trip, lambda plan: replace(plan, status="proven"), math.inf, "at a gap of 0"),
]
PLANS = list(dict.fromkeys(case for _, case, *_ in FAULTS))


@functools.cache
def plan_of(case):
    return case()


@pytest.mark.parametrize("case", PLANS)
def test_a_sound_plan_passes(case):
    audit = gsep.verify(plan_of(case))
    assert audit.ok, audit.table.to_string()


@pytest.mark.parametrize(("check", "case", "plant", "worst", "where"), FAULTS, ids=[fault[0] for fault in FAULTS])
def test_a_planted_fault_is_measured_and_placed(check, case, plant, worst, where):
    audit = gsep.verify(plant(plan_of(case)))
    found = audit.table.loc[check]
    assert not audit.ok
    assert not found["ok"]
    assert found["worst"] == pytest.approx(worst, rel=1e-3)
    assert found["where"].endswith(where)


def test_every_kind_of_check_has_a_planted_fault():
    made = {check for case in PLANS for check in gsep.verify(plan_of(case)).table.index}
    assert made <= {check for check, *_ in FAULTS}


def test_a_plan_made_without_line_limits_is_told_their_cost():
    audit = gsep.verify(full_line(line_limits=False))
    assert audit.ok
    assert audit.cost_with_line_limits == pytest.approx(1000 + 60 * 10)
    assert "would cost 1,600 a year, which is 600 more" in audit.notes[-1]


def test_line_limits_cost_no_sum_where_they_need_forbidden_shed():
    secure = setting(CONTINGENCY, unserved_cost=math.inf, surplus_cost=math.inf)
    audit = gsep.verify(secure(full_line(line_limits=False)))
    assert audit.ok
    assert audit.cost_with_line_limits == math.inf
    assert "forbids" in audit.notes[-1]


@pytest.mark.parametrize(("seconds", "said"), [(0, "not worked out."), (1e-9, "not worked out in 1e-09 s")])
def test_an_unfinished_cost_of_line_limits_is_said_to_be_so(seconds, said):
    audit = gsep.verify(full_line(line_limits=False), line_seconds=seconds)
    assert audit.ok
    assert audit.cost_with_line_limits is None
    assert said in audit.notes[-1]

"""Small networks whose optimum follows by hand, and others that must not be called exact."""

import numpy as np
import pandas as pd
import pytest

import gsep
from tests.case.importers.sources import assets, network, optimum, said


def town(load, *components, hours=1):
    """Gas at 60 a MWh, and snapshots that each count once."""
    n = network(pd.date_range("2030-01-01", periods=len(load), freq=f"{hours}h"), weight=hours)
    n.snapshot_weightings["stores"] = hours
    n.loads_t.p_set["town"] = np.array(load, dtype=float)
    for kind, name, attributes in components:
        at = {"bus": "a"} if kind in ("Generator", "StorageUnit", "Store", "Load") else {}
        n.add(kind, name, **at | attributes)
    return n


def generator(name="g", **attributes):
    return "Generator", name, attributes


def branch(kind, ends, **attributes):
    return kind, ends, {"bus0": ends[0], "bus1": ends[1], **attributes}


FAR = [("Bus", "b", {"v_nom": 380}), generator("far", bus="b", p_nom=200, marginal_cost=10)]
NIGHT = generator("night", p_nom=10, p_max_pu=[1, 0], marginal_cost=10)
LOOP = [*FAR, branch("Line", "ba", x=1, s_nom=40), ("Line", "twin", {"bus0": "b", "bus1": "a", "x": 1, "s_nom": 90})]
SHED = generator("shed", carrier="load", sign=1e-3, p_nom=1e9, marginal_cost=1)
MODULES = {"p_nom_extendable": True, "p_nom_mod": 10, "p_nom_max": 100, "capital_cost": 10, "marginal_cost": 1}
EXACT = {
    "modules share one limit on energy": ([10, 10], [generator(**MODULES, e_sum_max=20)], 100 + 20),
    "p_nom_min off the module size": ([5], [generator(**MODULES, p_nom_min=13)], 200 + 5),
    "one-way links": ([80], [*FAR, branch("Link", "ab", p_nom=30), branch("Link", "ba", p_nom=80)], 800),
    "a lossy link": ([45], [*FAR, branch("Link", "ba", p_nom=80, efficiency=0.9, marginal_cost=2)], 50 * 12),
    "limited shedding": ([100], [generator(carrier="load", p_nom=5, marginal_cost=40), SHED], 5 * 40 + 95 * 60),
    "shedding": ([230], [SHED], 200 * 60 + 30 * 1000),
    "flexible demand": ([5], [generator(carrier="load", p_nom=20, p_min_pu=-1, p_max_pu=0, marginal_cost=70)], 100),
    "must-run and hourly prices": ([9, 9], [generator(p_nom=10, p_min_pu=0.5, marginal_cost=[90, 20])], 690 + 180),
    "an initial level": ([9, 9], [("StorageUnit", "s", {"p_nom": 9, "state_of_charge_initial": 7})], 11 * 60),
    "cyclic by period, without periods": (
        [9],
        [("StorageUnit", "s", {"p_nom": 9, "state_of_charge_initial": 7, "cyclic_state_of_charge_per_period": True})],
        2 * 60,
    ),
    "a battery of links, with shedding at its bus": (
        [0, 10],
        [
            *(NIGHT, SHED, ("Bus", "c", {"carrier": "battery"}), ("Store", "s", {"bus": "c", "e_nom": 10})),
            *(
                branch("Link", "ac", p_nom=10),
                branch("Link", "ca", p_nom=10),
                ("Generator", "x", SHED[2] | {"bus": "c"}),
            ),
        ],
        100,
    ),
    "a level that is set": (
        [0, 9],
        [NIGHT, ("StorageUnit", "s", {"p_nom": 9, "state_of_charge_set": [4, np.nan]})],
        340,
    ),
    "a level's limit by the hour": ([0, 9], [NIGHT, ("Store", "s", {"e_nom": 10, "e_max_pu": [0.4, 1]})], 40 + 300),
    "a link's schedule": ([9, 9], [*FAR, branch("Link", "ba", p_nom=80, p_set=[2, np.nan])], 20 + 420 + 90),
    "a heat pump": (
        [0, 0],
        [
            *(("Bus", "h", {"carrier": "heat"}), ("Load", "homes", {"bus": "h", "p_set": 12})),
            branch("Link", "ah", p_nom=9, efficiency=[2, 4]),
        ],
        (6 + 3) * 60,
    ),
    # 1 / x is 1,000 MW a radian in both, so the shift moves the transformer's flow 20 MW above the line's.
    "a phase shift": (
        [120],
        [
            *(*FAR, branch("Line", "ba", x=144.4, s_nom=40)),
            branch("Transformer", "ba", x=0.1, s_nom=100, phase_shift=-np.degrees(0.02)),
        ],
        100 * 10 + 20 * 60,
    ),
}


@pytest.mark.parametrize("name", EXACT)
def test_it_is_exact(name):
    load, components, expected = EXACT[name]
    imported = gsep.from_pypsa(town(load, *components))
    assert imported.differences == ()
    plan = imported.planner.solve(gap=1e-8)
    assert plan.cost.total - imported.cost_offset == pytest.approx(expected) and gsep.verify(plan).ok


def test_buses_of_another_carrier_than_ac_divide_flows_by_resistance_or_not_at_all():
    n = town([150], *LOOP)
    n.buses["carrier"] = "electricity"
    assert optimum(gsep.from_pypsa(n)) == pytest.approx(130 * 10 + 20 * 60)
    n.lines["r"] = [2.0, 1.0]
    assert optimum(gsep.from_pypsa(n)) == pytest.approx(120 * 10 + 30 * 60)


def test_hydrogen_carries_from_day_to_day_and_is_sized_in_three_parts():
    new = {"p_nom_extendable": True, "capital_cost": 1}
    n = town(
        [0, 0, 0, 10],
        generator("sun", p_nom=99, p_max_pu=[1, 1, 0, 0]),
        ("Bus", "h", {"carrier": "hydrogen"}),
        ("Store", "cavern", {"bus": "h", "e_nom_extendable": True, "capital_cost": 0.1, "e_cyclic": True}),
        branch("Link", "ah", efficiency=0.8, **new),
        branch("Link", "ha", efficiency=0.5, **new),
        hours=12,
    )
    imported = gsep.from_pypsa(n)
    assert imported.exact and list(assets(imported, "storage")) == ["cavern"]
    assert optimum(imported) == pytest.approx(20 + 0.1 * 240 + 12.5)


def test_a_solved_plant_without_a_limit_can_be_fixed():
    n = town([9], generator(p_nom=np.inf, marginal_cost=1))
    n.generators["p_nom_opt"] = n.generators["p_nom"]
    imported = gsep.from_pypsa(n)
    assert imported.planner.solve(fix=imported.capacity).cost.total == pytest.approx(9)


NEW = {"p_nom_extendable": True, "p_nom_max": 150}
INEXACT = {
    "stand-by": [generator(committable=True, stand_by_cost=3000, **NEW)],
    "above the minimum": [generator(p_nom=150, p_nom_mod=50, committable=True, ramp_limit_up=0.1)],
    "largest size": [generator(ramp_limit_up=0.1, **NEW)],
    "Ramps stop": [generator(p_nom=9, ramp_limit_down=0.1)],
    "go round each day": [generator(p_nom=9, committable=True, start_up_cost=1)],
    "need a p_nom_max": [generator(p_nom_extendable=True, p_nom_mod=5)],
    "beyond p_nom_min or p_nom_max": [generator(p_nom_extendable=True, p_nom_max=5, p_nom_set=9)],
    "max_hours below 0": [("StorageUnit", "s", {"p_nom": 9, "max_hours": -1})],
    "lowest level": [("Store", "s", {"e_nom": 200, "e_min_pu": 0.5})],
    "standing_loss varies": [("Store", "s", {"e_nom": 200, "standing_loss": [0, 0, 0.1, 0]})],
    "backwards": [*FAR, branch("Link", "ab", p_nom=9, p_min_pu=-1, efficiency=0.9)],
    "further bus": [*FAR, ("Bus", "c", {}), branch("Link", "ab", p_nom=9, bus2="c", efficiency2=-1)],
    "differ in sign": [*FAR, branch("Line", "ab", x=1, s_nom=9, v_ang_max=-0.3)],
    "Link.delay": [*FAR, branch("Link", "ab", p_nom=9, delay=12)],
    "Shed is at most": [*LOOP, SHED],
    "may be spilt": [*LOOP, ("StorageUnit", "s", {"p_nom": 9, "state_of_charge_initial": 7})],
    "type is not known": [("GlobalConstraint", "own", {"type": "co2_atmosphere"})],
    "no counterpart": [*FAR, branch("Process", "ab", p_nom=9)],
}


@pytest.mark.parametrize("words", INEXACT)
def test_it_is_not_exact_and_says_why(words):
    imported = gsep.from_pypsa(town([50, 100, 150, 60], *INEXACT[words], hours=12))
    assert said(imported.differences, words) and imported.planner.find(gsep.ImportBlock)


def decades(*components):
    n = town([100], *components)
    n.investment_periods = [2030, 2040, 2050]
    n.investment_period_weightings[["objective", "years"]] = [[8, 10], [5, 10], [3, 10]]
    return n


def test_periods_are_a_pathway_in_which_each_asset_is_sized_once(tmp_path):
    new = {"p_nom_extendable": True, "marginal_cost": 10, "build_year": 2030, "lifetime": 15, "capital_cost": 30}
    n = decades(generator("early", **new), generator("old", p_nom=20, build_year=2000, lifetime=35))
    n.loads_t.p_set["town"] = [100.0, 140, 50]
    n.add("GlobalConstraint", "cap", type="operational_limit", carrier_attribute="gas", sense="<=", constant=900)
    n.global_constraints["investment_period"] = 2050
    imported = gsep.from_pypsa(n)
    gsep.write_case(imported.planner, tmp_path / "case")
    # A MW beyond 2030's 80 would cost 13 × 30 and save only 5 × 50.
    expected = 13 * 30 * 80 + 8 * 80 * 10 + 5 * (80 * 10 + 60 * 60) + 3 * 50 * 60
    assert imported.exact and gsep.read_pathway(tmp_path / "case").solve().cost.total == pytest.approx(expected)


def test_a_new_line_takes_its_reactance_with_it_when_it_wears_out():
    new = {"s_nom_extendable": True, "s_nom_max": 30, "capital_cost": 1, "build_year": 2030, "lifetime": 15}
    n = decades(*FAR, branch("Line", "ba", x=1, s_nom=40), branch("Line", "ab", x=1, **new))
    assert optimum(gsep.from_pypsa(n)) == pytest.approx(13 * (30 + 60 * 10 + 40 * 60) + 3 * (40 * 10 + 60 * 60))


@pytest.mark.parametrize(
    ("component", "words"),
    [(generator(p_nom=9, e_sum_max=20), "all periods"), (("StorageUnit", "s", {"p_nom": 9}), "one period to the next")],
)
def test_what_spans_periods_is_not_exact(component, words):
    assert said(gsep.from_pypsa(decades(component)).differences, words)

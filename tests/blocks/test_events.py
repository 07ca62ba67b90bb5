"""Events with answers by hand or from PyPSA. known_answers/events.toml has more, through the command."""

import math
from dataclasses import replace

import pytest

import gsep
from gsep.modelling import Infeeds
from tests.benchmarks.outages import PREVENTIVE, first_hour_of_scigrid, tripping
from tests.support import run_gsep, shared
from tests.systems import block, system, unit

SECURE = gsep.ContingencyBlock(nominal_hz=50, unserved_cost=math.inf, surplus_cost=math.inf)
WAYS = pytest.mark.parametrize("way", [{}, {"solver": "scip"}, {"method": "benders"}], ids=str)
# Within 0.6 Hz, B moves by 48 MW.
FLEET = [unit("A", 100, 10), unit("B", 200, 50, droop=0.05)]


@WAYS
def test_a_block_posts_an_event_of_its_own_infeed_and_a_unit(way):
    @block()
    def cable(m):
        m.inject("a", imported := m.variable("import_mw", upper=30))
        m.publish(Infeeds("unit", ("cable",), ("a",), imported[:, None]))
        m.publish(gsep.Event("fire", trips_per_year=1, unit="cable"))
        m.publish(gsep.Event("fire", unit="A"))

    plan = system([100, 100], FLEET, SECURE, cable, days=2).solve(**way)
    assert plan.method == way.get("method", "direct")
    assert plan.cost.total == pytest.approx(2 * (18 * 10 + 52 * 50))
    assert list(plan.tables["outage_loss"]) == ["fire"]
    assert set(plan.tables["event_members"]["name"]) == {"cable", "A"}
    assert gsep.verify(plan).ok


def test_an_event_with_a_rate_of_zero_is_off():
    events = gsep.EventBlock([gsep.Event("off", trips_per_year=0, unit="A")])
    assert system([100], FLEET, SECURE, events).solve().cost.total == pytest.approx(100 * 10)


@WAYS
def test_a_load_of_a_block_drops_off(way):
    @block()
    def campus(m):
        m.withdraw("a", load := m.variable("load_mw", upper=70))
        m.hourly_cost("sales", -100 * load)
        m.may_trip("a", -load, rate=1e-4)

    # B must run at 48 MW to back down by as much.
    plan = system([100], FLEET, SECURE, campus).solve(**way)
    assert plan.cost.total == pytest.approx(100 * 10 + 48 * 50 - 48 * 100)


@pytest.mark.parametrize(("limit_rises", "carried_mw"), [(False, 40), (True, 30)])
def test_the_largest_loss_is_capped_at_either_end_of_a_link(limit_rises, carried_mw):
    link = gsep.Line("dc", "a", "b", controllable=True, capacity_mw=90, efficiency=0.75, trips_per_year=1)
    fleet = [unit("A", 200, 10, inertia_s=3), unit("B", 200, 50, "b", inertia_s=3)]
    free = replace(SECURE, unserved_cost=0, surplus_cost=0)
    limits = gsep.FrequencyBlock(max_loss_mw=30, limit_rises=limit_rises)
    plan = system({"a": [5], "b": [100]}, fleet, gsep.NetworkBlock(["a", "b"], [link]), free, limits).solve()
    assert plan.flows["dc"].item() == pytest.approx(carried_mw)


@WAYS
@pytest.mark.parametrize("forbidden", ["unserved_cost", "surplus_cost"])
def test_what_is_forbidden_is_not_traded_for_what_is_cheap(forbidden, way):
    lines = [gsep.Line(name, "a", "b", reactance_pu=0.1, capacity_mw=70, trips_per_year=0.01) for name in "xy"]
    outages = gsep.ContingencyBlock(nominal_hz=50, **{forbidden: math.inf})
    fleet, network = [unit("A", 200, 10), unit("B", 200, 50, "b")], gsep.NetworkBlock(["a", "b"], lines)
    plan = system({"b": [100]}, fleet, network, outages).solve(**way)
    assert (plan.status, plan.cost.total) == ("optimal", pytest.approx(70 * 10 + 30 * 50))


def test_scigrid_costs_what_pypsa_s_security_constrained_flow_does():
    planner = gsep.from_pypsa(first_hour_of_scigrid(shared("data/scigrid-de/network"))).planner.adding(PREVENTIVE)
    for last, cost in ((2, 339_758.4578), (15, 347_887.0926)):
        plan = tripping(planner, {str(line): 1 for line in range(1, last + 1)}).solve(gap=1e-9)
        assert plan.cost.total == pytest.approx(cost, abs=2e-4)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("e,1,Kestrel,,,", ["column unit", "Event 'e' loses 'Kestrel'"]),
        ("e,1,A,,,\ne,,,ba,,", ["row 3, column line", "ba"]),
        ("e,1,,,b,", ["column demand_at", "Event 'e' loses 'b'"]),
        ("e,1,A,ab,,", ["row 2, column unit", "unit and line"]),
        ("e,1,,,,", ["row 2", "nothing that is lost"]),
        ("e,,A,,,", ["row 2, column trips_per_year", "no rate"]),
        ("e,1,A,,,\ne,2,B,,,", ["row 3, column trips_per_year", "differ"]),
        ("e,1,A,,,0.5\ne,,A,,,0.5", ["row 3, column unit", "twice"]),
        ("e,1,A,,,30", ["row 2, column share", "write 0.3"]),
        ("e,1,A,,,\nB,1,A,,,", ["column event", "Event 'B'", "Rename"]),
    ],
)
def test_a_fault_in_the_events_is_placed(rows, words, tmp_path):
    fleet = [unit("A", 100), unit("B", 100, trips_per_year=1)]
    network = gsep.NetworkBlock(["a", "b"], [gsep.Line("ab", "a", "b", reactance_pu=0.1)])
    gsep.write_case(system([10], fleet, network, SECURE), tmp_path / "case")
    (tmp_path / "case/events.csv").write_text(f"event,trips_per_year,unit,line,demand_at,share\n{rows}\n")
    run = run_gsep("check", tmp_path / "case")
    assert run.exit_code == 2
    assert [word for word in ["events.csv", *words] if word not in " ".join(run.stderr.split())] == [], run.stderr

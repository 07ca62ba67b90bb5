"""`gsep secure`, on fleets whose cure is worked out by hand. A MW of battery costs 30 a year, and a MW shed 10."""

import json
import math
from dataclasses import replace

import pytest

import gsep
from tests.analysis.event_plans import OUTAGES, RARELY, A, B, line
from tests.support import run_gsep
from tests.systems import system, unit


def town(battery_mw=100, *, generators=(A,), outages=OUTAGES, demand=(40, 90)):
    """Either line alone carries 60 MW, and so leaves the town 30 short in the second hour."""
    lines = [line("one", capacity_mw=60, **RARELY), line("two", capacity_mw=60, **RARELY)]
    size = {"candidate_mw": battery_mw, "duration_hours": 10, "initial_soc": 0.5, "discharge_efficiency": 0.9}
    store = gsep.StorageBlock([gsep.Store("S", "b", investment_per_kw=0.03, **size)])
    return system({"b": list(demand)}, generators, gsep.NetworkBlock(["a", "b"], lines), store, outages)


def secured(planner, tmp_path, *flags):
    gsep.write_case(planner, tmp_path / "case")
    return run_gsep("secure", tmp_path / "case", *flags)


@pytest.mark.parametrize("options", [{}, {"solver": "scip"}, {"method": "benders"}])
def test_it_names_the_failures_and_the_cheapest_cure(options):
    found = gsep.secure(town(), **options)
    assert (found.outcome, found.improved.status) == ("curable", "optimal")
    assert found.failures["shed_mw"].to_dict() == pytest.approx({"line one": 30, "line two": 30})
    assert found.failures.iloc[0][["shed_hours", "when"]].tolist() == [1, "day d1, hour 2"]
    assert found.additions.loc["S", ["built_mw", "annuity"]].tolist() == pytest.approx([30, 900], rel=1e-4)
    assert found.extra_cost == pytest.approx(900 - 2 * 30 * 10, rel=1e-3)
    assert found.remaining.empty


def test_what_it_writes_verifies_and_is_secure_as_it_stands(tmp_path):
    run = secured(town(), tmp_path, "--out", tmp_path / "cured")
    assert run.exit_code == 1
    assert all(words in run.stdout for words in ("fails 2 of 2 events", "line one", "cheapest additions", "900", "gap"))
    assert run_gsep("verify", tmp_path / "cured").exit_code == 0
    again = run_gsep("secure", tmp_path / "cured", "--json")
    assert (again.exit_code, json.loads(again.stdout)["outcome"]) == (0, "secure")
    derated = json.loads(run_gsep("secure", tmp_path / "cured", "--json", "--set", "lines.capacity_mw=55").stdout)
    assert [each["built_mw"] for each in derated["additions"]] == pytest.approx([5])


def test_line_limits_hold_after_the_loss_of_a_unit_too():
    network = gsep.NetworkBlock(["a", "b"], [line("ab", capacity_mw=20)])
    plan = system({"b": [30]}, [A, unit("local", 50, 1, "b", **RARELY)], network, OUTAGES).solve()
    assert plan.secure
    assert gsep.secure(plan).failures["shed_mw"].to_dict() == pytest.approx({"local": 10})


def test_another_schedule_may_be_the_cure():
    found = gsep.secure(town(0, generators=(A, replace(B, droop=None))))
    assert (found.outcome, len(found.additions)) == ("curable", 0)
    assert "Nothing need be built" in found.sentences[1]
    assert found.extra_cost == pytest.approx(30 * (50 - 10) - 600)


@pytest.mark.parametrize(
    ("battery_mw", "said"), [(20, "No offered additions cure line one and line two"), (0, "offers nothing more to")]
)
def test_it_says_when_there_is_no_cure(battery_mw, said, tmp_path):
    run = secured(town(battery_mw), tmp_path, "--json")
    found = json.loads(run.stdout)
    assert (run.exit_code, found["outcome"], found["extra_cost"]) == (3, "incurable", None)
    assert said in found["text"]
    assert [each["shed_mw"] for each in found["remaining"]] == pytest.approx([30 - battery_mw] * 2)


def test_a_fleet_is_tested_even_if_the_case_forbids_its_shed():
    found = gsep.secure(town(outages=replace(OUTAGES, unserved_cost=math.inf)))
    assert (found.outcome, len(found.failures)) == ("curable", 2)
    assert "the test prices shed" in found.notes[0]


def test_an_event_that_breaks_a_limit_on_frequency_fails():
    # Losing 40 MW at 0.5 Hz/s takes 2,000 MW·s, and A has half that.
    spinning = [
        replace(A, inertia_s=5),
        unit("K", candidate_mw=500, investment_per_kw=0.001, inertia_s=5, max_output=0),
    ]
    events = gsep.EventBlock([gsep.Event("campus", demand_at="a", share=0.4, **RARELY)])
    limits = gsep.FrequencyBlock(max_rocof_hz_per_s=0.5, limit_rises=True)
    planner = system([100], spinning, events, OUTAGES, limits, economics=gsep.Economics(unserved_cost=math.inf))
    found = gsep.secure(gsep.change_case(planner, {"generators[name=A].must_run": 0.3}))
    assert found.failures["frequency"].to_dict() == {"campus": "changes at 1 Hz/s"}
    assert found.additions["built_mw"].to_dict() == pytest.approx({"K": 200})


@pytest.mark.parametrize(
    ("planner", "said"),
    [(system([10], [A], OUTAGES), "Nothing can trip"), (town().without("contingency"), "contingency.nominal_hz=50")],
)
def test_a_case_that_gives_nothing_to_test_is_bad_input(planner, said, tmp_path):
    run = secured(planner, tmp_path)
    assert run.exit_code == 2 and said in run.stderr


def test_a_pathway_is_tested_by_year(tmp_path):
    pathway = gsep.Pathway({2030: town(demand=(40, 50)), 2035: town()})
    gsep.write_result(pathway.solve(), tmp_path / "result")
    runs = [run_gsep("secure", tmp_path / "result", *year) for year in ([], ["--year", 2030], ["--year", 2035])]
    assert [run.exit_code for run in runs] == [2, 0, 1]
    assert "2030 or 2035 with --year" in runs[0].stderr
    assert all("CO2 budget and max_build_mw do not hold" in " ".join(run.stdout.split()) for run in runs[1:])


def test_a_line_that_is_not_online_yet_is_no_untested_outage():
    lines = [line("one", capacity_mw=60, **RARELY), line("two", capacity_mw=60, online_year=2035, **RARELY)]
    planner = system({"b": [40]}, [A, B], gsep.NetworkBlock(["a", "b"], lines), OUTAGES)
    findings = gsep.Pathway({2030: planner}).solve().plans[2030].verdict.findings
    (found,) = (each for each in findings if each.topic == "line outages")
    assert found.text.startswith("those of 1 line are among")


def test_a_slight_overload_shows_in_the_verdict():
    lines = [line("one", capacity_mw=60, **RARELY), line("two", capacity_mw=60, **RARELY)]
    plan = system({"b": [60.02]}, [A], gsep.NetworkBlock(["a", "b"], lines)).solve()
    assert "leaves 60.02 MW on line two, against its 60 MW" in str(plan.verdict)

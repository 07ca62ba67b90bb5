import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import gsep
from gsep.reliability import draws, measuring
from tests.adequacy.by_hand import enumerated, random_system, stepped
from tests.support import run_gsep, shared
from tests.systems import Standby, system, unit


def changed(planner, block_type, table, name, **fields):
    (block,) = planner.find(block_type)
    rows = [replace(row, **fields) if row.name == name else row for row in getattr(block, table)]
    return planner.without(block_type).adding(replace(block, **{table: rows}))


def is_within_errors(found, name, expected):
    return 0 < found.errors[name] < 0.05 * expected and abs(getattr(found, name) - expected) < 3 * found.errors[name]


@pytest.fixture(scope="module")
def rts_79():
    folder = shared("data/rts-79")
    units, load = pd.read_csv(folder / "units.csv"), pd.read_csv(folder / "load.csv")
    rows = [
        unit(f"u{n}", size_mw * count, units=count, outage_rate=rate, repair_hours=repair_hours)
        for n, size_mw, count, rate, _, repair_hours in units.itertuples()
    ]
    return system(load["load_mw"].tolist(), rows, days=364)


def test_rts_79_by_convolution(rts_79):
    found = gsep.adequacy(rts_79)
    assert (found.method, found.warnings, found.events) == ("convolution", (), None)
    assert (found.lole_hours, found.lole_days) == pytest.approx((9.394175, 1.368863), abs=5e-7)
    assert found.eue_mwh == pytest.approx(1176.2985, abs=5e-5)
    assert found.by_month["eue_mwh"].idxmax() == "Dec"


def test_rts_79_by_simulation(rts_79):
    found = gsep.adequacy(rts_79, method="simulation", workers=1)
    assert found.method == "simulation"
    assert is_within_errors(found, "lole_hours", 9.394175)
    assert is_within_errors(found, "eue_mwh", 1176.2985)
    assert abs(found.lole_days - 1.368863) < 3 * found.errors["lole_days"] < 0.3
    assert found.errors["eue_mwh"] <= 0.03 * found.eue_mwh


@pytest.mark.parametrize("seed", range(3))
def test_convolution_equals_the_enumeration_of_all_states(seed):
    chance, short_mw = enumerated(planner := random_system(seed))
    found = gsep.adequacy(planner)
    assert found.method == "convolution"
    assert found.by_hour[["lole_hours", "eue_mwh"]].to_numpy() == pytest.approx(np.column_stack([chance, short_mw]))
    assert (found.lole_hours, found.lole_days, found.eue_mwh) == pytest.approx(
        (chance.sum(), chance.max(), short_mw.sum())
    )


@pytest.mark.parametrize("buses", [1, 2, 3])
def test_simulation_equals_the_enumeration_of_all_states(buses):
    chance, short_mw = enumerated(planner := random_system(buses, buses=buses))
    found = gsep.adequacy(planner, method="simulation", years=4000, workers=1)
    assert is_within_errors(found, "lole_hours", chance.sum())
    assert is_within_errors(found, "eue_mwh", short_mw.sum())
    for table in (found.by_bus, found.by_month, found.by_hour):
        assert table["eue_mwh"].sum() == pytest.approx(found.eue_mwh)


@pytest.mark.parametrize("fields", [{}, {"existing_charge_mw": 0, "inflow_mw": 2}], ids=["battery", "reservoir"])
def test_a_store_runs_as_it_does_step_by_step(fields):
    planner = changed(random_system(4, stores=1, steps=100), gsep.StorageBlock, "stores", "s0", **fields)
    shed_mw = stepped(planner, "measuring 7", 60)
    found = gsep.adequacy(planner, years=60, seed=7, workers=1)
    is_short = shed_mw > 1e-6
    events = (is_short & ~np.pad(is_short, ((0, 0), (1, 0)))[:, :-1]).sum() / 60
    expected = shed_mw.sum() / 60, is_short.sum() / 60, events, is_short.sum() / 60 / events
    assert (found.eue_mwh, found.lole_hours, found.events, found.event_hours) == pytest.approx(expected)
    assert found.errors["eue_mwh"] == pytest.approx(shed_mw.sum(axis=1).std(ddof=1) / 60**0.5)
    assert any("starts the year full" in each for each in found.warnings) == bool(fields)


def test_the_days_do_not_pass_noise_off_as_the_worst_hour():
    """Every hour has a chance of 1 %, so in 50 years most days have some hour with a loss."""
    planner = system([50] * 8760, [unit("only", 50, outage_rate=0.01, repair_hours=1)], days=365)
    found = gsep.adequacy(planner, method="simulation", years=50, workers=1)
    assert abs(found.lole_days - 3.65) < 2 * found.errors["lole_days"]


def test_outages_last_as_long_as_their_repairs():
    planner = system([50] * 8760, [unit("only", 50, outage_rate=0.05, repair_hours=20)], days=365)
    found = gsep.adequacy(planner, method="simulation", years=100, workers=1)
    assert is_within_errors(found, "event_hours", 20)
    assert is_within_errors(found, "events", 0.05 * 8760 / 20)


@pytest.mark.parametrize(("buses", "stores"), [(1, 0), (1, 1), (3, 0)])
def test_more_capacity_never_raises_unserved_energy(buses, stores):
    planner = random_system(5, buses=buses, stores=stores)
    more = [(gsep.GeneratorBlock, "generators", name, {"existing_mw": 61}) for name in ("twins", "single", "wind")]
    more += [(gsep.StorageBlock, "stores", "s0", {name: 31}) for name in ("existing_mw", "existing_mwh")] * stores
    more += [(gsep.NetworkBlock, "lines", name, {"capacity_mw": 21}) for name in ("ab", "ca")] * (buses > 1)
    before = gsep.adequacy(planner, years=200, workers=1).eue_mwh
    for *where, fields in more:
        planner = changed(planner, *where, **fields)
        before, earlier = gsep.adequacy(planner, years=200, workers=1).eue_mwh, before
        assert 0 < before < earlier


def test_the_seed_alone_fixes_the_figures(monkeypatch):
    planner = random_system(6, stores=2)
    whole = gsep.adequacy(planner, years=90, workers=1).summary
    monkeypatch.setattr(draws, "_MOST_YEARS_IN_A_BATCH", 20)
    monkeypatch.setattr(measuring, "_SECONDS_WORTH_PROCESSES", 0)
    with measuring.joblib.parallel_config("threading"):
        assert gsep.adequacy(planner, years=90, workers=2).summary == whole
    assert gsep.adequacy(planner, years=90, workers=1, seed=1).eue_mwh != whole["eue_mwh"]


@pytest.mark.parametrize("method", ["auto", "simulation"])
def test_a_perfect_units_credit_is_its_size(method):
    thermal = unit("thermal", 90, units=3, outage_rate=0.2, repair_hours=3, technology="thermal")
    planner = system([40, 65, 80, 95], [thermal, unit("perfect", 12, technology="perfect")])
    credit = gsep.adequacy(planner, credit=True, method=method, years=2000, workers=1).credit.loc["generators"]
    assert credit.loc["perfect", ["capacity_mw", "marginal", "average"]].tolist() == pytest.approx([12, 1, 1], abs=2e-3)
    assert 0.3 < credit.loc["thermal", "marginal"] < 0.8


def test_credit_by_hand():
    """Load is lost only while `big` is out: 0.1 × (200 − 30 − 10) MWh. The sun's 50 MW give 20 on average."""
    rows = [unit("big", 150, outage_rate=0.1, repair_hours=5), unit("sun", 50, profile="sun", technology="solar")]
    planner = system([100, 100], []).without(gsep.GeneratorBlock).adding(gsep.GeneratorBlock(rows, {"sun": [0.6, 0.2]}))
    found = gsep.adequacy(planner, credit=True)
    assert found.eue_mwh == pytest.approx(16)
    assert found.credit.loc[("generators", "solar"), ["marginal", "average"]].tolist() == pytest.approx([0.4, 0.4])


def test_a_stores_credit_is_what_it_can_give_for_as_long_as_needed():
    """Each year's one outage lasts all its 4 hours, or there is none. 20 MWh then make up for 5 MW, of its 10."""
    store = gsep.StorageBlock([gsep.Store("battery", "a", existing_mw=10, existing_mwh=20)])
    planner = system([50] * 4, [unit("big", 100, outage_rate=0.3, repair_hours=1e9)], store)
    credit = gsep.adequacy(planner, credit=True, years=100, workers=1).credit
    assert credit.loc[("storage", "storage"), ["marginal", "average"]].tolist() == pytest.approx([0.5, 0.5], abs=5e-3)


def test_scenarios_weights_and_calendars_count():
    scenarios = [gsep.Scenario("mild", 0.75), gsep.Scenario("cold", 0.25, demand_scale=2)]
    rows = [unit("pair", 100, units=2, outage_rate=0.1, repair_hours=2)]
    weighted = system([40, 20], rows, days=2, weight=3, scenarios=scenarios)
    # 40 and 20 MW need one unit of the two, and 80 MW need both.
    assert gsep.adequacy(weighted).lole_hours == pytest.approx(3 * (0.75 * 0.02 + 0.25 * (0.19 + 0.01)))
    assert "which have no calendar" in gsep.adequacy(weighted).warnings[0]
    calendar = [gsep.Date(f"2030-0{month}-01", day) for month, day in enumerate(["d1", "d2", "d2"], 1)]
    dated = replace(weighted, horizon=replace(weighted.horizon, calendar=calendar))
    by_month = {"Jan": 0.75 * 0.01 + 0.25 * 0.19, "Feb": 0.01, "Mar": 0.01}
    assert gsep.adequacy(dated).by_month["lole_hours"].to_dict() == pytest.approx(by_month)
    simulated = gsep.adequacy(dated, method="simulation", years=50_000, workers=1)
    assert is_within_errors(simulated, "lole_hours", sum(by_month.values()))
    assert "The figures are weak" in simulated.warnings[0]


def test_what_is_left_out_is_named():
    rows = [unit("hydro", 50, max_mwh_per_year=10), unit("gas", 50, trips_per_year=4)]
    planner = system([60], rows, Standby("engines", "a", 10, 1, 1))
    for source in (planner, planner.solve()):
        said = " ".join(gsep.adequacy(source).warnings)
        assert all(each in said for each in ("'engines' feeds", "'hydro' may run", "trip of 'gas'", "no year"))


def test_the_command_measures_a_result_in_another_case(tmp_path):
    rows = [unit("old", 50, outage_rate=0.1, repair_hours=5), unit("new", candidate_mw=99, investment_per_kw=1e-3)]
    gsep.write_case(system([80], rows), tmp_path / "small")
    gsep.write_case(system([70, 90], rows), tmp_path / "large")
    assert run_gsep("solve", tmp_path / "small", "--out", tmp_path / "plan").exit_code == 0
    found = json.loads(run_gsep("adequacy", tmp_path / "plan", "--case", tmp_path / "large", "--json").stdout)
    # 30 MW are built. 70 MW lack 40 while `old` is out; 90 MW always lack 10, and then 50 more.
    assert [found[name] for name in ("lole_hours", "lole_days", "eue_mwh")] == pytest.approx([1.1, 1, 4 + 10 + 5])
    existing = run_gsep("adequacy", tmp_path / "small", "--credit")
    assert "35" in existing.stdout and "Capacity credit" in existing.stdout and "no effect" not in existing.stderr
    for bad, said in ((["--years", "1"], "years"), (["--case", tmp_path / "large"], "is no result")):
        run = run_gsep("adequacy", tmp_path / "small", *bad)
        assert (run.exit_code, said in run.stderr) == (2, True)

import json

import pytest
from scipy import stats

import gsep
from tests.support import run_gsep


def plan_with(*blocks):
    """Two 50 MW units trip 4 times a year each. 10 MW of governor response meets each trip, and the idle unit's too.

    Demand is 100 MW, or 40 in one year of four. So a trip sheds 40 MW, or 10, and there are 8 that count.
    """
    scenarios = [gsep.Scenario("usual", 0.75), gsep.Scenario("slack", 0.25, demand_scale=0.4)]
    generators = [
        gsep.Generator("pair", "town", units=2, existing_mw=100, marginal_cost=1, trips_per_year=4),
        gsep.Generator("standby", "town", existing_mw=50, marginal_cost=900, droop=0.05, trips_per_year=100),
    ]
    horizon = gsep.Horizon([gsep.Day("all", 8760, steps=1)], scenarios)
    return gsep.Planner(horizon, [gsep.DemandBlock({"town": [100]}), gsep.GeneratorBlock(generators), *blocks]).solve()


@pytest.fixture(scope="module")
def plan():
    return plan_with(gsep.ContingencyBlock(nominal_hz=50, max_deviation_hz=0.5))


SHED_MWH = 8 * (0.75 * 40 + 0.25 * 10)


def test_the_expected_values_are_those_by_hand(plan):
    expected = gsep.sample_outages(plan, years=2).table["expected"]
    assert expected.to_dict() == pytest.approx(
        {"outages": 8, "outages_with_shed": 8, "outage_shed_mwh": SHED_MWH, "outage_surplus_mwh": 0, "unserved_mwh": 0}
    )


def test_each_year_sheds_what_its_scenario_and_its_trips_imply(plan):
    sample = gsep.sample_outages(plan, years=4000)
    years = sample.years
    assert years.outage_shed_mwh.tolist() == pytest.approx(
        years.outages * years.scenario.map({"usual": 40, "slack": 10})
    )
    assert (years.scenario == "slack").mean() == pytest.approx(0.25, abs=0.03)
    assert years.outages.var() == pytest.approx(8, rel=0.1)
    assert sample.table.worst_of_20["outages"] == stats.poisson.ppf(0.95, 8)


def test_the_interval_covers_the_truth_as_often_as_it_says(plan):
    rows = [
        gsep.sample_outages(plan, years=30, seed=seed, confidence=0.8).table.loc["outage_shed_mwh"]
        for seed in range(100)
    ]
    assert 68 <= sum(row.low <= SHED_MWH <= row.high for row in rows) <= 92  # three standard deviations


def test_the_seed_decides(plan):
    first, again, other = (gsep.sample_outages(plan, years=20, seed=seed).years for seed in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)


@pytest.mark.parametrize("argument", [{"years": 1}, {"seed": -1}, {"seed": None}, {"confidence": 95}])
def test_bad_arguments_are_named(plan, argument):
    with pytest.raises(gsep.InputError, match=f"{next(iter(argument))} cannot be"):
        gsep.sample_outages(plan, **argument)


def test_a_plan_without_outages_is_refused():
    with pytest.raises(gsep.InputError, match="no outages to draw"):
        gsep.sample_outages(plan_with())


def test_the_command_draws_the_same_years_from_the_folder(plan, tmp_path):
    gsep.write_result(plan, tmp_path / "result")
    printed = json.loads(run_gsep("sample", tmp_path / "result", "--years", 50, "--seed", 3, "--json").stdout)
    assert printed["figures"] == gsep.sample_outages(plan, years=50, seed=3).table.to_dict("index")
    assert "260.00" in run_gsep("sample", tmp_path / "result").stdout

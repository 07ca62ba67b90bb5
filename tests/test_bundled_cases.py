import shutil

import numpy as np
import pandas as pd
import pytest

import gsep
from gsep.analysis.study.variants import gas_only
from tests.support import ROOT
from tests.tools import make_cases

# Existing MW, candidate MW, investment per kW and forced outage rate.
TABLE_I = {
    "nuclear": (2479.0, 2185.9, 3000, 0.04),
    "coal": (294.2, 2101.3, 1650, 0.06),
    "oil": (404.0, 4902.6, 750, 0.03),
    "gas": (0.0, 12084.3, 750, 0.03),
    "wind": (4839.5, 0.0, 1500, None),
}


def generators_of(planner):
    return planner.find(gsep.GeneratorBlock)[0].generators


@pytest.fixture(scope="module")
def year():
    return gsep.read_case("new_england_year")


@pytest.mark.parametrize("name", ["three_bus", "new_england", "new_england_year", "island", "fjord", "harbour"])
def test_it_reads_without_a_warning_and_stands_for_a_year(name):
    planner = gsep.read_case(name)
    assert planner.warnings == ()
    assert planner.horizon.steps.weight.sum() == pytest.approx(8760)


def test_the_island_pathway_reads_without_a_warning():
    assert gsep.check_case("island_pathway").warnings == ()


@pytest.mark.parametrize("technology", TABLE_I)
def test_new_england_has_the_papers_table_i(year, technology):
    existing_mw, candidate_mw, investment_per_kw, outage_rate = TABLE_I[technology]
    rows = [row for row in generators_of(year) if row.technology == technology]
    assert sum(row.existing_mw for row in rows) == pytest.approx(existing_mw)
    assert sum(row.candidate_mw for row in rows) == pytest.approx(candidate_mw)
    assert {(row.investment_per_kw, row.outage_rate) for row in rows} == {(investment_per_kw, outage_rate)}


def test_new_england_has_the_stated_network_energy_peak_and_wind(year):
    (network,), (demand,), (generators,) = map(year.find, (gsep.NetworkBlock, gsep.DemandBlock, gsep.GeneratorBlock))
    assert (len(network.buses), len(network.lines)) == (8, 12)
    assert demand.mw.to_numpy().sum() == pytest.approx(100e6, rel=1e-4)
    assert demand.mw.sum(axis=1).max() == pytest.approx(19_000, abs=4)
    assert generators.profiles.mean().tolist() == pytest.approx([0.33, 0.33], abs=1e-3)


def test_the_five_days_are_those_that_the_selection_gives(year):
    assert gsep.read_case("new_england").horizon == gsep.reduce_days(year, days=5).planner.horizon


def test_the_script_gives_the_files_that_are_shipped(tmp_path):
    cases = shutil.copytree(ROOT / "cases", tmp_path / "cases")
    make_cases.main(cases)
    for made in cases.rglob("*.csv"):
        assert made.read_text() == (ROOT / made.relative_to(tmp_path)).read_text(), made


@pytest.mark.parametrize(
    ("built_mw", "storage_mwh", "storage_price", "investment_millions"),
    [
        ({"nuclear": 1565.7, "coal": 1356.9, "oil": 1006.1, "gas": 8959.6}, 6715.5, (500, 20), 1212.0),
        ({"nuclear": 1565.7, "coal": 1356.9, "oil": 1225.5, "gas": 9516.3}, 1426.1, (1000, 40), 1226.7),
        ({"gas": 17035.8}, 0, (2000, 80), 1025.3),
        ({"gas": 16869.1}, 1000, (1000, 40), 1031.8),
    ],
    ids=["VI low", "VI medium", "XIV high", "XIV medium"],
)
def test_the_papers_capacities_cost_what_it_says(built_mw, storage_mwh, storage_price, investment_millions):
    prices = dict(zip(("storage.investment_per_kw", "storage.investment_per_kwh"), storage_price, strict=True))
    planner = gsep.read_case("new_england", set=prices).without(gsep.ContingencyBlock)
    planner = gsep.reduce_days(gas_only(planner, "gas") if set(built_mw) == {"gas"} else planner, days=1).planner
    capacity = planner.solve().capacity.assign(built_mw=0.0, built_mwh=0.0)
    # The paper gives totals by technology. Rows of one technology cost the same, so any split will do.
    for technology, mw in built_mw.items():
        room_mw = pd.Series(
            {row.name: row.candidate_mw for row in generators_of(planner) if row.technology == technology}
        )
        capacity.loc[room_mw.index, "built_mw"] = room_mw * mw / room_mw.sum()
    capacity.loc[capacity.kind == "storage", ["built_mw", "built_mwh"]] = storage_mwh / 8 / 6, storage_mwh / 8

    assert planner.solve(fix=capacity).cost.investment / 1e6 == pytest.approx(investment_millions, abs=0.1)


def test_three_bus_is_as_its_readme_says():
    planner = gsep.read_case("three_bus")
    plan, traditional = planner.solve(), planner.without(gsep.ContingencyBlock).solve()
    assert plan.capacity.built_mw["battery"] > traditional.capacity.built_mw["battery"] > 0
    assert np.isclose(plan.flows["north-city"], 150).any()
    assert plan.summary["unserved_mwh"] == 0
    literal = planner.solve(formulation="literal")
    assert literal.bound * (1 - 1e-7) <= plan.cost.total <= literal.cost.total * (1 + 1e-7)

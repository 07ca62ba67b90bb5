"""Fuels, named series and the calendar, as a planner's tables spell them."""

import pytest

import gsep
from tests.case.small_case import ONE_BUS, error, read

CASE = ONE_BUS | {"demand": "day,hour,a\nmon,1,10\n"}


def burning(heat_rate, value):
    return CASE | {"generators": f"name,bus,existing_mw,fuel,{heat_rate}\nA,a,100,gas,{value}\n"}


@pytest.mark.parametrize(
    ("heat_rate", "fuels"),
    [
        (("Heat rate (MMBtu/MWh)", 8), "Fuel,Price ($/MMBtu),CO2 (kg/MMBtu)\ngas,4,50\n"),
        (("Heat rate (Btu/kWh)", 8000), "name,price,co2_per_unit\ngas,4,0.05\n"),
        (("heat_rate [kJ/kWh]", 8000), "name,Price (EUR/GJ),CO2 (g/MJ)\ngas,4,50\n"),
    ],
)
def test_headers_may_state_the_unit_of_fuel(tmp_path, heat_rate, fuels):
    plan = read(tmp_path, **burning(*heat_rate), fuels=fuels).solve()
    assert plan.summary["fuel_units"] == pytest.approx({"gas": 80})
    assert [plan.cost.total, plan.summary["co2_tonnes"]] == pytest.approx([320, 4])


@pytest.mark.parametrize(
    ("file", "tables"),
    [
        ("fuels.csv", {"fuels": "name,Price ($/GJ)\ngas,4\n"}),
        ("series.csv", {"fuels": "name,price\ngas,hub\n", "series": "day,hour,hub ($/GJ)\nmon,1,4\n"}),
    ],
)
def test_two_units_of_fuel_are_an_error(tmp_path, file, tables):
    problem = error(tmp_path, **burning("Heat rate (Btu/kWh)", 8000), **tables)
    assert problem.file == file and "in GJ, but 'Heat rate (Btu/kWh)' of generators.csv in MMBtu" in problem.text


def test_without_a_table_of_fuels_their_columns_are_notes(tmp_path):
    planner = read(tmp_path, **burning("heat_rate", "about 8"))
    assert "no table of fuels, so 'fuel', 'heat_rate' is ignored" in planner.warnings[0]
    assert planner.solve().cost.total == 0


NAMING = CASE | {
    "generators": "name,bus,existing_mw,marginal_cost\nA,a,100,spot\n",
    "storage": "name,bus,existing_mw,existing_mwh,existing_charge_mw,inflow_mw\nS,a,5,5,0,river\n",
}


@pytest.mark.parametrize(
    ("headers", "settings"),
    [
        ("spot (EUR/kWh),River (kW)", ""),
        ("Ask [c/kWh],Flow [kW]", '[files.series.columns]\nspot = "Ask [c/kWh]"\nriver = "Flow [kW]"'),
    ],
)
def test_a_series_is_converted_to_the_unit_of_the_field_that_names_it(tmp_path, headers, settings):
    series = f"day,hour,{headers}\nmon,1,{5 if settings else 0.05},3000\n"
    planner = read(tmp_path, **NAMING, series=series, settings=settings)
    assert planner.series.iloc[0].to_dict() == pytest.approx({"spot": 50, "river": 3})


def test_a_series_in_a_unit_of_something_else_is_an_error(tmp_path):
    problem = error(tmp_path, **NAMING, series="day,hour,spot,river (m3/s)\nmon,1,50,3\n")
    assert "The unit of 'river (m3/s)' cannot be converted" in problem.cure


@pytest.mark.parametrize(("steps", "weight", "warns"), [(24, 101, True), (24, 100 - 1 / 24, False), (23, 104.3, False)])
def test_one_missing_date_is_a_warning_but_a_change_of_clocks_is_none(steps, weight, warns):
    horizon = gsep.Horizon([gsep.Day("d", weight, steps)], calendar=[gsep.Date(str(n), "d") for n in range(100)])
    store = gsep.Store("S", "a", existing_mw=1, existing_mwh=1, long_term=True)
    plan = gsep.Planner(horizon, [gsep.DemandBlock({"a": [0] * steps}), gsep.StorageBlock([store])]).solve()
    assert any("The calendar and the weights disagree" in text for text in plan.warnings) == warns


@pytest.mark.parametrize(("months", "warns"), [((10, 12, 1, 3), False), ((3, 12, 10, 1), True)])
def test_dates_out_of_order_are_a_warning(tmp_path, months, warns):
    calendar = "date,day\n" + "".join(f"2030-{month:02}-01,mon\n" for month in months)
    storage = "name,bus,existing_mw,existing_mwh,long_term\nS,a,1,1,true\n"
    plan = read(tmp_path, **CASE, storage=storage, calendar=calendar, days="day,weight\nmon,4\n").solve()
    assert any("goes back in time at '2030-10-01', '2030-01-01'" in text for text in plan.warnings) == warns

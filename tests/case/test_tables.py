"""One table, saved in the many ways that people and spreadsheets save it."""

import math

import pytest

import gsep
from gsep.case import limits
from gsep.case.tables.numbers import number_in
from tests.case.small_case import FILES, content, demand, error, generators, read, write

CLEAN = (
    "name,bus,existing_mw,marginal_cost,droop,retirable\nMünster,north,1200,10.5,0.041,true\nB,south,300,-5,,false\n"
)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
SPELLINGS = {
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "decimal commas": EUROPEAN,
    "thousands points": EUROPEAN.replace("1200", "1.200"),
    "thousands spaces": EUROPEAN.replace("1200", "1\xa0200,0"),
    "thousands commas": CLEAN.replace("1200", '"1,200"'),
    "thousands apostrophes": CLEAN.replace("1200", "1’200"),
    "quoted decimal commas": CLEAN.replace("10.5", '"10,5"').replace("0.041", '"0,041"'),
    "separator line": "sep=;\n" + EUROPEAN,
    **{encoding: CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-16-le")},
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "titles": "Fleet, 2030\nName,the plan\n\n" + CLEAN,
    "comments": "# name, bus and more\n" + CLEAN.replace("\nB", "\n# the rest, roughly\nB"),
    "code fence": f"```csv\n{CLEAN}```\n",
    "empty rows": CLEAN.replace("\n", "\n\n , ,,,,\n"),
    "empty columns": "".join(f",{line.replace(',', ',,')},\n" for line in CLEAN.splitlines()),
    "spaces and quotes": "".join(' "' + '" , "'.join(line.split(",")) + '" \n' for line in CLEAN.splitlines()),
    "headers in words": CLEAN.replace(
        "name,bus,existing_mw,marginal_cost", "NAME, Bus ,Existing MW,Marginal cost ($/MWh)"
    ),
    "kW": CLEAN.replace("existing_mw", "existing_kw").replace("1200", "1200000").replace("300", "300000"),
    "GW": CLEAN.replace("existing_mw", "Existing (GW)").replace("1200", "1.2").replace("300", "0.3"),
    "per kWh": CLEAN.replace("_cost", "_cost_per_kwh").replace("10.5", "0.0105").replace("-5", "-0.005"),
    "percentages": CLEAN.replace("0.041", "4.1 %"),
    "percent in the header": CLEAN.replace("droop", "droop (%)").replace("0.041", "4.1"),
    "percent in both": CLEAN.replace("droop", "droop (%)").replace("0.041", "4.1%"),
    "units in cells": CLEAN.replace("1200", "1.2 GW").replace("300", "300MW").replace("10.5", "$10.50"),
    "typography": CLEAN.replace("-5", "−5").replace("300", "\uff13\uff10\uff10").replace("ü", "u\u0308"),
    "yes and no": CLEAN.replace("true", "Yes").replace("false", "NO"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_each_spelling_gives_the_same_generators(tmp_path, spelling):
    year = "day,weight\nmon,2190\ntue,2190\n"
    planner = read(tmp_path, generators=SPELLINGS[spelling], days=year, settings="[contingency]\nenabled = false")
    assert list(generators(planner).values()) == [
        gsep.Generator("Münster", "north", existing_mw=1200, marginal_cost=10.5, droop=0.041, retirable=True),
        gsep.Generator("B", "south", existing_mw=300, marginal_cost=-5),
    ]
    assert planner.warnings == ()


@pytest.mark.parametrize(
    ("table", "row", "said"),
    [
        ('name,bus,existing_mw\nA,north,"1,200"\n', 2, "'1,200' is ambiguous"),
        ("name;bus;existing_mw\nA;north;1.200\n", 2, "'1.200' is ambiguous"),
        ("name;bus;existing_mw\nA;north;1,5\nB;north;1.5\nC;north;1,200\n", 4, "'1,200' is ambiguous"),
        (CLEAN.replace("10.5,0.041,true", "10,0.041,true,5"), 2, "'5' stands beyond the last column"),
        (CLEAN.replace("1200", "n/a"), 2, "'n/a' is not a number"),
        (CLEAN.replace("1200", "NaN"), 2, "'NaN' is not a number"),
        (CLEAN.replace("1200", "50%"), 2, "'50%' is not a number"),
        (CLEAN.replace("1200", "12 MWh"), 2, "Write a plain number in MW"),
        (CLEAN.replace("1200", "1.2.3"), 2, "'1.2.3' is not a number"),
        (CLEAN.replace("10.5", "10k$"), 2, "'10k$', which is not a number"),
        (CLEAN.replace("true", "maybe"), 2, "neither true nor false"),
        (CLEAN.replace("B,", "\u200b,"), 3, "It is blank"),
        (CLEAN.replace("B,", "#REF!,"), 3, "a spreadsheet's error"),
        (CLEAN.replace("true", '"true'), 2, "unclosed quote"),
        (CLEAN.replace("marginal_cost", "marginal cost ($/MMBtu)"), 1, "cannot convert this unit"),
        (CLEAN.replace("marginal_cost", "ramp_up_mwh"), 1, "ramp_up_mw_per_h in MW/h"),
        (CLEAN.replace("marginal_cost", "Existing GW"), 1, "It gives existing_mw, as column 'existing_mw' does"),
        (CLEAN.replace("\n", "\n,,kW,$/MWh,%,\n", 1), 2, "a row of units"),
        ("A,north,1,1,,\n" + CLEAN, 1, "stands above the header"),
        (CLEAN + "Total,,1500,,,\n", 4, "a row of totals"),
        (b"name,bus\n\x81\xff,north\n", None, "Its encoding is not"),
        (b"PK\x03\x04", None, "It is a workbook"),
    ],
)
def test_what_cannot_be_read_in_one_way_is_refused_with_its_cause(tmp_path, table, row, said):
    problem = error(tmp_path, generators=table)
    assert (problem.file, problem.row) == ("generators.csv", row) and said in str(problem)


def test_a_cost_per_mw_is_converted_to_one_per_kw(tmp_path):
    planner = read(tmp_path, storage="name,bus,investment_per_mw,Investment (EUR/MWh)\nS,north,500000,20000\n")
    (store,) = planner.find(gsep.StorageBlock)[0].stores
    assert (store.investment_per_kw, store.investment_per_kwh) == (500, 20)


@pytest.mark.parametrize(
    ("text", "number"),
    [("1.234", 1.234), ("1,234", None), ("0,234", 0.234), ("1.234,5", 1234.5), ("1,234,567", 1234567), (".5", 0.5),
     ("1E+03", 1000), ("Inf", math.inf), ("1,23,4", None), ("", None), ("5-", None), ("(5)", None), ("1 2", None)],
)  # fmt: skip
def test_a_number_on_its_own(text, number):
    assert number_in(text) == number


def test_series_may_have_rows_and_columns_in_any_order_and_headers_with_units(tmp_path):
    days = "day\nmon\ntue\n"
    planner = read(
        tmp_path / "odd",
        days=days,
        demand="SOUTH [kW];Step;North (GW);Day\n40500;2;0,4;tue\n10000;1;0,1;mon\n30000;1;0,3;tue\n20000;2;0,2;mon\n",
        profiles="day,hour,Wind (%)\nwed,1,0\ntue,2,40\ntue,1,30\nmon,2,20\nmon,1,10\n",
    )
    assert content(planner) == content(read(tmp_path / "clean", days=days))


def test_numbered_days_come_in_their_own_order(tmp_path):
    planner = read(tmp_path, demand="day,hour,north\n10,1,1\n9,1,2\n", profiles="day,hour,wind\n9,1,0\n10,1,1\n")
    assert demand(planner)["north"].to_dict() == {("9", 1): 2, ("10", 1): 1}


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (("tue,1,300,30\n", ""), "There is no row for day 'tue', hour 1."),
        (("tue,2,400,40.5\n", ""), "day 'tue', hour 2. Add what is missing, or give a shorter day its `steps`"),
        (("tue,2,", "tue,2,1,1\ntue,2,"), "row 6: Day 'tue', hour 2 is in row 5 too."),
        (("300", ""), "row 4, column north: It is blank. Give its number: a gap is never taken for 0."),
        (("300", "inf"), "'inf' is no demand."),
        (("tue,2", "tue,2.5"), "'2.5' is no step's number."),
        (("tue,2", ",2"), "row 5, column day: It is blank."),
        (("south", "sout"), "'sout' is no bus. Did you mean 'south'?"),
        (("south", "North"), "'north' has two columns."),
    ],
)
def test_a_gap_or_a_repeat_in_a_series_is_named(tmp_path, change, said):
    assert said in str(error(tmp_path, demand=FILES["demand.csv"].replace(*change)))


def test_a_short_day_is_read_if_days_csv_declares_it(tmp_path):
    short = {name: FILES[f"{name}.csv"].rsplit("tue,2", 1)[0] for name in ("demand", "profiles")}
    planner = read(tmp_path, **short, days="day,weight,steps\nmon,200,\ntue,165,1\n")
    assert planner.horizon.days == (gsep.Day("mon", 200, 2), gsep.Day("tue", 165, 1))


def test_profiles_with_more_steps_than_demand_are_refused(tmp_path):
    assert "has 2 steps, but this row is its step 3" in str(
        error(tmp_path, profiles=FILES["profiles.csv"] + "tue,3,1\n")
    )


def test_a_series_may_differ_by_scenario_and_must_then_cover_each(tmp_path):
    scenarios = "scenario,probability\nlow,25%\nhigh,75%\n"
    rows = [f"{s},{d},{h},{mw}\n" for s, mw in (("high", 9), ("low", 1)) for d in ("mon", "tue") for h in (1, 2)]
    planner = read(tmp_path, scenarios=scenarios, demand="scenario,day,hour,north\n" + "".join(rows))
    assert planner.horizon.steps.align(demand(planner)).ravel().tolist() == [1] * 4 + [9] * 4
    problem = error(tmp_path, scenarios=scenarios, demand="scenario,day,hour,north\n" + "".join(rows[:-1]))
    assert "no row for scenario 'low', day 'tue', hour 2" in problem.text


def test_days_that_a_spreadsheet_respelt_in_one_file_still_match(tmp_path):
    dated = {
        n: FILES[f"{n}.csv"].replace("mon", "2024-01-31").replace("tue", "2024-02-01") for n in ("demand", "profiles")
    }
    planner = read(tmp_path, **dated, days="day,weight\n01/02/2024,5\n31/01/2024,7\n")
    assert [(day.name, day.weight) for day in planner.horizon.days] == [("2024-02-01", 5), ("2024-01-31", 7)]
    assert demand(planner)["north"].tolist() == [300, 400, 100, 200]


@pytest.mark.parametrize(
    ("limit", "value", "said"),
    [
        ("TEXT_FILE_BYTES", 100, "100 bytes"),
        ("TABLE_CELLS", 17, "17 cells"),
        ("TABLE_COLUMNS", 5, "5 columns"),
        ("STEPS", 3, "3 steps"),
    ],
)
def test_input_beyond_a_limit_is_refused(tmp_path, monkeypatch, limit, value, said):
    monkeypatch.setattr(limits, limit, value)
    assert f"It has more than {said}" in str(error(tmp_path))


def test_a_huge_file_is_refused_unread(tmp_path):
    with (write(tmp_path) / "demand.csv").open("wb") as file:
        file.truncate(2_000_000_000)
    assert "more than 1,000,000,000 bytes" in str(gsep.check_case(tmp_path).errors[0])

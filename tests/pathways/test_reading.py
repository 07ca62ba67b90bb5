"""years.csv, and the column `year` of other tables."""

from dataclasses import replace

import pytest

import gsep
from gsep.selection import records_of
from tests.pathways.cases import SMALL_COST, case


def field(pathway, name, row=1):
    return [getattr(records_of(each.blocks, "generators")[row], name) for each in pathway.planners.values()]


def demand(pathway):
    return [each.find(gsep.DemandBlock)[0].mw.to_numpy().sum() for each in pathway.planners.values()]


def test_a_blank_keeps_the_year_before_and_a_factor_is_on_the_case(tmp_path):
    years = (
        "Year;Demand scale;generators.marginal_cost*;generators[name=new].max_build_mw;span;notes\n"
        '2030;;;5 MW;;first\n2035;1,5;0,5;;;\n2040;;;"""""";2;\n2050;120 %;3;;;\n'
    )
    pathway = gsep.read_pathway(case(tmp_path, years=years))
    assert demand(pathway) == [10, 15, 15, 12]
    assert field(pathway, "marginal_cost") == [2, 1, 1, 6]
    assert field(pathway, "max_build_mw") == [5, 5, float("inf"), float("inf")]
    assert pathway.years["span"].tolist() == [5, 5, 2, 2]
    assert pathway.warnings[-1] == "2040 has a span of 2, but 2050 comes next, so some years are not counted."


def test_set_wins_in_every_year_and_changes_years_csv_too(tmp_path):
    changes = ["generators.investment_per_kw=3", "years[year=2040].demand_scale*=2", "years.weight=7"]
    pathway = gsep.read_pathway(case(tmp_path), set=changes)
    assert (field(pathway, "investment_per_kw"), demand(pathway)) == ([3, 3], [10, 40])
    assert pathway.years["weight"].tolist() == [7, 7]


def test_each_year_may_have_its_own_days(tmp_path):
    tables = {
        "demand": "year,day,hour,a\n2030,x,1,3\n2040,y,1,4\n2040,z,1,5\n2050,z,1,9\n",
        "years": "year\n2030\n2040\n",
    }
    pathway = gsep.read_pathway(case(tmp_path, days="year,day,weight\n2030,x,365\n2040,y,65\n2040,z,300\n", **tables))
    assert [[day.weight for day in each.horizon.days] for each in pathway.planners.values()] == [[365], [65, 300]]
    assert demand(pathway) == [3, 9]
    assert "demand.csv, row 1, column year: The rows for 2050 are ignored" in pathway.warnings[0]


KEY = "generators[name=new].candidate_mw"


@pytest.mark.parametrize(
    ("table", "text", "row", "column", "words"),
    [
        ("years", "year\n2030\n2030\n", 3, "year", "2030 stands twice"),
        ("years", "year\n2040\n2030\n", 3, "year", "years rise"),
        ("years", "year\n2030.5\n", 2, "year", "whole"),
        ("years", "year,span\n2030,5\n,5\n", 3, "year", "blank"),
        ("years", "year\n", 1, None, "no planning year"),
        ("years", "year,weight\n2030,0\n", 2, "weight", "above 0"),
        ("years", "year,demand_scal\n2030,1\n", 1, "demand_scal", "Did you mean 'demand_scale'"),
        ("years", "year,co2_cap_tonnes\n2030,1\n", 1, "co2_cap_tonnes", "policy.co2_cap_tonnes"),
        ("years", f"year,{KEY},{KEY}\n2030,1,2\n", 1, KEY, "twice"),
        ("years", f"year,{KEY}\n2030,\n2040,much\n", 3, KEY, "cannot be 'much'"),
        ("years", f"year,{KEY}\n2030,\n2040,-1\n", 3, KEY, "at least 0"),
        (
            "years",
            "year,generators[name=neu].droop\n2030,\n2040,0.1\n2050,0.2\n",
            3,
            "generators[name=neu].droop",
            "matches no row",
        ),
        ("years", "year,economics.discount_rate\n2030,\n2040,0.1\n", None, "economics.discount_rate", "whole pathway"),
        ("demand", "year,day,hour,a\n2030,1,1,5\n", 1, "year", "no rows for 2040"),
        ("demand", "year,day,hour,a\n2030,1,1,5\n2040,1,1,5\n,1,1,5\n", 4, "year", "blank"),
        ("demand", "year,day,hour,a\n2030,1,1,5\n2040,1,1,x\n", 3, "a", "In 2040: 'x'"),
    ],
)
def test_a_fault_is_told_once_with_its_place(tmp_path, table, text, row, column, words):
    [error] = gsep.check_case(case(tmp_path, **{table: text})).errors
    assert (error.file, error.row, error.column) == (f"{table}.csv", row, column)
    assert words in str(error)
    assert error.cure


def test_one_year_is_not_taken_for_a_pathway_nor_the_reverse(tmp_path):
    with pytest.raises(gsep.InputError, match="--year 2030"):
        gsep.read_case(case(tmp_path))
    # Old is gone, and all 20 MW are built at 2040's price.
    assert gsep.read_case(case(tmp_path), year=2040).solve().cost.total == pytest.approx(20 * 2 + 40)
    with pytest.raises(gsep.InputError, match="no pathway"):
        gsep.read_pathway("three_bus")


def test_a_pathway_is_written_as_one_case(tmp_path):
    pathway = gsep.read_pathway(case(tmp_path))
    capped = gsep.change_case(pathway.planners[2030], ["policy.co2_cap_tonnes=99", "generators[name=new].droop=0.05"])
    pathway = replace(pathway, planners={**pathway.planners, 2030: capped}, spans={2040: 10})
    gsep.write_case(pathway, tmp_path / "written")
    again = gsep.read_pathway(tmp_path / "written")
    assert [len(each.find(gsep.PolicyBlock)) for each in again.planners.values()] == [1, 0]
    assert (field(again, "droop"), demand(again)) == (field(pathway, "droop"), [10, 20])
    assert not [each for each in again.warnings if "years.csv" in each]
    assert again.solve().cost.total == pytest.approx(SMALL_COST)


def test_years_with_other_rows_are_no_case_but_still_a_result(tmp_path):
    pathway = gsep.read_pathway(case(tmp_path))
    more = pathway.planners[2040].adding(gsep.StorageBlock([gsep.Store("b", "a", existing_mw=1, existing_mwh=1)]))
    pathway = replace(pathway, planners={**pathway.planners, 2040: more})
    with pytest.raises(gsep.InputError, match="differ in their rows of storage"):
        gsep.write_case(pathway, tmp_path / "written")
    gsep.write_result(pathway.solve(), tmp_path / "result")
    again = gsep.read_pathway_result(tmp_path / "result")
    assert gsep.verify(again).ok
    assert again.pathway.solve().cost.total == pytest.approx(SMALL_COST)

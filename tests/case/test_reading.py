import math

import pytest

import gsep
from gsep.case.layout import LAYOUT
from gsep.spelling import squashed
from tests.case.small_case import ONE_BUS, content, demand, error, errors, generators, read, write
from tests.support import shared


def test_a_case_gives_its_blocks_with_the_defaults_filled_in(tmp_path):
    planner = read(tmp_path)
    assert (planner.name, planner.warnings) == ("Small", ())
    assert planner.economics == gsep.Economics(interest_rate=0.05, lifetime_years=20, unserved_cost=10_000)
    assert planner.horizon == gsep.Horizon([gsep.Day("mon", 1, 2), gsep.Day("tue", 1, 2)], [gsep.Scenario("base", 1)])
    assert generators(planner)["A"] == gsep.Generator(
        "A", "north", technology="coal", existing_mw=1200, marginal_cost=10.5
    )
    assert demand(planner).to_dict("list") == {"north": [100, 200, 300, 400], "south": [10, 20, 30, 40.5]}
    (network,) = planner.find(gsep.NetworkBlock)
    assert network.lines == (gsep.Line("tie", "north", "south", reactance_pu=0.1, capacity_mw=1500),)


def test_each_section_adds_its_block_unless_it_is_disabled(tmp_path):
    sections = """
        [contingency]
        nominal_hz = 50
        unserved_cost = inf
        [degradation]
        [commitment]
        mode = "Integer"
        [frequency]
        enabled = false
        [policy]
        renewable_share = "30%"
    """
    planner = read(tmp_path, settings=sections)
    assert planner.find(gsep.ContingencyBlock) == [gsep.ContingencyBlock(nominal_hz=50, unserved_cost=math.inf)]
    assert planner.find(gsep.DegradationBlock) == [gsep.DegradationBlock(limit=1)]
    assert planner.find(gsep.CommitmentBlock) == [gsep.CommitmentBlock(mode="integer")]
    assert planner.find(gsep.PolicyBlock) == [gsep.PolicyBlock(renewable_share=0.3)]
    assert planner.find(gsep.FrequencyBlock) == []


def test_one_bus_needs_no_table_and_two_do(tmp_path):
    planner = read(tmp_path / "one", **ONE_BUS, demand="day,hour,a\n1,1,5\n")
    assert planner.find(gsep.NetworkBlock)[0].buses == ("a",)
    assert str(error(tmp_path / "two", buses=None)).startswith("buses.csv: It is missing, but the case names more")


def test_names_are_kept_as_typed(tmp_path):
    names = ["NA", "01", "1", "1.0", "nan", "TRUE", "'s-Hertogenbosch", "#2"]
    rows = "".join(f"{name},a\n" for name in names)
    planner = read(tmp_path, **ONE_BUS | {"generators": "name,bus\n" + rows}, demand="day,hour,a\n01,1,5\n")
    assert list(generators(planner)) == names
    assert planner.horizon.days[0].name == "01"


def test_all_faults_are_told_at_once_each_with_its_place_and_cure(tmp_path):
    found = errors(
        tmp_path,
        settings="[economics]\ninterest_rat = 0.05\n[contingency]\nmax_deviation_hz = 0.5\n",
        generators="name,bus,droop,existing_mw,profile\nA,nort,5,x,\nA,south,,-1,wnd\n,south,,,wind\n",
        storage="name,bus,min_soc,initial_soc\nA,north,0.5,0.2\n",
        demand="day,hour,north,west\nmon,1,1,1\nmon,2,,1\ntue,1,1,1\n",
        profiles="day,hour,wind\nmon,1,0.1\nmon,2,20\ntue,1,0.3\ntue,2,0.4\n",
        scenarios="scenario,probability\na,0.5\nb,0.4\n",
    )
    assert {(each.file, each.row, each.column) for each in found} == {
        ("case.toml", 4, None),
        ("case.toml", None, "nominal_hz"),
        *(("generators.csv", 2, column) for column in ("bus", "droop", "existing_mw")),
        *(("generators.csv", 3, column) for column in ("name", "existing_mw", "profile")),
        ("generators.csv", 4, "name"),
        *(("storage.csv", 2, column) for column in ("name", "initial_soc")),
        ("demand.csv", 1, "west"),
        ("demand.csv", 3, "north"),
        ("demand.csv", None, None),
        ("profiles.csv", 3, "wind"),
        ("scenarios.csv", None, "probability"),
    }
    assert len(found) == 16 and all(each.cure for each in found)
    said = "\n".join(map(str, found))
    assert all(hint in said for hint in ("'economics.interest_rate'?", "'north'?", "'wind'?", "write 0.05"))


def test_many_faults_of_a_kind_are_counted(tmp_path):
    found = errors(tmp_path, generators="name,bus\n" + "".join(f"G{n},nowhere\n" for n in range(1020)))
    assert len(found) == 21 and found[-1].text == "There are 1,000 more like the last."


@pytest.mark.parametrize(
    ("changed", "said"),
    [
        ({"generators": None}, "generators.csv: It is missing."),
        ({"demand": ""}, "demand.csv: It is empty."),
        ({"demand": "day,hour,north\n"}, "It has no rows below its header."),
        ({"demand": "hour,north\n1,5\n"}, "Give it the columns day and hour, or else timestamp."),
        ({"generators": "name,existing_mw\nA,1\n"}, "It has no column 'bus'"),
        ({"generators": "A,north,100\n"}, "It has no header"),
        ({"profiles": None}, "'W' names 'wind', which is not in profiles.csv."),
        ({"settings": "step_hours = 1,5"}, "It is not valid TOML"),
        ({"settings": "step_hours = nan"}, "step_hours cannot be nan."),
        ({"settings": "nominal_hz = 50"}, "Did you mean 'contingency.nominal_hz'?"),
        ({"settings": "[contingecy]\na = 1\nb = 2"}, "no section 'contingecy'. Did you mean 'contingency'?"),
        ({"settings": "[economics]\ninterest_rate = 5"}, "for 5 %, write 0.05"),
        ({"days": "day,weight\nmon,1\n"}, "row 4: Day 'tue' is not in days.csv."),
        ({"days": "day,weight\nmon,1\ntue,1\nTotal,2\n"}, "This looks like a row of totals"),
        ({"scenarios": "scenario,probability\n"}, "no scenarios"),
    ],
)
def test_a_fault_is_told_once(tmp_path, changed, said):
    assert said in str(error(tmp_path, **changed))


def test_a_newer_format_is_refused_before_anything_else(tmp_path):
    (write(tmp_path, generators="?") / "case.toml").write_text("format = 2\n[hydrogen]\nprice = 3\n")
    (problem,) = gsep.check_case(tmp_path).errors
    assert "has format 2" in problem.text and problem.cure == "Upgrade gsep."


def test_settings_copied_from_a_word_processor_are_read(tmp_path):
    text = 'Format\xa0= "1"\rname = “Zürich”\r[Economics]\r"Interest Rate" = "4,1 %"\r'
    (write(tmp_path) / "case.toml").write_bytes(text.encode("utf-16"))
    planner = gsep.read_case(tmp_path)
    assert (planner.name, planner.economics.interest_rate) == ("Zürich", 0.041)


def test_where_no_case_is_the_error_says_what_is_there(tmp_path):
    assert "There is no case" in str(gsep.check_case(tmp_path / "none").errors[0])
    assert "has no case.toml" in str(gsep.check_case(tmp_path).errors[0])
    (write(tmp_path / "twice") / "Generators.tsv").write_text("name\tbus\n")
    assert "are the same table" in str(gsep.check_case(tmp_path / "twice").errors[0])


def test_a_case_is_found_by_its_settings_file_and_a_bundled_one_by_name(tmp_path, monkeypatch):
    assert content(gsep.read_case(write(tmp_path) / "case.toml")) == content(read(tmp_path))
    monkeypatch.chdir(tmp_path)
    (tmp_path / "three_bus").mkdir()
    (tmp_path / "three_bus" / "summary.json").write_text("{}")
    assert len(gsep.read_case("three_bus").find(gsep.NetworkBlock)[0].buses) == 3


@pytest.mark.parametrize("table", LAYOUT.tables)
def test_each_field_is_found_under_its_header_in_words_and_with_its_unit(tmp_path, table):
    from gsep.case.problems import ProblemLog
    from gsep.case.tables.columns import match_columns
    from gsep.case.tables.table import Expected, build_table

    specs, log = LAYOUT.columns_of(table), ProblemLog()
    header = [name.replace("_", " ").title() + (f" ({s.unit})" if s.unit else "") for name, s in specs.items()]
    found = match_columns(
        build_table("", ",", iter([header]), Expected(frozenset(map(squashed, specs)), ""), log), specs, log
    )
    assert {name: (column.position, column.exponent) for name, column in found.items()} == {
        name: (position, 0) for position, name in enumerate(specs)
    }


@pytest.mark.parametrize(("name", "count", "days"), [("isone8", 86, 5), ("rts-gmlc", 175, 12)])
def test_real_cases_are_read_whole_and_nearly_quietly(name, count, days):
    planner = gsep.read_case(shared(f"cases/{name}"))
    assert (len(generators(planner)), len(planner.horizon.days)) == (count, days)
    (warning,) = planner.warnings
    assert "cycle_life has no effect" in warning

import json

import pytest

import gsep
from tests.case.small_case import FILES, read, write
from tests.support import run_gsep
from tests.systems import Standby, system, unit

OUTAGES = {"settings": "[contingency]\nnominal_hz = 50\n"}
YEAR = {"days": "day,weight\nmon,2190\ntue,2190\n"}
TRIPPING = "name,bus,existing_mw,units,droop,outage_rate,repair_hours\nA,north,500,1,0.05,0.1,50\n"
CANDIDATE = "name,bus,candidate_mw,investment_per_kw\nA,north,100,{}\n"
LINK = "name,from_bus,to_bus,capacity_mw,controllable\nHVDC,north,south,1000,true\n"


@pytest.mark.parametrize(
    ("files", "said"),
    [
        (
            YEAR | {"generators": CANDIDATE.format(900_000)},
            "row 2, column investment_per_kw: investment_per_kw is above",
        ),
        (YEAR | {"generators": CANDIDATE.format("")}, "It costs nothing to build 'A'."),
        ({"generators": CANDIDATE.format(900)}, "days.csv, column weight: The days' weights stand for 4 hours"),
        ({"buses": "name\nnorth\nsouth\nisle\n"}, "buses.csv, row 4, column name: No line reaches 'isle'"),
        (OUTAGES, "Nothing can trip"),
        (OUTAGES | {"generators": TRIPPING.replace("0.05", "")}, "No generator has a droop"),
        (OUTAGES | {"generators": TRIPPING.replace(",50\n", ",\n")}, "no repair_hours for 'A': 1 hour is assumed"),
        (
            OUTAGES | {"generators": TRIPPING + "B,south,9000,2,,0.1,50\n"},
            "row 3, column units: A unit of 'B' may exceed",
        ),
        (OUTAGES | {"generators": TRIPPING + "B,south,900,1,,,\n"}, "No unit that can trip is as large as 'B'"),
        (OUTAGES | {"generators": TRIPPING, "lines": LINK}, "as large as the link 'HVDC'"),
        (
            OUTAGES | {"generators": TRIPPING, "demand": FILES["demand.csv"].replace(",10\n", ",-900\n")},
            "Negative demand at 'south'",
        ),
        ({"generators": TRIPPING}, "Without [contingency], outage_rate, repair_hours, droop have no effect."),
        ({"generators": "name,bus,exsting_mw\nA,north,1\n"}, "is ignored. Did you mean 'existing_mw'?"),
        ({"generators": "name,bus,Owner,Year\nA,north,x,1\n"}, "Unknown columns are ignored: 'Owner', 'Year'."),
        ({"generators": ",name,bus\n0,A,north\n"}, "Column 1 has values but no header"),
        (
            {"generators": "name,bus,existing_mw,marginal_cost\nA,north,10,5,\nB,north,1,\n"},
            "row 2: This row has 5 cells",
        ),
        ({"generators": "name,bus\n#A,north\n"}, "starts with #, but is read as data"),
        (
            {"generators": "name,bus,technology\nA,north,gas\nB,north,Gas\n"},
            "row 3, column technology: The technologies",
        ),
        ({"generators": "name,bus\n"}, "There is no generator."),
        ({"storage": "name,bus,existing_mw\nS,north,10\n"}, "so it can shift no energy"),
        ({"storage": "name,bus,existing_mw,existing_mwh\nS,north,10,9000\n"}, "but starts every day afresh"),
        ({"batteries": "name,bus\n"}, "batteries.csv: It is not read. If it is meant to count"),
        ({"generators": "name,bus,p_nom\nA,north,1\n"}, "column p_nom: This column is unknown, and is ignored. If it"),
        (OUTAGES | {"generators": TRIPPING.replace("0.05", "0.05%")}, "column droop: The droop of 'A' is below 0.2%"),
        ({"settings": "[contingency]\nnominal_hz = 500", "generators": TRIPPING}, "case.toml: nominal_hz is 500"),
        ({"storages": "name,bus\n"}, "storages.csv: It is not read. If it is meant as storage.csv"),
        ({"demand": "day,hour,north,notes\nmon,1,1,\nmon,2,1,peak of 2030\n"}, "'notes' is no bus and holds no number"),
        ({"demand": "Load in kW\n" + FILES["demand.csv"]}, "A title speaks of kW"),
        ({"demand": "day,hour,north,south\nmon,1,1,\nmon,2,1,\n"}, "There is no number under 'south'"),
        ({"demand": "day,hour,north\nmon,0,1\nmon,1,1\n"}, "Its steps count from 0"),
    ],
)
def test_what_is_legal_but_probably_wrong_gets_one_warning(tmp_path, files, said):
    (warning,) = read(tmp_path, **files).warnings
    assert said in warning


@pytest.mark.parametrize(
    "files",
    [
        YEAR | {"generators": CANDIDATE.format(900)},
        YEAR | {"generators": CANDIDATE.format(150_000), "settings": "[economics]\nunserved_cost = 1500000"},
        OUTAGES | {"generators": TRIPPING + "B,south,9000,10,,0.1,50\nC,south,1000,1,,0,\n"},
        {"generators": TRIPPING, "settings": "[contingency]\nenabled = false"},
        {"_sources": "anything\n", "Notes": "anything\n"},
    ],
)
def test_what_is_sound_gets_none(tmp_path, files):
    assert read(tmp_path, **files).warnings == ()


def test_check_tells_what_it_read(tmp_path):
    run = run_gsep("check", write(tmp_path), "--set", "days.weight=10")
    assert (run.exit_code, run.stderr) == (0, "")
    assert run.stdout == (
        "Small: 2 buses, 1 line, 3 generators, no stores, 2 days, 1 scenario, steps of 1 h. "
        "Demand is 11,005 MWh a year, and peaks at 440.5 MW.\nThe case has no errors and no warnings.\n"
    )


def test_check_tells_errors_and_warnings_together(tmp_path):
    case = write(tmp_path, generators="name,bus,droop,[red]x\nA,[bold],5,\n")
    run = run_gsep("check", case)
    assert (run.exit_code, run.stdout) == (2, "")
    assert all(said in run.stderr for said in ("'[red]x'", "'[bold]'", "write 0.05", "2 errors and 1 warning"))
    report = json.loads(run_gsep("check", case, "--json").stdout)
    assert not report["ok"] and {(each["row"], each["column"]) for each in report["errors"]} == {
        (2, "droop"),
        (2, "bus"),
    }


def test_doubts_about_sound_rows_are_told_beside_the_errors_of_others(tmp_path):
    check = gsep.check_case(write(tmp_path, generators=CANDIDATE.format("?") + "B,south,100,\n"))
    assert [(each.row, each.text) for each in check.errors + check.warnings] == [
        (2, "'?' is not a number."),
        (3, "It costs nothing to build 'B'."),
    ]


def test_check_finds_a_block_that_lacks_what_it_needs(tmp_path):
    check = gsep.check_case(write(tmp_path, settings="[degradation]"))
    assert check.planner is None and "needs stores" in check.errors[0].text


def test_the_new_case_is_quiet_and_solves_and_is_not_written_over_changes(tmp_path):
    assert run_gsep("new", tmp_path / "my").exit_code == 0
    plan = gsep.read_case(tmp_path / "my").solve()
    assert (plan.status, plan.warnings, plan.summary["built_storage_mw"] > 0) == ("optimal", (), True)
    (tmp_path / "my" / "buses.csv").write_text("name\nmine\n")
    assert run_gsep("new", tmp_path / "my").exit_code == 2
    assert (tmp_path / "my" / "buses.csv").read_text() == "name\nmine\n"


def test_check_tells_what_the_blocks_doubt_and_says_nothing_twice(tmp_path):
    case = write(tmp_path, settings=OUTAGES["settings"] + "[policy]\nco2_price = 5")
    for warnings in (gsep.check_case(case).warnings, gsep.read_case(case).solve().warnings):
        trips, emits = map(str, warnings)
        assert "Nothing can trip" in trips and "Nothing emits CO2" in emits
    assert len(gsep.check_case(case, set="generators.co2_per_mwh=1").warnings) == 1


def test_a_planner_made_in_code_is_checked_like_a_case():
    planner = system([10], [unit("A", candidate_mw=20, investment_per_kw=900_000)], weight=8760)
    (warning,) = gsep.check_case(planner).warnings
    assert (warning.file, warning.column) == ("generators", "investment_per_kw")
    assert gsep.check_case(planner, set="generators.investment_per_kw=900").warnings == ()
    assert "needs stores" in gsep.check_case(planner.adding(gsep.DegradationBlock())).errors[0].text


def test_the_case_of_a_result_says_which_blocks_it_lacks(tmp_path):
    gsep.write_result(system([10], [unit("A", 20)], Standby("hire", "a", 5, 1, 1)).solve(), tmp_path / "result")
    assert "which it lacks: 'hire'" in gsep.read_case(tmp_path / "result" / "case").warnings[0]
    assert gsep.read_result(tmp_path / "result").planner.warnings == ()


@pytest.mark.parametrize("target", ["folder", "book.xlsx"])
def test_a_bundled_case_can_be_the_start(target, tmp_path):
    assert run_gsep("new", tmp_path / target, "--from", "three_bus").exit_code == 0
    copied, bundled = (gsep.read_case(each).find(gsep.GeneratorBlock)[0] for each in (tmp_path / target, "three_bus"))
    assert copied.generators == bundled.generators
    assert "Did you mean 'harbour'?" in run_gsep("new", tmp_path / "other", "--from", "harbor").stderr

import datetime
import zipfile

import gsep
from tests.case.small_case import ONE_BUS, content, demand, generators, workbook, write
from tests.support import run_gsep

SHEETS = {
    "Settings": [["key", "value"], ["format", 1], ["contingency.nominal_hz", 50], ["contingency.enabled", False]],
    "Generators": [["Our fleet"], [], [None, "Name", "Bus", "Existing MW", "Droop (%)"], [None, 7, 101, 1.234, 5]],
    "demand": [["timestamp", 101], *([datetime.datetime(2024, 1, 1, hour), 10.5] for hour in (0, 12))],
}


def rewrite(path, member, change):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, change(data) if name == member else data)


def only_error(path):
    (problem,) = gsep.check_case(path).errors
    return str(problem)


def test_a_workbook_is_a_case(tmp_path):
    workbook(tmp_path / "my.xlsx", SHEETS | {"notes": [["anything"]]})
    planner = gsep.read_case(tmp_path / "my.xlsx", set=["contingency.enabled=true"])
    assert generators(planner) == {"7": gsep.Generator("7", "101", existing_mw=1.234, droop=0.05)}
    assert demand(planner)["101"].to_dict() == {("2024-01-01", 1): 10.5, ("2024-01-01", 2): 10.5}
    assert planner.find(gsep.ContingencyBlock)[0].nominal_hz == 50


def test_a_note_in_the_margin_is_ignored_with_a_warning(tmp_path):
    workbook(tmp_path / "my.xlsx", SHEETS | {"Generators": [["name", "bus"], ["A", 101, None, "ask"], [None, None, 1]]})
    planner = gsep.read_case(tmp_path / "my.xlsx")
    assert list(generators(planner)) == ["A"] and "'ask' stands beyond the last column" in planner.warnings[0]


def test_a_cell_shown_as_a_percentage_is_not_divided_twice(tmp_path):
    book = workbook(tmp_path / "my.xlsx", SHEETS)
    book["Generators"]["E4"].value, book["Generators"]["E4"].number_format = 0.041, "0.0%"
    book.save(tmp_path / "my.xlsx")
    assert generators(gsep.read_case(tmp_path / "my.xlsx"))["7"].droop == 0.041


def test_a_true_number_is_never_taken_for_one_with_a_thousands_point(tmp_path):
    rows = [["name", "bus", "existing_mw", "marginal_cost"], ["A", 101, 1.234, "10,5"]]
    workbook(tmp_path / "my.xlsx", SHEETS | {"Generators": rows})
    assert "sheet Generators, row 2, column existing_mw: '1.234' is ambiguous" in only_error(tmp_path / "my.xlsx")


def test_any_table_may_be_a_workbook_whose_sheet_is_found_by_its_header(tmp_path):
    write(tmp_path, **ONE_BUS | {"generators": None}, demand="day,hour,101\n1,1,1\n")
    workbook(tmp_path / "Generators.XLSX", {"Cover": [["Report"]], "Fleet": SHEETS["Generators"]})
    assert list(generators(gsep.read_case(tmp_path))) == ["7"]
    workbook(tmp_path / "Generators.XLSX", {"2030": SHEETS["Generators"], "2040": SHEETS["Generators"]})
    assert "'2030', '2040' could each hold the table" in only_error(tmp_path)


def test_a_formula_gives_its_saved_value_and_is_refused_without_one(tmp_path):
    path = tmp_path / "my.xlsx"
    workbook(path, SHEETS | {"Generators": [["name", "bus", "existing_mw"], ["A", 101, "=6*7"]]})
    assert "row 2, column C: This formula has no saved value." in only_error(path)
    rewrite(
        path,
        "xl/worksheets/sheet2.xml",
        lambda xml: xml.replace(b"<v />", b"<v></v>").replace(b"<v></v>", b"<v>42</v>"),
    )
    assert generators(gsep.read_case(path))["A"].existing_mw == 42


def test_a_sheet_that_understates_its_size_is_read_whole(tmp_path):
    workbook(tmp_path / "my.xlsx", SHEETS)
    rewrite(tmp_path / "my.xlsx", "xl/worksheets/sheet3.xml", lambda xml: xml.replace(b'ref="A1:B3"', b'ref="A1:B2"'))
    assert len(demand(gsep.read_case(tmp_path / "my.xlsx"))) == 2


def test_a_workbook_that_unpacks_beyond_the_limit_is_refused_unopened(tmp_path):
    workbook(tmp_path / "my.xlsx", SHEETS)
    with zipfile.ZipFile(tmp_path / "my.xlsx", "a") as archive:
        archive.writestr("xl/worksheets/sheet9.xml", "")
        archive.getinfo("xl/worksheets/sheet9.xml").file_size = 4_000_000_000
    assert "more than 250,000,000 bytes once unpacked" in only_error(tmp_path / "my.xlsx")


def test_a_damaged_workbook_is_an_input_error(tmp_path):
    workbook(tmp_path / "my.xlsx", SHEETS)
    rewrite(tmp_path / "my.xlsx", "xl/worksheets/sheet3.xml", lambda xml: xml[:-40])
    assert "cannot be read as a workbook" in only_error(tmp_path / "my.xlsx")
    (tmp_path / "my.xlsx").write_text("name,bus")
    assert "cannot be read as a workbook" in only_error(tmp_path / "my.xlsx")


def test_the_new_workbook_is_the_same_case_as_the_new_folder(tmp_path):
    for arguments in (["plain"], ["book", "--xlsx"], ["book.xlsx"]):
        assert run_gsep("new", tmp_path / arguments[0], *arguments[1:]).exit_code == 0
    plain, *books = (gsep.read_case(tmp_path / name) for name in ("plain", "book", "book.xlsx"))
    assert [(content(book), book.warnings) for book in books] == [(content(plain), ())] * 2

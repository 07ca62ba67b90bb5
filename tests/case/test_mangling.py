"""Whatever is done to a case's files, reading gives a Planner or an InputError."""

import shutil

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gsep
from tests.case.small_case import FILES, content, read

TIMED = "timestamp,north\n" + "".join(f"2023-03-{day} {hour:02}:00,5\n" for day in (25, 26) for hour in (0, 12))
MORE = {
    "case.toml": FILES["case.toml"] + "step_hours = 12\n[contingency]\nnominal_hz = 50\n[policy]\nco2_price = 5\n",
    "storage.csv": "name,bus,candidate_mwh,duration_hours,responds,outage_rate\nS,north,100,2,yes,0.1\n",
    "scenarios.csv": "scenario,probability,demand_scale\nlow,0.5,1\nhigh,0.5,1.1\n",
}
CASES = [
    FILES | MORE | {"days.csv": "day,weight,steps\nmon,100,2\ntue,265,\n"},
    FILES | MORE | {"demand.csv": TIMED, "profiles.csv": TIMED.replace("north", "wind").replace(",5", ",0.5")},
]
WORDS = [
    *",;\t\n\r\"'#=[]%.-: \x00é²٣Z",
    *("", "0", "-1", "1e999", "1e308", "1e-320", "9" * 30, "nan", "inf", "1,5", "true", "45000", "(kW)", "{}"),
    *("day", "hour", "timestamp", "scenario", "name", "north", "low", "[[policy]]", "1979-05-27", "[1]", "{a=1}"),
    *("2023-03-26 02:00", "24:00", "9999-12-31", "01/02/03", "+01:00"),
]


@st.composite
def mangled(draw, text):
    lines = [line.split(",") for line in text.split("\n")]
    row = draw(st.integers(0, len(lines) - 1))
    column, word = draw(st.integers(0, len(lines[row]) - 1)), draw(st.sampled_from(WORDS))
    kind = draw(st.sampled_from(["cell", "cell", "column", "insert", "drop row", "repeat row", "drop column", "cut"]))
    if kind == "cell":
        key, equals, _ = lines[row][column].rpartition("=")
        lines[row][column] = key + equals + word
    elif kind == "column":
        lines[1:-1] = [[*line[:column], word, *line[column + 1 :]] for line in lines[1:-1]]
    elif kind == "drop column":
        lines = [line[:column] + line[column + 1 :] for line in lines]
    elif kind.endswith("row"):
        lines[row : row + 1] = [lines[row]] * 2 * (kind == "repeat row")
    text = "\n".join(map(",".join, lines))
    at = draw(st.integers(0, len(text)))
    return {"insert": text[:at] + word + text[at:], "cut": text[:at]}.get(kind, text)


@settings(max_examples=20 * settings().max_examples)
@given(st.data())
def test_a_mangled_case_is_refused_or_read_and_then_survives_being_written(tmp_path_factory, data):
    files, folder = dict(data.draw(st.sampled_from(CASES))), tmp_path_factory.mktemp("mangled")
    for name in data.draw(st.lists(st.sampled_from(sorted(files)), min_size=1, max_size=3)):
        files[name] = data.draw(mangled(files[name]))
    for name, text in files.items():
        (folder / name).write_bytes(text.encode(data.draw(st.sampled_from(["utf-8", "utf-16", "cp1252"])), "replace"))
    check = gsep.check_case(folder)
    assert check.ok == (check.planner is not None)
    assert all(problem.file and problem.text for problem in check.errors)
    if check.ok:
        gsep.write_case(check.planner, folder / "copy")
        assert content(gsep.read_case(folder / "copy")) == content(check.planner)
    shutil.rmtree(folder)


@settings(derandomize=True, max_examples=60, deadline=None, database=None)
@given(
    st.lists(st.sampled_from([*WORDS, "generators", "days", "policy.", ".droop=", "name=A"]), max_size=6).map("".join)
)
def test_a_mangled_override_is_refused_or_applied(tmp_path_factory, override):
    try:
        assert isinstance(read(tmp_path_factory.getbasetemp() / "overridden", [override]), gsep.Planner)
    except gsep.InputError as error:
        assert all(problem.file == "--set" for problem in error.problems)


@pytest.mark.parametrize("files", CASES)
def test_the_cases_are_sound_before_they_are_mangled(tmp_path, files):
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    assert gsep.check_case(tmp_path).errors == ()

"""The small cases of known_answers/, through the command, on both solvers and by both methods.

A case gives the text of each table, and without `buses` has one bus, a. `why` says where its answer comes from, `args`
are flags for every run, and `also` for further runs. It states `expect`ed figures, or an `exit` and what it `mentions`.
"""

import csv
import json
import tomllib

import pytest

from tests.support import ROOT, run_gsep

GROUPS = [
    "operation",
    "rules",
    "core",
    "lines",
    "benders",
    "input",
    "frequency",
    "planning",
    "pathways",
    "events",
]
NOT_TABLES = {"why", "settings", "encoding", "args", "also", "expect", "exit", "mentions"}
RUNS = [
    pytest.param(case, ["--solver", solver, *way.split()], id=f"{group} {name} {solver} {way}".strip())
    for group in GROUPS
    for name, case in tomllib.loads((ROOT / f"tests/known_answers/{group}.toml").read_text(encoding="utf-8")).items()
    for solver in ("highs", "scip")
    for way in dict.fromkeys(["", "--method benders" if solver == "highs" else "", *case.get("also", [])])
]


def found(key, summary, result):
    if ".csv:" in key:
        file, column = key.split(":")
        with (result / file).open(encoding="utf-8-sig", newline="") as table:
            return [row[column] for row in csv.DictReader(table)]
    for part in key.split("."):
        summary = summary[part]
    return summary


def matches(figure, expected):
    if isinstance(expected, list):
        return len(figure) == len(expected) and all(map(matches, figure, expected))
    if isinstance(expected, str):
        return figure == expected
    return figure is not None and float(figure) == pytest.approx(float(expected), rel=1e-5, abs=1e-4)


@pytest.mark.parametrize(("case", "flags"), RUNS)
def test_known_answer(case, flags, tmp_path):
    folder, result = tmp_path / "case", tmp_path / "result"
    folder.mkdir()
    (folder / "case.toml").write_text("format = 1\n" + case.get("settings", ""))
    for table, text in ({"buses": "name\na\n"} | case).items():
        if table not in NOT_TABLES:
            (folder / f"{table}.csv").write_bytes(text.encode(case.get("encoding", "utf-8")))

    # Saving takes as long as solving, so each case does it once, and again only where its tables are read.
    is_saved = flags == ["--solver", "highs"] or any(".csv:" in key for key in case.get("expect", {}))
    saving = ["--out", result] if is_saved else []
    run = run_gsep("solve", folder, "--json", "--gap", "1e-7", *saving, *flags, *case.get("args", []))

    assert run.exit_code == case.get("exit", 0), run.stderr
    for word in case.get("mentions", []):
        assert word.lower() in run.stderr.replace(str(tmp_path), "").lower()
    if run.exit_code:
        return
    summary = json.loads(run.stdout)
    for key, expected in ({"status": "optimal"} | case.get("expect", {})).items():
        figure = found(key, summary, result)
        assert matches(figure, expected), f"{key} is {figure}, not {expected}"
    total = summary["cost"].pop("total")
    assert sum(summary["cost"].values()) == pytest.approx(total)
    if summary["status"] == "optimal":
        assert summary["bound"] == pytest.approx(total, rel=1e-5, abs=1e-4)

"""The small cases with known answers that are kept beside the project, on both solvers and by both methods."""

import csv
import json
import tomllib

import pytest

from tests.support import ROOT, run_gsep

CASES_FILE = ROOT.parent / "shared" / "acceptance" / "cases.toml"
CASES = tomllib.loads(CASES_FILE.read_text(encoding="utf-8")) if CASES_FILE.exists() else {}
TABLES = ("buses", "lines", "generators", "storage", "demand", "profiles", "days", "scenarios")
RUNS = [
    pytest.param(case, ["--solver", solver, *way.split()], id=f"{name} {solver} {way}".strip())
    for name, case in CASES.items()
    for solver in ("highs", "scip")
    for way in dict.fromkeys(["", "--method benders" if solver == "highs" else "", *case.get("also", [])])
] or [pytest.param({}, [], marks=pytest.mark.skip(reason="../shared/acceptance is not here"))]


def found(key, summary, result):
    if ".csv:" in key:
        file, column = key.split(":")
        with (result / file).open(encoding="utf-8-sig", newline="") as table:
            return [float(row[column]) for row in csv.DictReader(table)]
    for part in key.split("."):
        summary = summary[part]
    return summary


@pytest.mark.parametrize(("case", "flags"), RUNS)
def test_known_answer(case, flags, tmp_path):
    folder, result = tmp_path / "case", tmp_path / "result"
    folder.mkdir()
    (folder / "case.toml").write_text("format = 1\n" + case.get("settings", ""))
    for table, text in ({"buses": "name\na\n"} | case).items():
        if table in TABLES:
            (folder / f"{table}.csv").write_bytes(text.encode(case.get("encoding", "utf-8")))

    run = run_gsep("solve", folder, "--json", "--gap", "1e-7", "--out", result, *flags, *case.get("args", []))

    assert run.exit_code == case.get("exit", 0), run.stderr
    for word in case.get("mentions", []):
        assert word.lower() in run.stderr.replace(str(tmp_path), "").lower()
    for key, expected in case.get("expect", {}).items():
        near = expected if isinstance(expected, str) else pytest.approx(expected, rel=1e-5, abs=1e-4)
        assert found(key, json.loads(run.stdout), result) == near, key
    if run.exit_code == 0:
        summary = json.loads(run.stdout)
        total = summary["cost"].pop("total")
        assert summary["status"] == "optimal"
        assert sum(summary["cost"].values()) == pytest.approx(total)
        assert summary["bound"] == pytest.approx(total, rel=1e-5, abs=1e-4)

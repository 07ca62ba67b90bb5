import json

import numpy as np
import pytest

import gsep
from gsep.case.layout import records_of
from tests.case.importers.sources import assets, demand, matpower_file, network, pypsa_optimum
from tests.support import run_gsep


def assert_reads_back(folder, imported):
    planner = gsep.read_case(folder)
    for table in ("generators", "storage", "lines"):
        assert records_of(planner, table) == list(assets(imported, table).values())
    assert (planner.horizon, planner.economics) == (imported.planner.horizon, imported.planner.economics)
    mw = planner.find(gsep.DemandBlock)[0].mw[demand(imported).columns]
    np.testing.assert_array_equal(planner.horizon.steps.align(mw), demand(imported))


def test_matpower_is_written_with_its_notes(tmp_path):
    file, case = matpower_file(tmp_path), tmp_path / "case"
    flags = ("--nominal-hz", 60, "--droop", 0.05, "--droop", "other=0.04", "--unit-mw", 50)
    run = run_gsep("import", "matpower", file, "--out", case, *flags)
    assert run.exit_code == 0, run.stderr
    assert_reads_back(case, gsep.from_matpower(file, nominal_hz=60, droop=0.04, unit_mw=50))
    assert run.stdout.startswith("The import is exact")
    assert "sine wave" in run.stdout and "Isolated buses" in run.stdout
    assert (case / "imported.md").read_text() in run.stdout


@pytest.mark.parametrize("source", ["network.nc", "tables"])
def test_from_pypsa_to_a_secure_plan_and_back(tmp_path, source):
    n = network()
    n.add("Generator", "=[b]wind", bus="a", p_max_pu=[1, 0, 0.5] * 2, p_nom_extendable=True, capital_cost=1e5)
    n.add("Generator", "day", bus="a", p_max_pu=[0, 1] * 3, p_nom=1)
    n.add("StorageUnit", "battery", bus="a", p_nom_extendable=True, capital_cost=2e5, cyclic_state_of_charge=True)
    pypsa_optimum(n)
    (n.export_to_netcdf if source.endswith(".nc") else n.export_to_csv_folder)(tmp_path / source)
    case, result = tmp_path / "case", tmp_path / "result"
    flags = ("--nominal-hz", 50, "--outage-rate", 0.05, "--repair-hours", 10)
    run = run_gsep("import", "pypsa", tmp_path / source, "--out", case, *flags)
    assert (run.exit_code, run.stderr) == (0, "")
    assert_reads_back(case, gsep.from_pypsa(n, nominal_hz=50, outage_rate=0.05, repair_hours=10))
    assert f"--at-least {case / 'pypsa_capacity.csv'}" in run.stdout

    run = run_gsep("solve", case, "--at-least", case / "pypsa_capacity.csv", "--out", result, "--json")
    assert json.loads(run.stdout)["status"] == "optimal"
    built_mw = gsep.read_result(result).capacity["built_mw"]
    assert built_mw["=[b]wind"] >= n.generators.p_nom_opt["=[b]wind"] - 1e-6 > 0
    assert built_mw["battery"] > n.storage_units.p_nom_opt["battery"] + 1

    run = run_gsep("to-pypsa", result, tmp_path / "secure.nc")
    assert (
        run.stdout.startswith("The network is not exact") and "optimal" in run.stdout and "'contingency'" in run.stdout
    )
    back = assets(gsep.from_pypsa(tmp_path / "secure.nc"), "storage")
    assert back["battery"].existing_mw == pytest.approx(built_mw["battery"])

    (tmp_path / "secure.nc").write_text("my own work")
    assert run_gsep("to-pypsa", result, tmp_path / "secure.nc").exit_code == 2
    assert (tmp_path / "secure.nc").read_text() == "my own work"
    assert run_gsep("to-pypsa", result, tmp_path / "secure.nc", "--overwrite").exit_code == 0


def test_the_check_prints_both_costs_and_marks_an_import_that_was_wrongly_called_exact(tmp_path, monkeypatch):
    n = network(60, weight=1.0)  # 100 MW on average, at 60
    n.export_to_netcdf(tmp_path / "n.nc")
    run = run_gsep("import", "pypsa", tmp_path / "n.nc", "--out", tmp_path / "case", "--check")
    assert run.exit_code == 0 and run.stdout.startswith("The import is exact")
    assert "48 snapshots" in run.stdout and "360,000.00 in PyPSA, and 360,000.00 in gsep" in run.stdout

    monkeypatch.setattr("gsep.case.importers.pypsa_network.checking._by_pypsa", lambda network: 1.0)
    run = run_gsep("import", "pypsa", tmp_path / "n.nc", "--out", tmp_path / "case", "--check")
    assert run.exit_code == 1 and run.stdout.startswith("The import is not exact")
    assert "not exact" in run_gsep("solve", tmp_path / "case").stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("matpower", "absent.m"), "absent.m"),
        (("rts-gmlc", "triangle.m"), "gen.csv"),
        (("matpower", "triangle.m", "--period", 2030), "only for pypsa"),
        (("matpower", "triangle.m", "--unit-mw", "big"), "TECHNOLOGY=number"),
    ],
)
def test_bad_input_writes_nothing(tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    matpower_file(tmp_path)
    run = run_gsep("import", *arguments, "--out", "case")
    assert run.exit_code == 2 and message in run.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["triangle.m"]

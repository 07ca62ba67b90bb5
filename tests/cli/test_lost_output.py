"""A full disk, a closed pipe or a kill loses nothing, and gives no traceback."""

import contextlib
import gc
import json
import os
import shutil
import sys
import tempfile
from pathlib import Path
from unittest import mock

import pytest

import gsep
from gsep.cli import main
from tests.support import run_gsep

resource = pytest.importorskip("resource")


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("solved") / "res"
    assert run_gsep("solve", "three_bus", "--out", folder).exit_code == 0
    return folder


@pytest.fixture(autouse=True)
def beside_a_result(solved, tmp_path, monkeypatch):
    shutil.copytree(solved, tmp_path / "res")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))


def files():
    paths = (path for path in Path().rglob("*") if path.stem != "openpyxl")  # it removes its own as Python exits
    return {path: path.is_file() and path.read_bytes() for path in paths}


@contextlib.contextmanager
def files_of_at_most(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize(
    ("command", "size"),
    [
        ("export three_bus old.mps --overwrite", 4096),
        ("export three_bus old.lp --overwrite", 4096),
        ("to-pypsa res old.nc --overwrite", 4096),
        ("new b.xlsx", 4096),
        ("new b --xlsx", 200),
        ("report res", 4096),
        ("reduce three_bus --days 1 --out day", 200),
        ("solve three_bus --out res --json", 200),
    ],
)
def test_a_full_disk_is_an_error_and_changes_nothing(command, size):
    if "pypsa" in command:
        pytest.importorskip("pypsa")
    for name in ("old.mps", "old.lp", "old.nc"):
        Path(name).write_text("good")
    before = files()
    with files_of_at_most(size):
        run = run_gsep(*command.split())
        gc.collect()
    assert (run.exit_code, run.stdout, files()) == (2, "", before)
    assert "could not be written" in run.stderr


def run_into(stdout, *args):
    with stdout, contextlib.redirect_stdout(stdout), mock.patch.object(sys, "argv", ["gsep", *args]):
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code


@pytest.mark.parametrize("options", [[], ["--json"]])
def test_a_closed_pipe_loses_no_result(options):
    reader, writer = os.pipe()
    os.close(reader)
    with contextlib.redirect_stderr(pipe := os.fdopen(writer, "w")):
        assert run_into(pipe, "solve", "three_bus", "--out", "new", *options) == 0
    assert gsep.read_result("new").status == "optimal"


def test_output_that_was_cut_short_is_an_error(capsys):
    with files_of_at_most(10), Path("out.json").open("w") as file:
        assert run_into(file, "sample", "res", "--years", "2", "--json") == 2
    assert "Standard output could not be written" in capsys.readouterr().err


def test_a_plan_whose_folder_fails_after_the_solve_is_kept_elsewhere(monkeypatch):
    solve = gsep.Planner.solve
    monkeypatch.setattr(
        gsep.Planner, "solve", lambda *args, **options: Path("res/mine").touch() or solve(*args, **options)
    )
    run = run_gsep("solve", "three_bus", "--out", "res")
    [spare] = Path().glob("gsep-result-*")
    assert (run.exit_code, spare.name in run.stderr, gsep.read_result(spare).status) == (2, True, "optimal")


def test_an_export_in_a_result_is_not_deleted():
    assert run_gsep("export", "three_bus", "res/m.mps").exit_code == 0
    run = run_gsep("solve", "three_bus", "--out", "res")
    assert (run.exit_code, "'m.mps'" in run.stderr, Path("res/m.mps").is_file()) == (2, True, True)


def test_an_export_takes_the_place_of_plain_files_only():
    os.mkfifo("pipe.mps")
    assert (run_gsep("export", "three_bus", "pipe.mps", "--overwrite").exit_code, Path("pipe.mps").is_fifo()) == (
        2,
        True,
    )


def test_a_place_that_cannot_be_written_is_found_before_the_solve(monkeypatch, tmp_path):
    monkeypatch.setattr(gsep.Planner, "solve", lambda *_, **__: pytest.fail("It solved."))
    with files_of_at_most(0):
        assert run_gsep("solve", "three_bus", "--out", "new").exit_code == 2
    monkeypatch.setattr(os, "access", lambda path, _: path != tmp_path.resolve())  # root may write anywhere
    assert "You may not write to" in run_gsep("solve", "three_bus", "--out", "res").stderr


@pytest.mark.parametrize(
    "command", ["verify res", "check res/case", "solve three_bus --fix res/capacity.csv", "export three_bus res/m.lp"]
)
def test_a_result_is_restored_after_a_kill_between_the_renames(command):
    plan, rename, summary = gsep.read_result("res"), Path.rename, Path("res/summary.json").read_text()

    def killed_after_the_first(path, to):
        if path.name != "res":
            raise SystemExit
        return rename(path, to)

    with mock.patch.object(Path, "rename", killed_after_the_first), pytest.raises(SystemExit):
        gsep.write_result(plan, "res")
    assert not Path("res").exists()
    assert run_gsep(*command.split()).exit_code == 0
    assert json.loads(Path("res/summary.json").read_text()) == json.loads(summary)


def test_a_reader_between_the_renames_does_not_cost_the_new_result():
    plan, rename, looked = gsep.read_result("res"), Path.rename, []

    def watched(path, to):
        rename(path, to)
        if not looked:
            looked.append(True)
            gsep.read_result("res")

    earlier = Path("res").stat().st_ino
    with mock.patch.object(Path, "rename", watched):
        gsep.write_result(plan, "res")
    assert (list(Path().iterdir()), Path("res").stat().st_ino != earlier) == ([Path("res")], True)


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize(
    "command",
    ["report planned --out years.xlsx", "sweep years --vary generators.marginal_cost=1 --out swept --workers 1"],
)
def test_a_full_disk_keeps_an_earlier_workbook_or_sweep(command):
    gas = gsep.GeneratorBlock([gsep.Generator("gas", "a", existing_mw=10)])
    year = gsep.Planner(gsep.Horizon([gsep.Day("all", 8760, steps=1)]), [gsep.DemandBlock({"a": [5]}), gas])
    gsep.write_case(pathway := gsep.Pathway({2030: year}), "years")
    gsep.write_result(pathway.solve(workers=1), "planned")
    assert run_gsep(*command.split()).exit_code == 0
    before = files()
    with files_of_at_most(200):
        run = run_gsep(*command.split())
        gc.collect()
    assert (run.exit_code, files()) == (2, before)
    assert "could not be written" in run.stderr

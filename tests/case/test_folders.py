import errno
import os
from pathlib import Path

import pytest

from gsep import InputError
from gsep.case.folders import check_destination, replacing, replacing_file


def write(folder, text, name="summary.json"):
    with replacing(folder) as staging:
        (staging / "deep").mkdir()
        (staging / "deep" / "table.csv").write_text(text)
        (staging / name).write_text(text)


def snapshot(folder):
    return {path.relative_to(folder): path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def test_a_folder_that_gsep_wrote_is_replaced_and_nothing_is_left_beside_it(tmp_path):
    out = tmp_path / "a" / "out"
    write(out, "old")
    (out / ".DS_Store").write_text("")
    with replacing_file(out / "report.html") as staging:
        staging.write_text("of the old result")
    write(out, "new")
    assert (out / "deep" / "table.csv").read_text() == "new" and not (out / "report.html").exists()
    assert list(out.parent.iterdir()) == [out]


@pytest.mark.parametrize(
    ("meddle", "said"),
    [
        (lambda out: (out / "deep" / "notes.txt").write_text("mine"), "added or changed: 'deep/notes.txt'"),
        (lambda out: (out / "summary.json").write_text("OLD"), "added or changed: 'summary.json'"),
        (lambda out: (out / "link").symlink_to(out.parent), "added or changed: 'link'"),
        (lambda out: (out / ".gsep-files.json").unlink(), "files that gsep did not write"),
        (lambda out: (out / ".gsep-files.json").write_text("[]"), "files that gsep did not write"),
    ],
)
def test_nothing_of_the_users_is_ever_replaced(tmp_path, meddle, said):
    write(tmp_path / "out", "old")
    meddle(tmp_path / "out")
    before = snapshot(tmp_path)
    with pytest.raises(InputError, match=said):
        write(tmp_path / "out", "new")
    assert snapshot(tmp_path) == before


def test_a_file_that_the_user_adds_during_the_work_is_safe_too(tmp_path):
    write(tmp_path / "out", "old")
    with pytest.raises(InputError, match="late"), replacing(tmp_path / "out"):
        (tmp_path / "out" / "late").write_text("mine")
    assert (tmp_path / "out" / "late").read_text() == "mine"


def test_a_case_is_not_replaced_by_a_result(tmp_path):
    write(tmp_path / "out", "old", "case.toml")
    with pytest.raises(InputError, match="holds a case"):
        check_destination(tmp_path / "out", holding="summary.json")
    with pytest.raises(InputError, match="holds a case"):
        write(tmp_path / "out", "new")


def test_a_file_in_the_way_is_refused(tmp_path):
    (tmp_path / "file").write_text("mine")
    for folder in (tmp_path / "file", tmp_path / "file" / "out"):
        with pytest.raises(InputError, match="is a file"):
            check_destination(folder)


def test_a_crash_or_a_full_disk_leaves_what_was_there(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    write(tmp_path / "out", "old")
    before = snapshot(tmp_path)
    with pytest.raises(KeyboardInterrupt), replacing(tmp_path / "out") as staging:
        (staging / "half").write_text("")
        raise KeyboardInterrupt
    with monkeypatch.context() as patch:
        rename = Path.rename
        patch.setattr(Path, "rename", lambda path, to: full() if "-new-" in path.name else rename(path, to))
        with pytest.raises(InputError, match="No space left"):
            write(tmp_path / "out", "new")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space left"):
        write(tmp_path / "out", "new")
    with pytest.raises(InputError, match="No space left"), replacing_file(tmp_path / "out" / "summary.json") as staging:
        staging.write_text("new")
    assert snapshot(tmp_path) == before


def test_the_current_folder_is_filled_if_empty_and_never_replaced(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(Path(), "first")
    assert Path("summary.json").read_text() == "first"
    with pytest.raises(InputError, match="from inside it"):
        write(Path(), "second")


def test_a_link_to_a_folder_stays_a_link(tmp_path):
    write(tmp_path / "real", "old")
    (tmp_path / "link").symlink_to(tmp_path / "real")
    write(tmp_path / "link", "new")
    assert (tmp_path / "link").is_symlink() and (tmp_path / "real" / "summary.json").read_text() == "new"

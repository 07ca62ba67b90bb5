"""Output that appears whole or not at all, and never takes the place of anything that is the user's own.

A folder that gsep wrote holds a manifest with a digest of each file. Only a folder that still matches it is replaced.
"""

from __future__ import annotations

import contextlib
import hashlib
import json
import os
import secrets
import shutil
from collections.abc import Iterator
from pathlib import Path

from gsep.errors import InputError, Problem, listed

MANIFEST = ".gsep-files.json"
# The file by which each kind of folder is known. One kind never replaces another.
_KINDS = {"case.toml": "a case", "case.xlsx": "a case", "summary.json": "a result"}
_LEFT_BY_FILE_BROWSERS = {".DS_Store", "Thumbs.db", "desktop.ini"}
_ELSEWHERE = "Name another folder, or move this one away first."


def check_destination(folder: str | os.PathLike[str], *, holding: str | None = None) -> None:
    """Refuse a folder that `replacing` would refuse. `holding` names the main file that is to go into it."""
    with _reporting_failure(folder):
        target = Path(folder).resolve()
        nearest = next(path for path in (target, *target.parents) if path.exists())
        if not nearest.is_dir():
            raise InputError(Problem(f"{nearest} is a file, not a folder.", "Name another folder."))
        if not os.access(nearest, os.W_OK):
            raise InputError(Problem(f"You may not write to {nearest}.", "Name another folder."))
        if nearest != target or not (present := _contents(target)):
            return
        if not (written := _read_manifest(target)):
            raise InputError(Problem(f"{folder} holds files that gsep did not write.", _ELSEWHERE))
        if own := [name for name in present if written.get(name) != _digest(target / name)]:
            raise InputError(Problem(f"{folder} holds files that you added or changed: {listed(own)}.", _ELSEWHERE))
        if Path.cwd().is_relative_to(target):
            raise InputError(Problem(f"{folder} cannot be replaced from inside it.", "Change to another folder first."))
        if holding:
            _check_kind(folder, present, [holding])


def check_file_destination(path: str | os.PathLike[str], *, overwrite: bool) -> None:
    """For a file in another tool's format, which cannot show whether it is still as gsep wrote it."""
    with _reporting_failure(path):
        if Path(path).is_file() and not overwrite:
            raise InputError(Problem(f"{path} exists already.", "Name another file, or ask to overwrite it."))


@contextlib.contextmanager
def replacing(folder: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield an empty folder to write into. If all goes well, it then takes the place of `folder`."""
    check_destination(folder)
    target = Path(folder).resolve()
    staging = _beside(target, "new")
    try:
        with _reporting_failure(folder):
            staging.mkdir(parents=True)
            yield staging
            names = _contents(staging)
            (staging / MANIFEST).write_text(_manifest({name: _digest(staging / name) for name in names}))
            for path in staging.rglob("*"):
                _flush(path)
            check_destination(folder)  # writing may have taken hours
            _check_kind(folder, _contents(target), names)
            _swap(staging, target)
    finally:
        shutil.rmtree(staging, ignore_errors=True)


@contextlib.contextmanager
def replacing_file(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a path with the same suffix to write to. If all goes well, that file then takes the place of `path`."""
    target = Path(path).resolve()
    with _staged_file(target) as staging:
        yield staging
    # A report put into a result is gsep's own too, and must not bar the next result.
    if written := _read_manifest(target.parent):
        with _staged_file(target.parent / MANIFEST) as staging:
            staging.write_text(_manifest(written | {target.name: _digest(target)}))


@contextlib.contextmanager
def _staged_file(target: Path) -> Iterator[Path]:
    if target.is_dir():
        raise InputError(Problem(f"{target} is a folder.", "Name a file."))
    staging = _beside(target, "new")
    try:
        with _reporting_failure(target):
            target.parent.mkdir(parents=True, exist_ok=True)
            yield staging
            _flush(staging)
            staging.replace(target)
    finally:
        with contextlib.suppress(OSError):
            staging.unlink()


@contextlib.contextmanager
def _reporting_failure(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        text = f"{path} could not be written: {error.strerror or error}. What was there is unchanged."
        raise InputError(Problem(text, "Make room, close any program that has it open, or write elsewhere.")) from error


def _check_kind(folder: str | os.PathLike[str], present: list[str], coming: list[str]) -> None:
    for marker, kind in _KINDS.items():
        if marker in present and marker not in coming:
            raise InputError(Problem(f"{folder} holds {kind}, which would be lost.", _ELSEWHERE))


def _swap(staging: Path, target: Path) -> None:
    if not target.exists():
        staging.rename(target)
    elif Path.cwd() == target:  # it is empty, and replacing it would strand the user's shell
        for path in list(staging.iterdir()):
            path.rename(target / path.name)
    else:
        earlier = _beside(target, "old")
        try:
            target.rename(earlier)
            staging.rename(target)
        finally:
            if not target.exists():
                earlier.rename(target)
        shutil.rmtree(earlier, ignore_errors=True)


def _beside(target: Path, label: str) -> Path:
    """An unused name in the same folder, so that renaming it moves no data."""
    return target.parent / f".{target.stem[:40]}-{label}-{secrets.token_hex(4)}{target.suffix[:10]}"


def _contents(folder: Path) -> list[str]:
    """The files and links below a folder, apart from its manifest."""
    paths = (path for path in folder.rglob("*") if path.is_symlink() or not path.is_dir())
    names = (path.relative_to(folder).as_posix() for path in paths if path.name not in _LEFT_BY_FILE_BROWSERS)
    return sorted(name for name in names if name != MANIFEST)


def _digest(path: Path) -> str:
    if path.is_symlink() or not path.is_file():
        return ""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _manifest(digests: dict[str, str]) -> str:
    note = "gsep wrote these files, and replaces this folder only while it holds nothing else."
    return json.dumps({"note": note, "sha256": digests}, indent=1) + "\n"


def _read_manifest(folder: Path) -> dict[str, str]:
    try:
        return dict(json.loads((folder / MANIFEST).read_bytes())["sha256"])
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def _flush(path: Path) -> None:
    """Some file systems report a full disk only now."""
    if path.is_file():
        with path.open("rb+") as file:
            os.fsync(file.fileno())

"""Output that appears whole or not at all, and never takes the place of anything that is the user's own.

A folder that gsep wrote holds a manifest with a digest of each file. Only a folder that still matches it is replaced.
"""

from __future__ import annotations

import contextlib
import hashlib
import json
import os
import re
import secrets
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

from gsep.errors import InputError, Problem, listed

MANIFEST = ".gsep-files.json"
# The file by which each kind of folder is known. One kind never replaces another.
_KINDS = {"case.toml": "a case", "case.xlsx": "a case", "summary.json": "a result"}
_LEFT_BY_FILE_BROWSERS = {".DS_Store", "Thumbs.db", "desktop.ini"}
_ELSEWHERE = "Name another folder, or move this one away first."


def check_destination(folder: str | os.PathLike[str], *, holding: str | None = None, in_place: bool = False) -> None:
    """Refuse a folder that `replacing` would refuse. `holding` names the main file that is to go into it.

    A folder that is filled `in_place`, file by file, need not be one that can be renamed.
    """
    restore(folder)
    with _reporting_failure(folder):
        target = Path(folder).resolve()
        _try_writing(target)
        if target.exists() and not in_place:
            _try_writing(target.parent)
            if os.path.ismount(target) and Path.cwd() != target:
                raise InputError(Problem(f"{folder} is a drive of its own.", "Name a folder inside it."))
        if not (present := _contents(target)):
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
        _check_file(Path(path).resolve())


def restore(path: str | os.PathLike[str]) -> None:
    """Put back the folder at `path`, or one above it, if a process was killed just as it had moved that aside."""
    with contextlib.suppress(OSError, RuntimeError, ValueError):  # whoever asked will tell of a path that is no good
        target = Path(path).resolve()
        if target.exists():
            return
        lost = next(each for each in (target, *target.parents) if each.parent.exists())
        start, end = map(re.escape, _name_around_token(lost, "old"))
        aside = [each for each in lost.parent.iterdir() if re.fullmatch(f"{start}[0-9a-f]{{8}}{end}", each.name)]
        if whole := [each for each in aside if _is_whole(each)]:
            max(whole, key=lambda each: (each / MANIFEST).stat().st_mtime).rename(lost)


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
            for path in (*staging.rglob("*"), staging):
                _flush(path)
            check_destination(folder)  # writing may have taken hours
            _check_kind(folder, _contents(target), names)
            _swap(staging, target)
            _flush(target.parent)
    finally:
        shutil.rmtree(staging, ignore_errors=True)


@contextlib.contextmanager
def replacing_file(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a path with the same suffix to write to. If all goes well, that file then takes the place of `path`."""
    with _reporting_failure(path):
        target = Path(path).resolve()
    with _staged_file(target) as staging:
        yield staging
    # A report put into a result goes with it. Any other file is the user's to keep, and bars the next result.
    if target.suffix.lower() in (".html", ".htm") and (written := _read_manifest(target.parent)):
        with _staged_file(target.parent / MANIFEST) as staging:
            staging.write_text(_manifest(written | {target.name: _digest(target)}))


@contextlib.contextmanager
def _staged_file(target: Path) -> Iterator[Path]:
    staging = _beside(target, "new")
    try:
        with _reporting_failure(target):
            _check_file(target)
            target.parent.mkdir(parents=True, exist_ok=True)
            yield staging
            _flush(staging)
            staging.replace(target)
            _flush(target.parent)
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


def _check_file(target: Path) -> None:
    restore(target)
    if target.exists() and not target.is_file():
        raise InputError(Problem(f"{target} is {'a folder' if target.is_dir() else 'no plain file'}.", "Name a file."))
    _try_writing(target.parent)


def _try_writing(folder: Path) -> None:
    """Write a byte where `folder` is or would be made. Permissions alone tell nothing of a full or read-only disk."""
    nearest = next(path for path in (folder, *folder.parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(Problem(f"{nearest} is a file, not a folder.", "Name another folder."))
    if not os.access(nearest, os.W_OK):
        raise InputError(Problem(f"You may not write to {nearest}.", "Name a place in another folder."))
    with tempfile.TemporaryFile(dir=nearest, buffering=0) as probe:
        probe.write(b"\n")


def _is_whole(folder: Path) -> bool:
    written = _read_manifest(folder)
    return bool(written) and all((folder / name).is_file() for name in written)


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
            try:
                staging.rename(target)
            except OSError:
                if earlier.exists():
                    raise
                target.rename(earlier)  # a reader found it missing just now, and restored it
                staging.rename(target)
        finally:
            if not target.exists():
                earlier.rename(target)
        with contextlib.suppress(OSError):
            (earlier / MANIFEST).unlink()  # first, so that it is never restored
        shutil.rmtree(earlier, ignore_errors=True)


def _beside(target: Path, label: str) -> Path:
    """An unused name in the same folder, so that renaming it moves no data."""
    return target.parent / secrets.token_hex(4).join(_name_around_token(target, label))


def _name_around_token(target: Path, label: str) -> tuple[str, str]:
    stem, suffix = target.stem[:40], target.suffix[:10]
    if stem + suffix != target.name:  # names that begin alike must not be taken for each other
        stem += hashlib.sha256(os.fsencode(target.name)).hexdigest()[:8]
    return f".{stem}-{label}-", suffix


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
    else:
        with contextlib.suppress(OSError), contextlib.ExitStack() as stack:  # not every system can flush a folder
            stack.callback(os.close, descriptor := os.open(path, os.O_RDONLY))
            os.fsync(descriptor)

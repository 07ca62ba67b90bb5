"""Users' blocks for a case: classes, the files that `--block` names, and installed ones. A case runs no code."""

from __future__ import annotations

import copyreg
import functools
import hashlib
import importlib.metadata
import importlib.util
import os
import sys
import traceback
from collections.abc import Iterable
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from gsep.case.layout import LAYOUT, Layout
from gsep.case.problems import ProblemLog
from gsep.errors import InputError, Problem
from gsep.model.block import Block, default_name

OwnBlock = type[Block] | ModuleType | str | os.PathLike[str]
OwnBlocks = OwnBlock | Iterable[OwnBlock] | None
ENTRY_POINTS = "gsep.blocks"
LOADED = "gsep_block_"  # how the name of a module starts that was loaded from a path. The digest of its source follows


def layout_with(blocks: OwnBlocks, log: ProblemLog) -> Layout:
    """The built-in blocks, the given ones, and the installed ones."""
    layout = LAYOUT
    for kind in own_classes(blocks):
        layout = layout.adding(kind)
    for entry in _installed():
        try:
            for kind in (kind for kind in own_classes(entry.load()) if kind not in layout.kinds.values()):
                rivals = layout.rivals(kind, default_name(kind))
                if not any(rival in layout.own for rival in rivals):
                    if rivals:
                        raise InputError(f"only --block may replace the built-in {rivals[0]!r}")
                    layout = layout.adding(kind)
        except Exception as error:  # someone else's broken package must not stop every case
            text = f"The installed block {entry.value!r} cannot be used: {str(error).rstrip('.')}."
            log.warnings.append(Problem(text, "Mend its package, or uninstall it."))
    return layout


def own_classes(blocks: OwnBlocks) -> list[type[Block]]:
    """The classes that are given, or that the given modules, files and package folders define."""
    several: Any = blocks if isinstance(blocks, Iterable) and not isinstance(blocks, str) else [blocks]
    found: list[type[Block]] = []
    for each in () if blocks is None else several:
        if isinstance(each, type) and issubclass(each, Block):
            found.append(each)
        elif isinstance(each, ModuleType | str | os.PathLike):
            found += _defined_in(each if isinstance(each, ModuleType) else _load(Path(each)))
        else:
            cure = "Give a subclass of gsep.Block, and not an instance, or the path of a file that defines one."
            raise InputError(Problem(f"A {type(each).__name__} cannot be among `blocks`.", cure))
    return list(dict.fromkeys(found))


def source_of(kind: type) -> Path | None:
    """The file or the package folder that defines a class. None for a script, whose source does not say all."""
    top = kind.__module__.partition(".")[0]
    if top == "__main__" or not (file := getattr(sys.modules.get(top), "__file__", None)):
        return None
    return Path(file).parent if Path(file).name == "__init__.py" else Path(file)


def source_digest(path: Path) -> str:
    files = sorted(path.rglob("*.py")) if path.is_dir() else [path]
    return hashlib.sha256(repr([(file.name, file.read_bytes()) for file in files]).encode()).hexdigest()[:16]


@functools.cache
def _installed() -> list[importlib.metadata.EntryPoint]:
    return sorted(importlib.metadata.entry_points(group=ENTRY_POINTS), key=lambda entry: entry.name)


def _defined_in(module: ModuleType) -> list[type[Block]]:
    """Those in its `__all__`, or else its own whose names do not start with _."""
    exported = getattr(module, "__all__", None)
    kinds = [
        member
        for name, member in vars(module).items()
        if isinstance(member, type)
        and issubclass(member, Block)
        and f"{member.__module__}.".startswith(module.__name__)
        if (name[0] != "_" if exported is None else name in exported)
    ]
    if not kinds:
        raise InputError(Problem("It defines no block.", "Write a subclass of gsep.Block in it.", module.__file__))
    return kinds


def _load(given: Path) -> ModuleType:
    path = given.resolve().parent if given.name == "__init__.py" else given.resolve()
    file = path / "__init__.py" if path.is_dir() else path
    if file.suffix != ".py" or not file.is_file():
        text = f"{given} is no Python file or package." if path.exists() else f"There is no file {given}."
        raise InputError(Problem(text, "Name a .py file that defines a block, or a folder with an __init__.py."))
    name = ""
    try:
        name = LOADED + source_digest(path)
        if getattr(sys.modules.get(name), "__file__", None) == str(file):
            return sys.modules[name]
        spec = importlib.util.spec_from_file_location(name, file)
        assert spec is not None
        module = sys.modules[name] = importlib.util.module_from_spec(spec)
        exec(compile(file.read_bytes(), file, "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        sys.modules.pop(name, None)
        places = [(frame.filename, frame.lineno) for frame in traceback.extract_tb(error.__traceback__)]
        places += [(error.filename or "", error.lineno)] if isinstance(error, SyntaxError) else []
        inside = [f" in line {line} of {Path(at).name}" for at, line in places if Path(at).is_relative_to(path)]
        said = f"{type(error).__name__}: {getattr(error, 'msg', error)}".rstrip(".")
        raise InputError(Problem(f"It fails{''.join(inside[-1:])} with {said}.", "Mend it.", str(given))) from error
    # A worker may not have the file, so the classes travel whole. Before Python 3.12 a cached property holds a lock.
    cloudpickle.register_pickle_by_value(module)
    copyreg.pickle(functools.cached_property, lambda each: (type(each), (each.func,), {"attrname": each.attrname}))
    return module

"""A digest of everything that decides a run's answer, which is the same in every process."""

from __future__ import annotations

import dataclasses
import hashlib
import sys
import uuid
from collections.abc import Iterator, Mapping
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from gsep.case.own_blocks import LOADED, source_digest, source_of
from gsep.model.block import Block

FINGERPRINT_LENGTH = 16


def fingerprint(value: Any) -> str:
    """Equal for equal data, and for equal source of a user's classes. What cannot be compared counts as changed."""
    digest = hashlib.sha256(version("gsep").encode())
    for piece in _pieces(value, {}):
        digest.update(b"%d:%b" % (len(piece), piece))
    return digest.hexdigest()[:FINGERPRINT_LENGTH]


def _pieces(value: Any, sources: dict[type, str]) -> Iterator[bytes]:
    if value is None or isinstance(value, str | bytes | int | float):
        yield repr(value).encode()
    elif isinstance(value, np.ndarray) and value.dtype != object:
        yield f"{value.dtype}{value.shape}".encode()
        yield value.tobytes()
    else:
        if (kind := type(value)) not in sources:
            sources[kind] = repr([_source(base) for base in kind.__mro__])
        yield f"{sources[kind]}(".encode()
        for part in _parts(value):
            yield from _pieces(part, sources)
        yield b")"


def _parts(value: Any) -> list[Any]:
    match value:
        case pd.DataFrame():
            return [value.columns, value.index, value.to_numpy()]
        case pd.Series():
            return [value.index, value.to_numpy()]
        case pd.Index():
            return [list(value.names), repr(value.tolist())]
        case np.ndarray() | np.generic():
            return [value.tolist()]
        case Mapping():
            return list(value.items())
        case list() | tuple():
            return list(value)
        case set() | frozenset():
            return sorted(map(fingerprint, value))
        case _ if dataclasses.is_dataclass(value) and not isinstance(value, type):
            return [getattr(value, field.name) for field in dataclasses.fields(value)]
        case Block():
            return [vars(value)]
    return [uuid.uuid4().hex]


def _source(kind: type) -> str:
    """What stands for a class's code. That of a script, a notebook or a function may rest on any of their variables."""
    package = kind.__module__.partition(".")[0]
    if "<locals>" in kind.__qualname__:
        return uuid.uuid4().hex
    if package in ("gsep", "gsep_solvers", "numpy", "pandas", *sys.stdlib_module_names) or package.startswith(LOADED):
        return f"{kind.__module__}.{kind.__qualname__}"
    return kind.__qualname__ + (source_digest(path) if (path := source_of(kind)) else uuid.uuid4().hex)

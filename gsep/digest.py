"""A digest of data, such as a Planner's, which is the same in every process."""

from __future__ import annotations

import dataclasses
import functools
import hashlib
from collections.abc import Callable, Iterator, Mapping
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp


def digest(value: Any, of_class: Callable[[type], str], of_other: Callable[[Any], list[Any]]) -> str:
    """`of_class` gives what stands for a class, and `of_other` the parts of a value that is no plain data."""
    found = hashlib.sha256(_version())
    named: Callable[[type], str] = functools.cache(lambda kind: repr(list(map(of_class, kind.__mro__))))

    def pieces(value: Any) -> Iterator[bytes]:
        if value is None or isinstance(value, str | bytes | int | float):
            yield repr(value).encode()
        elif isinstance(value, np.ndarray) and value.dtype != object:
            yield f"{value.dtype}{value.shape}".encode()
            yield value.tobytes()
        else:
            yield f"{named(type(value))}(".encode()
            is_set = isinstance(value, set | frozenset)
            parts = sorted(digest(each, of_class, of_other) for each in value) if is_set else _parts(value)
            for part in of_other(value) if parts is None else parts:
                yield from pieces(part)
            yield b")"

    for piece in pieces(value):
        found.update(b"%d:" % len(piece))
        found.update(piece)
    return found.hexdigest()


@functools.cache
def _version() -> bytes:
    return version("gsep").encode()


def _parts(value: Any) -> list[Any] | None:
    match value:
        case pd.DataFrame():
            return [value.columns, value.index, value.to_numpy()]
        case pd.Series():
            return [value.index, value.to_numpy()]
        case pd.Index():
            return [list(value.names), repr(value.tolist())]
        case np.ndarray() | np.generic():
            return [value.tolist()]
        case sp.csr_array():
            return [value.shape, value.data, value.indices, value.indptr]
        case Mapping():
            return list(value.items())
        case list() | tuple():
            return list(value)
        case _ if dataclasses.is_dataclass(value) and not isinstance(value, type):
            return [getattr(value, field.name) for field in dataclasses.fields(value)]
    return None

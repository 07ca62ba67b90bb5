"""A digest of everything that decides a run's answer, which is the same in every process."""

from __future__ import annotations

import dataclasses
import functools
import hashlib
import pickle
import sys
import types
from collections.abc import Iterator, Mapping
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

FINGERPRINT_LENGTH = 16
_PLAIN = (str, bytes, int, float, complex, types.NoneType, types.EllipsisType)


def fingerprint(value: Any) -> str:
    """Equal for equal content. It covers the code of a user's blocks, and what that code names in its own module."""
    digest = hashlib.sha256(version("gsep").encode())
    for piece in _pieces(value, ()):
        digest.update(b"%d:%b" % (len(piece), piece))
    return digest.hexdigest()[:FINGERPRINT_LENGTH]


def _pieces(value: Any, within: tuple[int, ...]) -> Iterator[bytes]:
    if isinstance(value, _PLAIN):
        yield repr(value).encode()
    elif isinstance(value, np.ndarray) and value.dtype != object:
        yield f"{value.dtype}{value.shape}".encode()
        yield value.tobytes()
    elif id(value) in within:
        yield b"itself"
    else:
        yield f"{type(value).__qualname__}(".encode()
        for part in _parts(value):
            yield from _pieces(part, (*within, id(value)))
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
        case types.ModuleType():
            return [value.__name__]
        case type():
            return [value.__qualname__, *(_members(base) for base in value.__mro__ if _is_users(base))]
        case types.FunctionType():
            return _function_parts(value)
        case types.CodeType():
            return [value.co_code, value.co_consts, value.co_names]
        case property():
            return [value.fget]
        case functools.cached_property():
            return [value.func]
        case staticmethod() | classmethod():
            return [value.__func__]
        case types.MethodType():
            return [value.__func__, value.__self__]
        case functools.partial() | functools.partialmethod():
            return [value.func, value.args, value.keywords]
        case _ if hasattr(type(value), "cache_info"):
            return [value.__wrapped__]
        case _ if dataclasses.is_dataclass(value):
            return [type(value), {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}]
        case _ if _is_users(type(value)) and hasattr(value, "__dict__"):
            return [type(value), vars(value)]
    try:
        return [pickle.dumps(value)]
    except (pickle.PicklingError, TypeError, AttributeError):
        return [np.random.default_rng().bytes(16)]  # what cannot be compared counts as changed


def _is_users(thing: type | types.FunctionType) -> bool:
    """Whether it is the user's own, and not part of gsep, Python or an installed package."""
    module = thing.__module__ or ""
    if module.partition(".")[0] in ("gsep", *sys.stdlib_module_names):
        return False
    return "-packages" not in (getattr(sys.modules.get(module), "__file__", None) or "")


def _members(cls: type) -> dict[str, Any]:
    """A class's own methods and constants, without what Python and `dataclass` add."""
    written = ("__post_init__" if dataclasses.is_dataclass(cls) else "__init__", "__call__")
    return {
        name: member for name, member in vars(cls).items() if name in written or not name.startswith(("__", "_abc"))
    }


def _function_parts(function: types.FunctionType) -> list[Any]:
    if not _is_users(function):
        return [function.__module__, function.__qualname__, getattr(function, "__wrapped__", None)]
    named = {name: function.__globals__[name] for name in _names(function.__code__) if name in function.__globals__}
    enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
    return [function.__code__, function.__defaults__, function.__kwdefaults__, named, enclosed]


def _names(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _names(constant)

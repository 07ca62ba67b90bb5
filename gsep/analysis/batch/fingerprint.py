"""A digest of everything that decides a run's answer, which is the same in every process."""

from __future__ import annotations

import sys
import uuid
from typing import Any

from gsep.case.own_blocks import LOADED, source_digest, source_of
from gsep.digest import digest
from gsep.model.block import Block

FINGERPRINT_LENGTH = 16


def fingerprint(value: Any) -> str:
    """Equal for equal data, and for equal source of a user's classes. What cannot be compared counts as changed."""
    return digest(value, _source, _parts)[:FINGERPRINT_LENGTH]


def _parts(value: Any) -> list[Any]:
    return [vars(value) if isinstance(value, Block) else uuid.uuid4().hex]


def _source(kind: type) -> str:
    """What stands for a class's code. That of a script, a notebook or a function may rest on any of their variables."""
    package = kind.__module__.partition(".")[0]
    if "<locals>" in kind.__qualname__:
        return uuid.uuid4().hex
    if package in ("gsep", "gsep_solvers", "numpy", "pandas", *sys.stdlib_module_names) or package.startswith(LOADED):
        return f"{kind.__module__}.{kind.__qualname__}"
    return kind.__qualname__ + (source_digest(path) if (path := source_of(kind)) else uuid.uuid4().hex)

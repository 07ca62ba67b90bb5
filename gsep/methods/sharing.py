"""Days differ in little but right-hand sides, so their subproblems share the arrays that are equal."""

from __future__ import annotations

import hashlib
import weakref
from dataclasses import fields, replace

import numpy as np

from gsep_solvers.conic import EAGER, Columns, Rows

_arrays: weakref.WeakValueDictionary[tuple[str, bytes], np.ndarray] = weakref.WeakValueDictionary()


def shared(array: np.ndarray) -> np.ndarray:
    """An equal vector that is held already, or else this one. Nobody may change it."""
    return _arrays.setdefault((array.dtype.str, hashlib.sha256(np.ascontiguousarray(array).data).digest()), array)


def shared_program(columns: Columns, rows: Rows) -> tuple[Columns, Rows]:
    for matrix in (rows.matrix, rows.coupling):
        matrix.sum_duplicates()  # SciPy would else sort it in place some day, under the others' feet
        matrix.data, matrix.indices, matrix.indptr = shared(matrix.data), shared(matrix.indices), shared(matrix.indptr)
    group, is_lazy = rows.group.copy(), rows.group != EAGER
    group[is_lazy] -= group[is_lazy].min(initial=np.iinfo(group.dtype).max)  # each day's start from 0
    columns = Columns(*(shared(getattr(columns, each.name)) for each in fields(columns)))
    return columns, replace(rows, rhs=shared(rows.rhs), kind=shared(rows.kind), group=shared(group))

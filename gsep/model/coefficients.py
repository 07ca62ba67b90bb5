"""Questions about an expression that only its coefficients can answer."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from gsep.model.entries import Unknown
from gsep_solvers.from_cvxpy import compile_problem


def settled_value(expression: Any, unknowns: Sequence[Unknown]) -> np.ndarray:
    """A linear expression's value where the bounds of its variables leave no choice, and NaN elsewhere."""
    if not expression.size:
        return np.zeros(expression.shape)
    matrix, constant, used = _linear_form(expression, unknowns)
    values = np.full(matrix.shape[1], np.nan)
    settled = [np.where(each.lower == each.upper, each.lower, np.nan).ravel(order="F") for each in used]
    values[: sum(map(len, settled))] = np.concatenate([[], *settled])
    return np.asarray(matrix @ values + constant).reshape(expression.shape, order="F")


def slopes(expression: Any, unknowns: Sequence[Unknown]) -> dict[int, np.ndarray]:
    """The coefficients of a linear scalar, by the id of each variable that it holds."""
    matrix, _, used = _linear_form(expression, unknowns)
    parts = np.split(matrix.toarray().ravel(), np.cumsum([each.variable.size for each in used]))
    return {each.variable.id: part for each, part in zip(used, parts, strict=False)}


def steps_reached(expression: Any, unknowns: Sequence[Unknown]) -> tuple[np.ndarray, np.ndarray]:
    """The first and the last step on whose variables each entry of a linear expression depends; −1 for none."""
    matrix, _, used = _linear_form(expression, unknowns)
    step = np.full(matrix.shape[1], -1)
    steps = [np.resize(-1 if each.steps is None else each.steps, each.variable.size) for each in used]
    step[: sum(map(len, steps))] = np.concatenate([[], *steps])
    entries = sp.coo_array(matrix)
    rows, reached = (each[step[entries.col] >= 0] for each in (entries.row, step[entries.col]))
    last = np.full(matrix.shape[0], -1)
    np.maximum.at(last, rows, reached)
    first = last.copy()
    np.minimum.at(first, rows, reached)
    return first, last


def _linear_form(expression: Any, unknowns: Sequence[Unknown]) -> tuple[sp.csr_array, np.ndarray, list[Unknown]]:
    """The matrix and the constant, with the columns of the unknowns that are used, followed by any others."""
    ids = {variable.id for variable in expression.variables()}
    used = [each for each in unknowns if each.variable.id in ids]
    starts = np.cumsum([0, *(each.variable.size for each in used)]).tolist()
    columns = {each.variable.id: start for each, start in zip(used, starts, strict=False)}
    rows = compile_problem(0, [expression == 0], columns, starts[-1]).rows
    return rows.matrix, -rows.rhs, used

"""Compiles a CVXPY problem: what is plain by `affine.py`, and the rest by CVXPY. Both read internals of CVXPY."""

from __future__ import annotations

import threading
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.reductions.solvers.conic_solvers.scip_conif import SCIP

from gsep_solvers.affine import AffineReader
from gsep_solvers.conic import AT_MOST, EQUAL, HEAD, TAIL, Columns, Rows

# CVXPY numbers its objects with a global counter and keeps global scopes, so only one thread may use it at a time.
CVXPY_LOCK = threading.RLock()


class UnsupportedError(ValueError):
    """The problem needs a cone other than the second-order one, or holds something that is no number."""


class LostVariableError(ValueError):
    """CVXPY has put a variable of its own in the place of one with attributes, whose value is so unknown."""


class _Target(SCIP):  # type: ignore[misc]
    """SCIP's form, with every bound as a row.

    For a solver that takes bounds, CVXPY 1.9 infers some for the variables that it adds, and these can be false:
    `abs((w @ x) / 10)` gets the range 0 to 0.
    """

    BOUNDED_VARIABLES = False

    def name(self) -> str:
        return "GSEP"


@dataclass(frozen=True, eq=False)
class Compiled:
    """A problem over the caller's columns, followed by `added` ones. Entries are numbered column after column."""

    cost: np.ndarray  # of all columns
    offset: float
    rows: Rows
    added: Columns
    added_variables: list[tuple[Any, int]]  # variables that the caller did not know, each with its first column
    row_ranges: dict[int, range]  # by the constraint's id


def compile_problem(objective: Any, constraints: Sequence[Any], starts: Mapping[int, int], width: int) -> Compiled:
    """Compile for minimisation. `starts` gives the first of the caller's `width` columns for each variable's id."""
    reader = AffineReader(starts, width)
    cost, plain = reader.read(cp.Constant(0) + objective), {each.id: reader.rows(each) for each in constraints}
    del reader  # with all the terms that it remembers
    if (others := [each for each in constraints if plain[each.id] is None]) or not cost:
        rest = _by_cvxpy(0 if cost else objective, others, starts, width)
    else:
        none = Rows.plain(sp.csr_array((0, width)), np.zeros(0))
        rest = Compiled(np.zeros(width), 0.0, none, Columns.continuous(np.zeros(0)), [], {})
    parts = dict(sorted(((key, own) for key, own in plain.items() if own), key=lambda each: each[1].kind[0]))
    ends = np.cumsum([0, *map(len, parts.values())]).tolist()
    ranges = {key: range(*span) for key, span in zip(parts, pairwise(ends), strict=True)}
    ranges |= {key: range(ends[-1] + own.start, ends[-1] + own.stop) for key, own in rest.row_ranges.items()}
    rows, offset = Rows.stacked([*parts.values(), rest.rows], len(rest.cost)), rest.offset
    if cost:
        rest.cost[:width] += cost.matrix.toarray().ravel()
        offset += cost.constant.item()
    matrix = rows.matrix
    if not (np.isfinite(matrix.data).all() and np.isfinite(offset + rest.cost.sum()) and (rows.rhs > -np.inf).all()):
        raise UnsupportedError("a coefficient is not a finite number")
    matrix.indices, matrix.indptr = (each.astype(np.int32, copy=False) for each in (matrix.indices, matrix.indptr))
    matrix.eliminate_zeros()
    return replace(rest, offset=offset, rows=rows, row_ranges=ranges)


def _by_cvxpy(objective: Any, constraints: Sequence[Any], starts: Mapping[int, int], width: int) -> Compiled:
    anchor = cp.Variable()  # without any variable, CVXPY would not compile
    problem = cp.Problem(cp.Minimize(objective + anchor), list(constraints))
    try:
        with warnings.catch_warnings(action="ignore"):
            data, _, inverse = problem.get_problem_data(_Target(), canon_backend="SCIPY", ignore_dpp=True)
    except (cp.SolverError, cp.error.ParameterError, ValueError) as error:
        raise UnsupportedError(str(error)) from None
    compiled, count = data["param_prob"], len(data["c"])

    target, added_variables, known = (
        np.zeros(count, dtype=np.int32),
        [],
        {each.id: each for each in problem.variables()},
    )
    next_free = width
    if any(each.num_attributes and each.id not in compiled.var_id_to_col for each in known.values()):
        raise LostVariableError
    for variable in compiled.variables:
        source = compiled.var_id_to_col[variable.id]
        if (start := starts.get(variable.id)) is None and variable.id != anchor.id:
            start, next_free = next_free, next_free + variable.size
            if variable.id in known:
                added_variables.append((known[variable.id], start))
        target[source : source + variable.size] = -1 if start is None else np.arange(start, start + variable.size)

    cost, kept = np.zeros(next_free), target >= 0
    cost[target[kept]] = data["c"][kept]
    matrix = sp.csr_array(data["A"])
    matrix = sp.csr_array(
        (matrix.data, target[matrix.indices], matrix.indptr.astype(np.int32)), shape=(matrix.shape[0], next_free)
    )
    offset, rhs = float(inverse[-1]["offset"]), np.asarray(data["b"], dtype=float)
    ends = np.cumsum([0, *(each.size for each in compiled.constraints)]).tolist()
    row_ranges = {each.id: range(*span) for each, span in zip(compiled.constraints, pairwise(ends), strict=True)}
    new = np.flatnonzero(target >= width)
    added = _columns(data)[new[np.argsort(target[new])]]
    return Compiled(cost, offset, Rows.plain(matrix, rhs, _kinds(data["dims"])), added, added_variables, row_ranges)


def _columns(data: Mapping[str, Any]) -> Columns:
    columns, binary = Columns.continuous(data["c"], -np.inf), list(data["bool_vars_idx"])
    columns.integer[[*data["int_vars_idx"], *binary]] = True
    columns.lower[binary], columns.upper[binary] = 0, 1
    return columns


def _kinds(dims: Any) -> np.ndarray:
    sizes = np.array(dims.soc, dtype=int)
    cones = np.full(sizes.sum(), TAIL)
    cones[np.cumsum(sizes) - sizes] = HEAD
    return np.concatenate([np.full(dims.zero, EQUAL), np.full(dims.nonneg, AT_MOST), cones])

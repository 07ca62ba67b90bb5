"""Takes columns out of a program whose equalities determine them, as the injections determine a network's flows.

The equalities on dependent columns f read D f + A x = b. They fall apart into systems, most of them alike, and each
kind is factorised once. A solver then sees x alone: f is worked out after each solve, and replaced by D⁻¹(b − A x) in
the few rows that turn out to be needed. For flows, those are the rows of the PTDF.
"""

from __future__ import annotations

import hashlib
import weakref
from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

from gsep_solvers.conic import EAGER, EQUAL, Columns, Rows

LEAST_SIZE = 50  # a smaller system is solved faster as it stands
_MOST_SPARE_ROWS = 20  # each becomes a dense row that is always in
_FEW_ENTRIES, _MOST_FILL = 500_000, 5
_NEGLIGIBLE = 1e-9  # a solver would drop it

# Programs that are alike, as days are, share these for as long as any of them lives.
_eliminations: weakref.WeakValueDictionary[bytes, Elimination] = weakref.WeakValueDictionary()
_factors: weakref.WeakValueDictionary[bytes, _Factor] = weakref.WeakValueDictionary()
_fruitless: deque[bytes] = deque(maxlen=8)  # programs with nothing to take out


@dataclass(frozen=True, eq=False)
class _Factor:
    """The factors of as many of a system's `rows` as it has columns."""

    rows: np.ndarray
    lu: Any


class Elimination:
    """`columns` are determined by as many `rows`. Both are listed system by system."""

    def __init__(self, matrix: sp.csr_array, kinds: dict[_Factor, list[tuple[np.ndarray, np.ndarray]]]) -> None:
        systems = [system for alike in kinds.values() for system in alike]
        self.rows, self.columns = (np.concatenate(each, dtype=np.int32) for each in zip(*systems, strict=True))
        sizes = [len(rows) for rows, _ in systems]
        self._system = np.repeat(np.arange(len(systems), dtype=np.int32), sizes)
        ends = np.cumsum([len(factor.rows) * len(alike) for factor, alike in kinds.items()]).tolist()
        self._kinds = list(zip(kinds, map(slice, [0, *ends], ends), strict=False))
        self._others = others = matrix[self.rows]
        self.most_entries = _FEW_ENTRIES + _MOST_FILL * others.nnz  # beyond which the whole program is solved faster
        others.data[np.isin(others.indices, self.columns, kind="table")] = 0
        others.eliminate_zeros()
        self.inputs = np.unique(others.indices)  # the columns that they depend on

    def solve(self, rhs: np.ndarray, transposed: bool = False) -> np.ndarray:
        """D⁻¹ rhs, or D⁻ᵀ rhs."""
        solved = [
            factor.lu.solve(rhs[span].reshape(-1, len(factor.rows)).T, "T" if transposed else "N").T.ravel()
            for factor, span in self._kinds
        ]
        return np.concatenate(solved)

    def is_like(self, other: Elimination) -> bool:
        return np.array_equal(self.rows, other.rows) and np.array_equal(self.columns, other.columns)

    def system_of(self, matrix: sp.csr_array) -> np.ndarray:
        """For each row, the number of a system that it has a column of, or −1."""
        entries, system = sp.coo_array(matrix[:, self.columns]), np.full(matrix.shape[0], -1)
        system[entries.row] = self._system[entries.col]
        return system

    def values(self, rhs: np.ndarray, others: np.ndarray) -> np.ndarray:
        """The dependent columns' values, for the right-hand sides of all rows and the values of all other columns."""
        return self.solve(rhs[self.rows] - self._others @ others[: self._others.shape[1]])

    def substituted(self, matrix: sp.csr_array) -> sp.csr_array:
        """The rows, with what the other columns do to them through the dependent ones in place of those."""
        entries, through = sp.coo_array(matrix[:, self.columns]), sp.csr_array(matrix.shape)
        for factor, span in self._kinds:
            size, own = len(factor.rows), (entries.col >= span.start) & (entries.col < span.stop)
            system, place = np.divmod(entries.col[own] - span.start, size)
            pairs, pair = np.unique(np.stack([entries.row[own], system]), axis=1, return_inverse=True)
            # A line's row is the same in every step, so each distinct one is solved for once.
            wanted = sp.csr_array((entries.data[own], (pair.ravel(), place)), shape=(pairs.shape[1], size))
            probe = wanted @ np.random.default_rng(0).uniform(1, 2, (size, 2))
            _, distinct, alike = np.unique(probe, axis=0, return_index=True, return_inverse=True)
            weights = factor.lu.solve(wanted[distinct].toarray().T, "T").T
            weights[np.abs(weights) < _NEGLIGIBLE] = 0
            spread = sp.csr_array(weights)[alike.ravel()]
            counts = np.diff(spread.indptr)
            places = spread.indices + np.repeat(span.start + pairs[1] * size, counts)
            starts = np.append(0, np.cumsum(np.bincount(pairs[0], counts, matrix.shape[0]))).astype(int)
            product = sp.csr_array((spread.data, places, starts), (matrix.shape[0], len(self.rows))) @ self._others
            product.resize(matrix.shape)
            through = through + product
        whole = matrix - through
        whole.data[np.isin(whole.indices, self.columns, kind="table") | (np.abs(whole.data) < _NEGLIGIBLE)] = 0
        whole.eliminate_zeros()
        return whole


def eliminate(columns: Columns, rows: Rows) -> Elimination | None:
    """The dependent columns that are worth taking out. Any that the equalities do not determine stay in."""
    wanted = np.flatnonzero(columns.dependent & (columns.cost == 0) & ~columns.integer)
    if wanted.size < LEAST_SIZE:
        return None
    matrix, equal = rows.matrix, np.flatnonzero((rows.kind == EQUAL) & (rows.group == EAGER))
    key = digest(matrix.data, matrix.indices, matrix.indptr, wanted, equal)
    if (known := _eliminations.get(key)) or _fruitless.count(key):
        return known
    block = matrix[equal][:, wanted]
    count, labels = csgraph.connected_components(sp.block_array([[None, block], [block.T, None]]), directed=False)
    by_row, by_column = (np.argsort(each, kind="stable") for each in np.split(labels, [len(equal)]))
    row_ends, column_ends = (np.cumsum(np.bincount(each, minlength=count)) for each in np.split(labels, [len(equal)]))
    block = block[by_row][:, by_column]
    block.sort_indices()
    kinds: dict[_Factor, list[tuple[np.ndarray, np.ndarray]]] = {}
    refused: set[bytes] = set()
    for label in np.flatnonzero(np.diff(column_ends, prepend=0) >= LEAST_SIZE).tolist():
        own_rows, own_columns = (
            slice(ends[label - 1] if label else 0, ends[label]) for ends in (row_ends, column_ends)
        )
        system = block[own_rows, own_columns]
        if (kind := digest(system.data, system.indices, system.indptr)) in refused:
            continue
        if factor := _factors.get(kind) or _factorise(system):
            _factors[kind] = factor
            kinds.setdefault(factor, []).append((equal[by_row[own_rows]][factor.rows], wanted[by_column[own_columns]]))
        else:
            refused.add(kind)
    if not kinds:
        _fruitless.append(key)
        return None
    return _eliminations.setdefault(key, Elimination(matrix, kinds))


def _factorise(system: sp.csr_array) -> _Factor | None:
    """Rows beyond the number of columns, such as one balance in each island, stay in the program."""
    height, width = system.shape
    if not 0 <= (spare := height - width) <= _MOST_SPARE_ROWS:
        return None
    rows = np.arange(height)
    try:
        if spare:
            # Any further columns make it square, and show which sums of its rows are zero.
            filled = splu(sp.hstack([system, np.random.default_rng(0).uniform(1, 2, (height, spare))], format="csc"))
            sums = filled.solve(np.eye(height, spare, -width), "T")
            sums = np.round(sums / np.abs(sums).max(), 6)  # so that no tie is decided by rounding
            rows = np.delete(rows, scipy.linalg.qr(sums.T, mode="r", pivoting=True)[1][:spare])
        lu = splu(sp.csc_array(system[rows]))
    except (RuntimeError, ValueError):
        return None
    probe = np.linspace(1, 2, width)
    return _Factor(rows, lu) if np.abs(lu.solve(system[rows] @ probe) - probe).max() < _NEGLIGIBLE else None


def digest(*arrays: np.ndarray) -> bytes:
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(str((array.dtype, array.shape)).encode())
        digest.update(np.ascontiguousarray(array).data)
    return digest.digest()

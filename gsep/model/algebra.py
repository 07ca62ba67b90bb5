"""Array helpers that work alike on NumPy arrays and CVXPY expressions. Steps are rows, and assets are columns."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeAlias, TypeGuard

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

Term: TypeAlias = cp.Expression | np.ndarray  # where numbers are broadcast, a plain one will do too


def is_expression(term: Term) -> TypeGuard[cp.Expression]:
    return isinstance(term, cp.Expression)


def as_expression(term: Term) -> cp.Expression:
    """A term as a CVXPY expression, so that comparing it makes a constraint even if it is all numbers."""
    return term if is_expression(term) else cp.Constant(term)


def incidence(targets: Sequence[int] | np.ndarray, width: int, weights: Term = 1.0) -> sp.csr_array:
    """The matrix that adds each column, weighted, into the column that `targets` names; −1 names none."""
    columns = np.asarray(targets, dtype=int)
    values = np.broadcast_to(np.asarray(weights, dtype=float), columns.shape)
    rows = np.flatnonzero((columns >= 0) & (values != 0))
    return sp.csr_array((values[rows], (rows, columns[rows])), shape=(len(columns), width))


def pick(term: Term, columns: np.ndarray) -> Term:
    """Some columns, by position or by mask. CVXPY compiles a sparse product several times faster than an index."""
    positions = np.flatnonzero(columns) if columns.dtype == bool else columns
    if not is_expression(term):
        return term[..., positions]
    if np.array_equal(positions, np.arange(term.shape[-1])):
        return term
    return term @ incidence(positions, term.shape[-1]).T


def rows_of(term: Term, rows: np.ndarray) -> Term:
    """Some rows, by position."""
    return incidence(rows, term.shape[0]) @ term if is_expression(term) else term[rows]


def entries(term: Term, rows: np.ndarray, columns: np.ndarray) -> Term:
    """The entries at pairs of a row and a column."""
    return rows_of(flat(term), rows + columns * term.shape[0])


def weighted_rows(term: Term, rows: np.ndarray, weights: np.ndarray) -> Term:
    """For each of `rows`, that row's entries summed with a row of `weights`. Zero weights cost nothing to compile."""
    results, columns = np.nonzero(weights)
    if not results.size:
        return np.zeros(len(rows))
    places = (results, rows[results] + columns * term.shape[0])
    return sp.csr_array((weights[results, columns], places), shape=(len(rows), term.size)) @ flat(term)


def flat(term: Term) -> Term:
    """Column after column, as CVXPY orders entries."""
    return cp.vec(term, order="F") if is_expression(term) else np.ravel(term, order="F")


def times(factor: Term, term: Term) -> Term:
    """The product, entry by entry, of numbers and a term."""
    return cp.multiply(factor, term) if is_expression(term) else factor * term


def priced(amounts: Term, prices: np.ndarray) -> Term:
    """Each row's sum of amounts times prices. Prices that are the same in every row compile faster as one."""
    return amounts @ prices[0] if (prices == prices[0]).all() else times(prices, amounts) @ np.ones(prices.shape[1])


def spread(term: Term, shape: tuple[int, ...]) -> Term:
    """A term broadcast to a table's shape."""
    if not is_expression(term):
        table = np.broadcast_to(np.asarray(term, dtype=float), shape)
        # A row that repeats is kept once: a year of a large network's ratings would take gigabytes.
        return np.broadcast_to(table[:1].copy(), shape) if table.ndim == 2 and (table == table[:1]).all() else table
    return term if term.shape == shape else cp.broadcast_to(term, shape)


def side_by_side(terms: Sequence[Term], rows: int) -> Term:
    """Tables joined by their columns."""
    if not any(map(is_expression, terms)):
        return np.hstack([np.zeros((rows, 0)), *terms])
    return terms[0] if len(terms) == 1 else cp.hstack(list(terms))

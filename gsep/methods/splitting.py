"""Splits compiled rows and columns between the periods and the master. It reads the matrix, and knows no block."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from gsep.methods.layout import MASTER, UNPLACED, Addition, entry_of_each_row
from gsep_solvers.conic import AT_MOST, EQUAL, HEAD, Columns, Rows

SPANNING = -4
_NONE = np.iinfo(np.int32).max


class CannotSplit(Exception):
    """The model does not fall apart into periods; the message says why."""


class NeedsOnePiece(Exception):
    """The periods cannot be compiled apart, though every block has promised so; the message says why."""


def row_places(rows: Rows, place: np.ndarray) -> np.ndarray:
    """Each row's period: MASTER if it has no column of any, SPANNING if of several. A cone's rows stay together."""
    periods = place[rows.matrix.indices]
    starts = rows.matrix.indptr[:-1][rows.kind <= HEAD]
    return np.asarray(_common(periods, starts)[entry_of_each_row(rows.kind)])


def _common(periods: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """The one period in each run of entries."""
    if not starts.size:
        return np.zeros(0, dtype=np.int32)
    padded = np.append(periods, np.int32(MASTER))
    first, last = np.minimum.reduceat(np.where(padded >= 0, padded, _NONE), starts), np.maximum.reduceat(padded, starts)
    has_none = (np.diff(starts, append=len(periods)) == 0) | (last < 0)
    return np.where(has_none, MASTER, np.where(first == last, last, SPANNING))


def place_the_rest(rows: Rows, place: np.ndarray) -> None:
    """A column that CVXPY added takes the period of its rows, or goes to the master."""
    while (unplaced := np.flatnonzero(place == UNPLACED)).size:
        by_column = sp.csc_array(rows.matrix[:, unplaced])
        found = _common(row_places(rows, place)[by_column.indices], by_column.indptr[:-1])
        if (found == MASTER).all():
            place[unplaced] = MASTER
        place[unplaced[found != MASTER]] = np.maximum(found[found != MASTER], MASTER)


def with_budgets(whole: Addition) -> Addition:
    """Give each row that spans periods one budget for each of them: the row then sums the budgets, in the master."""
    rows, place = whole.rows, whole.place
    spanning = row_places(rows, place) == SPANNING
    if not spanning.any():
        return whole
    if (rows.kind[spanning] >= HEAD).any():
        raise CannotSplit("a cone ties several days together")
    entries = sp.coo_array(rows.matrix)
    moved = spanning[entries.row] & (place[entries.col] >= 0)
    pairs, budget = np.unique(np.stack([entries.row[moved], place[entries.col[moved]]]), axis=1, return_inverse=True)
    count, (height, width) = pairs.shape[1], rows.matrix.shape
    new_row, new_column = height + np.arange(count), width + np.arange(count)
    row = np.concatenate([entries.row[~moved], height + budget.ravel(), pairs[0], new_row])
    column = np.concatenate([entries.col[~moved], entries.col[moved], new_column, new_column])
    values = np.concatenate([entries.data[~moved], entries.data[moved], np.ones(count), -np.ones(count)])
    links = Rows.plain(sp.csr_array((count, width)), np.zeros(count), EQUAL)
    matrix = sp.csr_array((values, (row, column)), shape=(height + count, width + count))
    return replace(
        whole,
        columns=Columns.joined([whole.columns, Columns.continuous(np.zeros(count), -np.inf)]),
        place=np.concatenate([place, np.full(count, MASTER, dtype=np.int32)]),
        is_budget=np.concatenate([whole.is_budget, np.ones(count, dtype=bool)]),
        rows=replace(Rows.stacked([rows, links], width), matrix=matrix),
    )


def loosen_budgets(whole: Addition, row_place: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Turn `use = budget` into an inequality where the master can only gain from one direction, and bound the budget.

    A period can then leave a budget unspent. Returns the budgets that just one row defines, and those rows.
    """
    rows, columns, budgets = whole.rows, whole.columns, np.flatnonzero(whole.is_budget)
    entries = sp.coo_array(rows.matrix[:, budgets])
    in_period, is_inequality = row_place[entries.row] >= 0, rows.kind[entries.row] == AT_MOST

    def count(mask: np.ndarray) -> np.ndarray:
        return np.bincount(entries.col[mask], minlength=len(budgets))

    defining = (
        in_period & (entries.data == -1) & (rows.kind[entries.row] == EQUAL) & (count(in_period)[entries.col] == 1)
    )
    which, links = entries.col[defining], entries.row[defining]
    minds_more = (count(~in_period & ((entries.data > 0) | ~is_inequality)) > 0) | (columns.cost[budgets] > 0)
    minds_less = (count(~in_period & ((entries.data < 0) | ~is_inequality)) > 0) | (columns.cost[budgets] < 0)

    use = rows.matrix[links].multiply(~whole.is_budget).tocsr()
    use.eliminate_zeros()
    positive, negative = use.maximum(0), use.minimum(0)
    columns.lower[budgets[which]] = positive @ columns.lower + negative @ columns.upper - rows.rhs[links]
    columns.upper[budgets[which]] = positive @ columns.upper + negative @ columns.lower - rows.rhs[links]
    rows.kind[links[~(minds_more & minds_less)[which]]] = AT_MOST
    sign = np.ones(len(rows))
    sign[links[(minds_less & ~minds_more)[which]]] = -1
    rows.matrix.data *= np.repeat(sign, np.diff(rows.matrix.indptr))
    rows.rhs[links] *= sign[links]
    return budgets[which], links


def with_misses(whole: Addition, row_place: np.ndarray) -> tuple[Addition, np.ndarray]:
    """Let each period take more or less of what it hands on or is handed: a level or a budget. Returns which those are.

    They are the master's columns that only one or two periods hold. Each period gets a column for more of each
    of them, and then one for less. These are held at 0 until they have a price.
    """
    rows, in_master = whole.rows, np.flatnonzero(whole.place == MASTER)
    entries = sp.coo_array(rows.matrix[:, in_master])
    period, count = row_place[entries.row], len(in_master)
    pair = period.astype(int) * count + entries.col
    users = np.bincount(np.unique(pair[period >= 0]) % max(count, 1), minlength=count)
    is_handed = np.bincount(entries.col[(period >= 0) & (rows.kind[entries.row] == EQUAL)], minlength=count) > 0
    is_handed |= whole.is_budget[in_master]
    is_handed &= (users > 0) & (users <= 2) & (users <= row_place.max(initial=0)) & ~whole.columns.integer[in_master]
    if not is_handed.any():
        return whole, is_handed
    own = (period >= 0) & is_handed[entries.col]
    pairs, column = np.unique(pair[own], return_inverse=True)
    more = sp.csr_array((entries.data[own], (entries.row[own], column)), (len(rows), len(pairs)))
    none = np.zeros(2 * len(pairs))
    return replace(
        whole,
        columns=Columns.joined([whole.columns, Columns.continuous(none, 0, 0)]),
        place=np.concatenate([whole.place, np.tile(pairs // count, 2).astype(np.int32)]),
        is_budget=np.concatenate([whole.is_budget, none > 0]),
        rows=rows.with_columns(sp.hstack([more, -more], format="csr")),
    ), is_handed

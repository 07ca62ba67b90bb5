"""Cuts a compiled model into its subproblems and its part of the master, and shares out what is added later."""

from __future__ import annotations

import copy
import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from gsep.methods.layout import FIXED, MASTER, Addition, Key, Layout
from gsep.methods.linking import MasterPart
from gsep.methods.sharing import shared, shared_program
from gsep.methods.splitting import (
    SPANNING,
    CannotSplit,
    NeedsOnePiece,
    loosen_budgets,
    place_the_rest,
    row_places,
    with_budgets,
    with_misses,
)
from gsep.methods.subproblem import Subproblem
from gsep.model.entries import Level
from gsep_solvers import SolverSettings
from gsep_solvers.conic import AT_MOST, Rows
from gsep_solvers.lazy import LazySolver


@dataclass(frozen=True, eq=False)
class Duals:
    """Those of each subproblem's priced rows, and of all a piece's rows in the master."""

    subproblems: Sequence[np.ndarray]
    master: np.ndarray


class Partition:
    """Unless it `is_split`, all is one subproblem, and the master has no columns."""

    def __init__(self, layout: Layout, whole: Addition, solver: SolverSettings, *, is_split: bool) -> None:
        self._is_split = is_split
        self._place_columns(whole, whole.place)
        if is_split and layout.sections[0].yearly_share < 1:
            _check_separable(layout, whole)
        whole = with_budgets(whole) if is_split else whole
        row_place = self._row_places(whole.rows, whole.place)
        self._master_columns = np.flatnonzero(whole.place == MASTER)
        budgets, budget_rows = loosen_budgets(whole, row_place) if is_split else (np.zeros(0, dtype=int),) * 2
        whole, self._is_handed = with_misses(whole, row_place)
        self._place, layout.width = shared(whole.place), len(whole.columns)
        priced, in_master = self._priced_rows(layout, whole), np.flatnonzero(row_place == MASTER)
        self._priced_place = shared(row_place[priced])
        self._priced_in_master = np.searchsorted(in_master, priced[self._priced_place == MASTER])
        weights = self._weights(layout)
        self.subproblems = [
            self._cut(whole, solver, columns, rows, priced[self._priced_place == position], budget_rows)
            for position, (columns, rows) in enumerate(_members(whole.place, row_place, len(weights)))
        ]
        master_rows, integer = self._master_rows(whole.rows[in_master]), whole.columns.integer
        linked = np.concatenate([np.zeros(0, dtype=int), *(each.linked for each in self.subproblems)])
        self.master_part = MasterPart(
            sections=tuple(section.number for section in layout.sections),
            keys=self._keys(layout, master_rows),
            columns=whole.columns[self._master_columns],
            is_budget=whole.is_budget[self._master_columns],
            is_handed=self._is_handed,
            users=np.bincount(linked, minlength=len(self._master_columns)),
            is_defined=np.isin(self._master_columns, budgets),
            rows=master_rows,
            offset=whole.offset if is_split else 0.0,
            subproblem_weights=weights,
            floors=np.array([each.floor for each in self.subproblems]),
            has_integer_operation=bool(integer[whole.place >= 0].any()),
            is_linear=not integer[whole.place != FIXED].any() and bool((whole.rows.kind <= AT_MOST).all()),
            awaits_review=any(each.contents.left_for_review for each in layout.sections if not each.is_borrowed),
            notes=tuple(note for each in layout.sections if not each.is_borrowed for note in each.contents.notes),
        )

    def _weights(self, layout: Layout) -> np.ndarray:
        """The hours that each subproblem stands for. A piece that holds only a link has none."""
        section, steps = layout.sections[0], layout.contents.steps
        if not self._is_split:
            return np.ones(1)
        return np.zeros(0) if section.is_borrowed else section.weight * np.bincount(steps.period, steps.weight)

    def _priced_rows(self, layout: Layout, whole: Addition) -> np.ndarray:
        """The rows whose duals are reported, price after price."""
        spans = {id(requirement): span for requirement, span in whole.row_ranges}
        prices = [price for section in layout.sections for price in section.contents.prices]
        self._price_spans = [spans.get(id(price.requirement), range(0)) for price in prices]
        return np.concatenate([np.zeros(0, int), *(np.arange(span.start, span.stop) for span in self._price_spans)])

    def _cut(
        self,
        whole: Addition,
        solver: SolverSettings,
        columns: np.ndarray,
        rows: np.ndarray,
        priced: np.ndarray,
        budget_rows: np.ndarray,
    ) -> Subproblem:
        own = whole.rows[rows]
        coupling = own.matrix[:, self._master_columns]
        linked = np.unique(coupling.indices)
        own = replace(own, matrix=own.matrix[:, columns], coupling=coupling[:, linked])
        lazy = LazySolver(solver, *shared_program(whole.columns[columns], own), 0 if self._is_split else whole.offset)
        local = (shared(np.searchsorted(rows, each)) for each in (priced, np.intersect1d(budget_rows, rows, True)))
        return Subproblem(lazy, shared(columns.astype(np.int32)), linked, self._is_handed[linked], *local)

    def _keys(self, layout: Layout, rows: Rows) -> list[Key]:
        """A column that CVXPY or the splitting added means the same in two pieces only if their rows are the same."""
        declared, columns = layout.keys(), self._master_columns.tolist()
        arrays = (rows.matrix.indptr, rows.matrix.indices, rows.matrix.data, rows.rhs)
        digest = hashlib.blake2b(b"".join(each.tobytes() for each in arrays), digest_size=8).hexdigest()
        number = layout.sections[-1].number
        return [declared.get(column) or Key(number, "", digest, place) for place, column in enumerate(columns)]

    def _place_columns(self, news: Addition, place: np.ndarray) -> None:
        if self._is_split:
            place_the_rest(news.rows, place)
        else:
            place[place != FIXED] = 0

    def _row_places(self, rows: Rows, place: np.ndarray) -> np.ndarray:
        """FIXED marks a row that is left without columns, and holds."""
        found = row_places(rows, place) if self._is_split else np.zeros(len(rows), dtype=np.int32)
        return np.where(rows.always_hold, FIXED, found)

    def _master_rows(self, rows: Rows) -> Rows:
        return Rows.plain(sp.csr_array(rows.matrix[:, self._master_columns]), rows.rhs, rows.kind)

    def fork(self) -> Partition:
        twin = copy.copy(self)
        twin.subproblems = [each.fork() for each in self.subproblems]
        return twin

    def extend(self, news: Addition) -> Rows:
        """Give the subproblems their new columns and rows. Returns the master's new rows."""
        first = len(self._place)
        self._place = place = np.concatenate([self._place, news.place])
        self._place_columns(news, place)
        row_place = self._row_places(news.rows, place)
        if (row_place == SPANNING).any() or (place[first:] == MASTER).any():
            raise CannotSplit("a block's review adds a row that ties several days together")
        members = _members(place[first:], row_place, len(self.subproblems))
        for subproblem, (columns, rows) in zip(self.subproblems, members, strict=True):
            if rows.size or columns.size:
                own = news.rows[rows]
                coupling = own.matrix[:, self._master_columns]
                newly_linked = np.setdiff1d(coupling.indices, subproblem.linked)
                own = replace(
                    own,
                    matrix=own.matrix[:, np.concatenate([subproblem.columns, first + columns])],
                    coupling=coupling[:, np.concatenate([subproblem.linked, newly_linked])],
                )
                subproblem.extend(own, news.columns[columns], first + columns, newly_linked)
        return self._master_rows(news.rows[np.flatnonzero(row_place == MASTER)])

    def values(self, incumbent: np.ndarray) -> np.ndarray:
        """Every column's value in the accepted solution."""
        values = np.zeros(len(self._place))
        values[self._master_columns] = incumbent
        for each in self.subproblems:
            values[each.columns[: len(each.values)]] = each.values
        return values

    def duals_by_price(self, duals: Duals | None) -> list[np.ndarray]:
        """For each price, the duals of its rows: NaN if none are known."""
        found = np.full(len(self._priced_place), 0.0 if duals else np.nan)
        if duals:
            for position, own in enumerate(duals.subproblems):
                found[self._priced_place == position] = own
            found[self._priced_place == MASTER] = duals.master[self._priced_in_master]
        return np.split(found, np.cumsum([len(span) for span in self._price_spans], dtype=int))[:-1]


def _check_separable(layout: Layout, whole: Addition) -> None:
    contents, row_place = layout.contents, row_places(whole.rows, whole.place)
    by_step = {each.variable.id for each in contents.unknowns if each.level is Level.STEP}
    in_yearly_costs = {variable.id for each in contents.costs if each.yearly for variable in each.amount.variables()}
    if (row_place == SPANNING).any() or by_step & in_yearly_costs:
        raise NeedsOnePiece("a block ties several days together other than by m.yearly")
    priced_by_step = {id(price.requirement) for price in contents.prices if price.requirement.steps is not None}
    has_columns = np.diff(whole.rows.matrix.indptr) > 0
    for span in (span for requirement, span in whole.row_ranges if id(requirement) in priced_by_step):
        if ((row_place[span] == MASTER) & has_columns[span]).any():
            raise NeedsOnePiece("a block wants prices by step of a constraint on capacities alone")


def _members(column_place: np.ndarray, row_place: np.ndarray, count: int) -> list[tuple[np.ndarray, np.ndarray]]:
    """The columns and the rows of each subproblem, in rising order."""

    def positions(place: np.ndarray) -> list[np.ndarray]:
        order = np.argsort(place, kind="stable")
        return np.split(order, np.searchsorted(place[order], np.arange(count + 1)))[1:-1]

    return list(zip(positions(column_place), positions(row_place), strict=True))

"""A model of some periods, compiled and split. Pieces are what threads and machines share out between them."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from gsep.methods.layout import FIXED, MASTER, UNPLACED, Addition, Layout
from gsep.methods.period import Answer, Period, sharing_memory
from gsep.methods.splitting import (
    SPANNING,
    CannotSplit,
    NeedsOnePiece,
    loosen_budgets,
    place_the_rest,
    row_places,
    with_budgets,
)
from gsep.methods.squares import refuse_large_squares
from gsep.methods.tabulation import Excerpt, excerpt_of, true_costs
from gsep.model import Model, Review
from gsep.model.composition import Recipe
from gsep.model.entries import Level
from gsep_solvers import Limits, SolverSettings
from gsep_solvers.conic import AT_MOST, Columns, Rows
from gsep_solvers.from_cvxpy import CVXPY_LOCK
from gsep_solvers.lazy import LazySolver

Mapper = Callable[..., Iterator[Any]]
_BYTES_PER_LOADED_LINE = 700  # measured on HiGHS, for each row and column that it holds


@dataclass(frozen=True)
class Order:
    """Which piece to build. Unless it is `split`, all its periods are one program, and the master has no columns."""

    periods: tuple[int, ...]
    solver: SolverSettings
    split: bool = True
    piece_count: int = 1
    at_once: float = 1.0  # how many of its periods are solved at one time
    memory_bytes: float = math.inf  # for solvers that stay loaded; beyond it, periods keep only their bases


@dataclass(frozen=True, eq=False)
class MasterPart:
    """A piece's part of the master problem. All pieces have the same columns, and their costs add up."""

    columns: Columns
    is_budget: np.ndarray
    has_added_columns: bool  # by CVXPY: unlike decisions, they mean the same in two pieces only if the rows are alike
    is_defined: np.ndarray  # the budgets that one of this piece's rows defines, and that may so be left free
    rows: Rows
    offset: float
    period_weights: np.ndarray
    has_integer_operation: bool
    is_linear: bool
    awaits_review: bool
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Verdict:
    """A trial plan's true cost, and the kinds of refinement that its blocks offer."""

    cost: float
    offers: frozenset[str]


class Piece:
    def __init__(self, recipe: Recipe, order: Order, each_period: Mapper = map) -> None:
        self._recipe, self._order, self._each_period = recipe, order, each_period
        with CVXPY_LOCK:
            self._layout = Layout(recipe.compose(order.periods), 1 / order.piece_count)
            whole = self._layout.compile_news()
        self._reviews: dict[str, Review] = {}
        self._saved: tuple[Layout, np.ndarray, list[Period]] | None = None
        self._kept: Excerpt | None = None
        self._split(whole)

    def _split(self, whole: Addition) -> None:
        order = self._order
        added = np.flatnonzero(whole.place == UNPLACED)
        self._place_columns(whole, whole.place)
        if order.piece_count > 1:
            self._check_separable(whole)
        if order.split:
            whole = with_budgets(whole)
            self._layout.width = len(whole.columns)
        self._place, row_place = whole.place, self._row_places(whole.rows, whole.place)
        self._master_columns = master = np.flatnonzero(whole.place == MASTER)
        budgets, links = loosen_budgets(whole, row_place) if order.split else (np.zeros(0, dtype=int),) * 2
        priced = self._priced_rows(whole)
        self._priced_place = row_place[priced]
        self._periods = list(self._cut_periods(whole, row_place, priced, links))
        in_master = np.flatnonzero(row_place == MASTER)
        self._priced_in_master = np.searchsorted(in_master, priced[self._priced_place == MASTER])
        self.master_part = self._cut_master(whole, in_master, np.isin(master, budgets), added)

    def _check_separable(self, whole: Addition) -> None:
        contents, row_place = self._layout.contents, row_places(whole.rows, whole.place)
        by_step = {each.variable.id for each in contents.unknowns if each.level is Level.STEP}
        in_yearly_costs = {
            variable.id for each in contents.costs if each.yearly for variable in each.amount.variables()
        }
        if (row_place == SPANNING).any() or by_step & in_yearly_costs:
            raise NeedsOnePiece("a block ties several days together other than by m.yearly")
        priced_by_step = {id(price.requirement) for price in contents.prices if price.requirement.steps is not None}
        has_columns = np.diff(whole.rows.matrix.indptr) > 0
        for span in (span for requirement, span in whole.row_ranges if id(requirement) in priced_by_step):
            if ((row_place[span] == MASTER) & has_columns[span]).any():
                raise NeedsOnePiece("a block wants prices by step of a constraint on capacities alone")

    def _priced_rows(self, whole: Addition) -> np.ndarray:
        """The rows whose duals are reported, price after price."""
        spans = {id(requirement): span for requirement, span in whole.row_ranges}
        self._price_spans = [spans.get(id(price.requirement), range(0)) for price in self._layout.contents.prices]
        return np.concatenate([np.zeros(0, int), *(np.arange(span.start, span.stop) for span in self._price_spans)])

    def _cut_periods(
        self, whole: Addition, row_place: np.ndarray, priced: np.ndarray, links: np.ndarray
    ) -> Iterator[Period]:
        order, master = self._order, self._master_columns
        count = len(order.periods) if order.split else 1
        for period, columns, rows in zip(
            range(count), _members(whole.place, count), _members(row_place, count), strict=True
        ):
            own = whole.rows[rows]
            coupling = own.matrix[:, master]
            coupled = np.flatnonzero(
                ~whole.is_budget[master] | (np.bincount(coupling.indices, minlength=len(master)) > 0)
            )
            own = replace(own, matrix=own.matrix[:, columns], coupling=coupling[:, coupled])
            solver = LazySolver(
                order.solver, *sharing_memory(whole.columns[columns], own), 0 if order.split else whole.offset
            )
            local = (np.searchsorted(rows, each[row_place[each] == period]) for each in (priced, links))
            yield Period(solver, columns.astype(np.int32), coupled, *local)

    def _cut_master(self, whole: Addition, rows: np.ndarray, is_defined: np.ndarray, added: np.ndarray) -> MasterPart:
        contents, is_split, integer = self._layout.contents, self._order.split, whole.columns.integer
        return MasterPart(
            columns=whole.columns[self._master_columns],
            is_budget=whole.is_budget[self._master_columns],
            has_added_columns=bool((whole.place[added] == MASTER).any()),
            is_defined=is_defined,
            rows=self._master_rows(whole.rows[rows]),
            offset=whole.offset if is_split else 0.0,
            period_weights=np.bincount(contents.steps.period, contents.steps.weight) if is_split else np.ones(1),
            has_integer_operation=bool(integer[whole.place >= 0].any()),
            is_linear=not integer[whole.place != FIXED].any() and bool((whole.rows.kind <= AT_MOST).all()),
            awaits_review=bool(contents.left_for_review),
            notes=tuple(contents.notes),
        )

    def _place_columns(self, news: Addition, place: np.ndarray) -> None:
        if self._order.split:
            place_the_rest(news.rows, place)
        else:
            place[place != FIXED] = 0

    def _row_places(self, rows: Rows, place: np.ndarray) -> np.ndarray:
        """FIXED marks a row that is left without columns, and holds."""
        found = row_places(rows, place) if self._order.split else np.zeros(len(rows), dtype=np.int32)
        return np.where(rows.always_hold, FIXED, found)

    def _master_rows(self, rows: Rows) -> Rows:
        return Rows.plain(sp.csr_array(rows.matrix[:, self._master_columns]), rows.rhs, rows.kind)

    def describe(self) -> MasterPart:
        return self.master_part

    def solve(self, trial: np.ndarray, number: int, limits: Limits, relaxed: bool, which: np.ndarray) -> list[Answer]:
        """Solve some periods at the master's trial values."""
        periods = [self._periods[position] for position in which]

        def solve(period: Period, waiting: int = 1) -> Answer:
            # A search for whole units would use up all the time, so each gets its share of what is left.
            seconds = limits.seconds_left * (1 if relaxed else min(1, self._order.at_once / waiting))
            return period.solve(trial, number, replace(limits, deadline=time.monotonic() + seconds), relaxed=relaxed)

        if len(periods) > 1 and relaxed and not any(period.solver.size_in_solver for period in self._periods):
            leaders = periods[: math.ceil(self._order.at_once)]
            list(self._each_period(solve, leaders))
            self._follow(leaders)
        return list(self._each_period(solve, periods, range(len(periods), 0, -1)))

    def _follow(self, leaders: list[Period]) -> None:
        """Let the other periods start from the rows and the basis of one that has been solved."""
        bytes_each = _BYTES_PER_LOADED_LINE * max(leaders[0].solver.size_in_solver, 1)
        for position, period in enumerate(self._periods):
            period.solver.start_like(leaders[position % len(leaders)].solver)
            period.stays_loaded = (position + 1) * bytes_each <= self._order.memory_bytes

    def accept(self) -> None:
        for period in self._periods:
            period.accept()

    def review(self, trial: np.ndarray) -> Verdict:
        """Show the accepted solution to the blocks."""
        values = np.zeros(self._layout.width)
        values[self._master_columns] = trial
        for period in self._periods:
            values[period.columns[: len(period.values)]] = period.values
        with CVXPY_LOCK:
            self._layout.assign(values)
            refuse_large_squares(self._layout.contents)
            reviews = (
                (name, block.review(Model(self._layout.contents, name))) for name, block in self._recipe.named_blocks
            )
            self._reviews = {name: review for name, review in reviews if review}
            self._costs = true_costs(self._layout, self._reviews)
        offers = {
            way for way in ("tighten", "pin", "branch") for review in self._reviews.values() if getattr(review, way)
        }
        return Verdict(sum(self._costs.values()), frozenset(offers))

    def keep(self, weights: Sequence[dict[int, float]], master_duals: np.ndarray) -> None:
        """Make the reviewed plan the answer. Its duals are each period's mix of trials, and the master's own."""
        duals = np.zeros(len(self._priced_place))
        for position, (period, mix) in enumerate(zip(self._periods, weights, strict=True)):
            duals[self._priced_place == position] = period.duals(mix)
        duals[self._priced_place == MASTER] = master_duals[self._priced_in_master]
        by_price = np.split(duals, np.cumsum([len(span) for span in self._price_spans]))
        with CVXPY_LOCK:
            self._kept = excerpt_of(self._layout.contents, self._reviews, self._costs, by_price)

    def kept(self) -> Excerpt | None:
        return self._kept

    def refine(self, way: str) -> Rows | None:
        """Let the blocks write what their reviews offered. Returns the master's new rows, or None if nothing is new."""
        with CVXPY_LOCK:
            for name, review in self._reviews.items():
                if write := getattr(review, way):
                    write(Model(self._layout.contents, name))
            if not self._layout.has_news:
                return None
            first, news = self._layout.width, self._layout.compile_news()
        self._place = place = np.concatenate([self._place, news.place])
        self._place_columns(news, place)
        row_place = self._row_places(news.rows, place)
        if (row_place == SPANNING).any() or (place[first:] == MASTER).any():
            raise CannotSplit("a block's review adds a row that ties several days together")
        count = len(self._periods)
        for period, columns, rows in zip(
            self._periods, _members(place[first:], count), _members(row_place, count), strict=True
        ):
            if rows.size or columns.size:
                own, all_columns = news.rows[rows], np.concatenate([period.columns, first + columns])
                coupling = own.matrix[:, self._master_columns[period.master_columns]]
                period.extend(
                    replace(own, matrix=own.matrix[:, all_columns], coupling=coupling),
                    news.columns[columns],
                    first + columns,
                )
        return self._master_rows(news.rows[np.flatnonzero(row_place == MASTER)])

    def save(self) -> None:
        """Remember the model as it is, for `restore`."""
        self._saved = self._layout.fork(), self._place, [period.fork() for period in self._periods]

    def restore(self) -> None:
        assert self._saved
        (self._layout, self._place, self._periods), self._saved = self._saved, None


def _members(place: np.ndarray, count: int) -> list[np.ndarray]:
    """The positions that each period has, in rising order."""
    order = np.argsort(place, kind="stable")
    return np.split(order, np.searchsorted(place[order], np.arange(count + 1)))[1:-1]

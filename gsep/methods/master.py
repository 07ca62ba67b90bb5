"""The Benders master: the linking variables, and a piecewise linear estimate of each subproblem's cost."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from gsep.methods.linking import Linking
from gsep.methods.partition import Duals
from gsep.methods.subproblem import Answer
from gsep_solvers import Bounds, Limits, Solved, SolverSettings
from gsep_solvers.conic import AT_MOST, EAGER, EQUAL, Columns, Rows, widened
from gsep_solvers.interior import about_the_lowest, nearest_point
from gsep_solvers.lazy import LazySolver

_NEGLIGIBLE_SLOPE = 1e-9  # HiGHS would drop it anyway, but leave the cut off its iterate
_MOST_SLACK_ROUNDS = 20  # a cut that has not counted for so long is dropped
_MOST_SLACK_ROUNDS_IF_SLOW = 7  # an interior point pays for every cut, and has no warm start to lose
_HOLDS = 1e-8  # a tenth of the solvers' tolerance
_SAME = 1e-12
_DUST = 1e-4  # of a move's reach: an interior point comes no nearer to a bound
_MOST_ENTRIES_FOR_SIMPLEX = 40_000  # where days hand on levels, each round moves the optimum by thousands of pivots
_FAINT_DUAL = 1e-4  # of a subproblem's weight: an interior point leaves no dual at 0
_SHARE_TO_DROP = 0.25  # of all rows: each drop costs a cold start
# What is known of each row. The master's own rows have no subproblem.
_ROW = np.dtype([("subproblem", int), ("is_on_cost", bool), ("slack_rounds", int), ("duals", object)])


class Master:
    """Its columns are the linking variables, and then each subproblem's estimate, in a unit of money of their own."""

    def __init__(self, linking: Linking, solver: SolverSettings, floors: np.ndarray) -> None:
        """`floors` are the least that each subproblem can cost. Without them, the first bounds are far below 0."""
        self._linking, self._settings, self.chains_days = linking, solver, linking.chains_days
        self.columns, self.subproblem_count = linking.columns, len(floors)
        self._width = len(self.columns) + self.subproblem_count
        self._rows, self._about = Rows.stacked([linking.rows[:0]], self._width), np.zeros(0, _ROW)
        self._solver: LazySolver | None = None
        self._money_unit, self._floors, self._chooses_units = 0.0, floors, False
        self.add_rows(linking.rows)

    def copy(self) -> Master:
        twin = copy.copy(self)
        twin._solver, twin._about = self._solver and self._solver.copy(), self._about.copy()
        return twin

    def cost_of(self, iterate: np.ndarray) -> float:
        """That of the linking variables alone."""
        return float(self.columns.cost @ iterate + self._linking.offset)

    def add_rows(self, rows: Rows, about: np.ndarray | None = None) -> None:
        if len(rows):
            about = np.array([(-1, False, 0, None)] * len(rows), _ROW) if about is None else about
            self._rows, self._about = Rows.stacked([self._rows, rows], self._width), np.append(self._about, about)
            if self._solver:
                self._solver.extend(rows)

    def add_cuts(self, answers: Sequence[Answer], subproblems: np.ndarray) -> None:
        """Add the optimality and feasibility cuts of some subproblems."""
        found = [
            (answer, cut, (subproblem, cut is answer.optimality, 0, cut.duals))
            for answer, subproblem in zip(answers, subproblems.tolist(), strict=True)
            for cut in (answer.optimality, answer.feasibility)
            if cut
        ]
        about, values = np.array([each for _, _, each in found], _ROW), np.array([cut.value for _, cut, _ in found])
        is_on_cost, owner, count = about["is_on_cost"], about["subproblem"], len(found)
        if not self._money_unit:
            investments = np.abs(self.columns.cost[self.columns.cost != 0])
            typical = np.median(investments) if investments.size else 1.0
            self._money_unit = max(np.abs(values[is_on_cost]).sum() / 1e4, typical / 10, 1e-2) / len(answers)
        divisor, lengths = np.where(is_on_cost, self._money_unit, 1.0), [len(each.columns) for each, _, _ in found]
        row = np.repeat(np.arange(count), lengths)
        slopes = np.concatenate([cut.slopes for _, cut, _ in found]) / divisor[row]
        slopes[np.abs(slopes) < _NEGLIGIBLE_SLOPE] = 0
        columns, used = (np.concatenate([getattr(each, name) for each, _, _ in found]) for name in ("columns", "used"))
        places = np.append(row, np.arange(count)), np.append(columns, len(self.columns) + owner)
        matrix = sp.csr_array((np.append(slopes, -1.0 * is_on_cost), places), (count, self._width))
        matrix.eliminate_zeros()
        rhs = np.bincount(row, slopes * used, count) - values / divisor
        rows = Rows.plain(matrix, rhs, group=self._groups(about, self._about))
        new = np.flatnonzero(~self._has_already(rows, about))
        self.add_rows(rows[new], about[new])

    def _has_already(self, rows: Rows, about: np.ndarray) -> np.ndarray:
        """Near the end most subproblems repeat a cut. One that is the same at a random point is the same."""
        probe = np.random.default_rng(0).uniform(1, 2, self._width)
        latest = np.full((2, self.subproblem_count), np.nan)
        is_cut = self._about["is_on_cost"]
        latest[:, self._about["subproblem"][is_cut]] = (self._rows.matrix @ probe)[is_cut], self._rows.rhs[is_cut]
        is_same = np.isclose([rows.matrix @ probe, rows.rhs], latest[:, about["subproblem"]], rtol=_SAME, atol=0)
        return np.asarray(is_same.all(axis=0) & about["is_on_cost"])

    def cuts(self) -> dict[str, Any]:
        """As plain arrays, for `take_cuts`."""
        which = np.flatnonzero(self._about["subproblem"] >= 0)
        rows, about = self._rows[which], self._about[which]
        duals = np.concatenate([[], *about["duals"]])
        arrays = {"slopes": rows.matrix.data, "columns": rows.matrix.indices, "starts": rows.matrix.indptr}
        arrays |= {"rhs": rows.rhs, "group": rows.group, "money_unit": self._money_unit}
        arrays |= {"duals": duals, "dual_ends": np.cumsum([len(each) for each in about["duals"]], dtype=int)}
        return arrays | {name: about[name] for name in ("subproblem", "is_on_cost")}

    def take_cuts(self, arrays: Mapping[str, np.ndarray]) -> None:
        """Those of an earlier search, before any of this one."""
        count, self._money_unit = len(arrays["rhs"]), float(arrays["money_unit"])
        matrix = sp.csr_array((arrays["slopes"], arrays["columns"], arrays["starts"]), (count, self._width))
        duals = np.split(arrays["duals"], arrays["dual_ends"])
        about = np.array([*zip(arrays["subproblem"], arrays["is_on_cost"], [0] * count, duals, strict=False)], _ROW)
        self.add_rows(Rows.plain(matrix, arrays["rhs"], group=arrays["group"]), about)

    @staticmethod
    def _groups(about: np.ndarray, earlier: np.ndarray) -> np.ndarray:
        """Cuts stay out until they are violated; but not a subproblem's first, without which it has no lower limit."""
        is_later = np.isin(about["subproblem"], earlier["subproblem"][earlier["is_on_cost"]])
        return np.where(is_later, about["subproblem"], EAGER)

    def estimates(self, point: np.ndarray) -> np.ndarray:
        """The least that each subproblem costs at a point, as far as the cuts tell."""
        heights, cuts = self._heights(point), self._about["is_on_cost"]
        estimates = self._floors.copy()
        np.maximum.at(estimates, self._about["subproblem"][cuts], heights[cuts] * self._money_unit)
        return estimates

    def estimate(self, point: np.ndarray) -> float:
        return self.cost_of(point) + float(self.estimates(point).sum())

    def allows(self, point: np.ndarray) -> bool:
        """Whether a point surely keeps the master's own rows and its feasibility cuts."""
        heights, kind = self._heights(point), self._rows.kind
        excess = np.where(kind == EQUAL, np.abs(heights), heights)[~self._about["is_on_cost"]]
        return bool((kind <= AT_MOST).all() and (excess <= _HOLDS * self._amount(point)).all())

    @staticmethod
    def _amount(point: np.ndarray) -> float:
        """What a tolerance is a share of: less than 1 in a tiny system, and never below the rounding of a huge one."""
        largest = float(np.abs(point).max(initial=0))
        return max(min(1.0, largest), 1e-6 * largest)

    def _heights(self, point: np.ndarray) -> np.ndarray:
        return np.asarray(self._rows.matrix @ np.append(point, np.zeros(self.subproblem_count)) - self._rows.rhs)

    def drop_slack_cuts(self, points: Sequence[np.ndarray], lowest: Solved) -> None:
        """Count a round. An optimality cut is slack unless it holds up the bound, or is the highest at some point."""
        if not lowest.has_point or self._chooses_units:  # without its cuts, a choice that failed would look good again
            return
        about, counts = self._about, np.zeros(len(self._about), dtype=bool)
        counts[: len(lowest.row_duals)] = np.abs(lowest.row_duals[: len(about)]) > _FAINT_DUAL * self._money_unit
        for point in points:
            highest = self.estimates(point)[about["subproblem"]]
            counts |= self._heights(point) * self._money_unit >= highest
        about["slack_rounds"] = np.where(counts | ~about["is_on_cost"], 0, about["slack_rounds"] + 1)
        is_slow = self.is_slow_for_simplex
        most, share = (_MOST_SLACK_ROUNDS_IF_SLOW, 0) if is_slow else (_MOST_SLACK_ROUNDS, _SHARE_TO_DROP)
        kept = np.flatnonzero(about["slack_rounds"] <= most)
        if len(kept) < (1 - share) * len(about):
            self._rows, self._about, self._solver = self._rows[kept], about[kept], None
            self._rows.group[counts[kept]] = EAGER

    def solve(self, bounds: Bounds, limits: Limits, *, relaxed: bool = True) -> Solved:
        """Minimise the estimated cost."""
        self._chooses_units |= not relaxed
        self._solver = self._solver or LazySolver(self._settings, self._all_columns(), self._rows, self._linking.offset)
        return self._solver.solve(limits, bounds=self._all_bounds(bounds), relaxed=relaxed)

    @property
    def is_slow_for_simplex(self) -> bool:
        return self.chains_days and self._rows.matrix.nnz > _MOST_ENTRIES_FOR_SIMPLEX

    def solve_roughly(
        self, centre: np.ndarray, fall: float, scale: np.ndarray, bounds: Bounds, limits: Limits
    ) -> Solved | None:
        """A point near the optimum, which lies about `fall` below the centre, and a true bound. None if that fails.

        An interior point only says how to mix each subproblem's cuts. Any mix of cuts is a cut, so a small program
        without them gives the bound, and its duals.
        """
        sizes, is_level = np.abs(centre), self._linking.is_handed
        sizes[is_level] = sizes[is_level].max(initial=0)
        rows, within, units = self._around(centre, fall, np.maximum(scale, sizes) / 10, bounds)
        if not (found := about_the_lowest(rows, within, self._all_columns().cost * units / fall, limits)):
            return None
        point = np.clip(centre + (units * found[0])[: len(centre)], *bounds)
        lowest = self._lowest_of_mix(found[1] * fall / self._money_unit, bounds, limits)
        is_near = self.estimate(point) - lowest.bound <= (self.estimate(centre) - lowest.bound) / 4
        return replace(lowest, values=point) if lowest.has_point and is_near else None

    def _lowest_of_mix(self, shares: np.ndarray, bounds: Bounds, limits: Limits) -> Solved:
        """The optimum if each subproblem costs these shares of its cuts, and for the rest its floor."""
        is_cut, width, has_floor = self._about["is_on_cost"], len(self.columns), np.isfinite(self._floors)
        owner, shares = self._about["subproblem"][is_cut], shares[is_cut].clip(min=1e-300)
        totals = np.bincount(owner, shares, self.subproblem_count)
        money = np.zeros(len(is_cut))
        money[is_cut] = self._money_unit * shares / np.maximum(totals, has_floor)[owner]
        on_floors = (1 - totals[has_floor]).clip(min=0) @ self._floors[has_floor]
        offset = self._linking.offset + on_floors - money[is_cut] @ self._rows.rhs[is_cut]
        columns = replace(self.columns, cost=self.columns.cost + (money @ self._rows.matrix)[:width])
        own = self._rows[np.flatnonzero(~is_cut)]
        own = Rows.plain(own.matrix[:, :width], own.rhs, own.kind)
        lowest = LazySolver(self._settings, columns, own, offset).solve(limits, bounds=bounds, relaxed=True)
        row_duals = -money
        row_duals[~is_cut] = lowest.row_duals[: len(own)] if lowest.has_point else 0
        return replace(lowest, row_duals=row_duals)

    def _all_columns(self) -> Columns:
        estimates = Columns.continuous(np.full(self.subproblem_count, self._money_unit), -np.inf)
        return Columns.joined([self.columns, estimates])

    def _all_bounds(self, bounds: Bounds) -> Bounds:
        free = np.full(self.subproblem_count, np.inf)
        return np.append(bounds[0], self._floors / self._money_unit), np.append(bounds[1], free)

    def within_level(
        self, centre: np.ndarray, level: float, reach: np.ndarray, bounds: Bounds, limits: Limits
    ) -> np.ndarray | None:
        """The point nearest to the centre whose estimated cost is at most the level, if it is found.

        A move counts in shares of its `reach`, and the more, the more that costs. Where days hand on levels, no such
        measure is apt, since a whole season's must move together. Any point well inside the level is then better.
        """
        fall = self.estimate(centre) - level
        rows, within, units = self._around(centre, abs(fall), reach, bounds)
        objective = Rows.plain(sp.csr_array((self._all_columns().cost * units)[None, :]), np.array([-fall]))
        rows, reach = Rows.stacked([rows, objective], self._width), units[: len(centre)]
        money = np.abs(self.columns.cost) * reach
        weights = np.where(money > 0, money / (money.mean() or 1.0), 1.0)
        weights *= not self.chains_days
        moves = nearest_point(rows, within, np.append(weights, np.zeros(self.subproblem_count)), limits)
        if moves is None:
            return None
        point = np.clip(centre + reach * moves[: len(centre)], *bounds)
        clean = np.select([np.abs(point - each) < _DUST * reach for each in bounds], bounds, point)
        is_harmless = self.allows(clean) and self.estimate(clean) - level < abs(fall) / 10
        return np.asarray(clean if is_harmless else point)

    def _around(
        self, centre: np.ndarray, fall: float, reach: np.ndarray, bounds: Bounds
    ) -> tuple[Rows, Bounds, np.ndarray]:
        """The rows and the bounds on moves from a centre, and the units of these: the reach, and shares of a fall."""
        origin, count = np.append(centre, self.estimates(centre) / self._money_unit), self.subproblem_count
        units = np.append(np.where(reach > 0, reach, 1.0), np.full(count, fall / self._money_unit / count))
        matrix, rhs = self._rows.matrix @ sp.diags_array(units), self._rows.rhs - self._rows.matrix @ origin
        lower, upper = ((each - origin) / units for each in self._all_bounds(bounds))
        return replace(self._rows, matrix=sp.csr_array(matrix), rhs=rhs), (lower, upper), units

    def nearest(self, point: np.ndarray, scale: np.ndarray, bounds: Bounds, limits: Limits) -> Solved:
        """The values nearest to a point that keep the master's own rows and its feasibility cuts."""
        width, rows = len(self.columns), self._rows[np.flatnonzero(~self._about["is_on_cost"])]
        identity, stretch = sp.eye_array(width), sp.diags_array(scale)
        largest = sp.csr_array(np.ones((width, 1)))
        # The largest move counts as much as their sum, so that no one value takes it all.
        moves = sp.block_array(
            [[identity, -stretch, None], [-identity, -stretch, None], [None, identity, -largest]], format="csr"
        )
        own = Rows.plain(widened(rows.matrix, width), rows.rhs, rows.kind)
        columns = Columns.joined(
            [Columns.continuous(np.zeros(width), *bounds), Columns.continuous(np.append(np.ones(width), width))]
        )
        stacked = Rows.stacked([own, Rows.plain(moves, np.concatenate([point, -point, np.zeros(width)]))], len(columns))
        return LazySolver(self._settings, columns, stacked).solve(limits)

    def duals(self, row_duals: np.ndarray) -> list[Duals]:
        """The duals of the cuts mix those of the subproblems into duals of the whole problem, for each piece."""
        about, mixed = self._about, list[Any]([0.0] * self.subproblem_count)
        shares = -row_duals[: len(about)] / np.where(about["is_on_cost"], self._money_unit, 1.0)
        for row in np.flatnonzero((shares > 1e-12) & (about["subproblem"] >= 0)):
            mixed[about["subproblem"][row]] += shares[row] * about["duals"][row]
        pieces = zip(self._linking.subproblems, self._linking.row_places, strict=True)
        return [Duals(mixed[own.start : own.stop], row_duals[rows]) for own, rows in pieces]

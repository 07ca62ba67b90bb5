"""What goes to a solver and what comes back. Gap, time limit, status and duals mean the same for each."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum
from typing import Any, Protocol

import numpy as np
import scipy.sparse as sp

Bounds = tuple[np.ndarray, np.ndarray]


def relative_gap(cost: float, bound: float) -> float:
    """(cost − bound) / max(|cost|, 1), and inf while either is unknown."""
    return max(0.0, (cost - bound) / max(abs(cost), 1.0)) if math.isfinite(cost) else math.inf


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise cost·x + offset, with lower ≤ x ≤ upper and row_lower ≤ matrix·x ≤ row_upper."""

    cost: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    matrix: sp.csr_array
    row_lower: np.ndarray
    row_upper: np.ndarray
    integer: np.ndarray | None = None
    offset: float = 0.0
    start: np.ndarray | None = None  # a feasible point from which a search for integers may begin

    @property
    def has_integers(self) -> bool:
        return self.integer is not None and bool(self.integer.any())


class Status(Enum):
    OPTIMAL = "optimal"  # within the gap
    FEASIBLE = "feasible"  # stopped early, with a point
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    NO_POINT = "no_plan"  # stopped early, or failed, without a point


@dataclass(frozen=True, eq=False)
class Solution:
    """Duals are the change in cost for one unit more of the bound that binds. A MILP has none."""

    status: Status
    cost: float = math.inf
    bound: float = -math.inf
    values: np.ndarray = field(default_factory=lambda: np.zeros(0))
    row_duals: np.ndarray = field(default_factory=lambda: np.zeros(0))
    column_duals: np.ndarray = field(default_factory=lambda: np.zeros(0))

    @property
    def has_point(self) -> bool:
        return self.status in (Status.OPTIMAL, Status.FEASIBLE)


@dataclass(frozen=True, eq=False)
class Solved(Solution):
    """The solution of a program with parameters. `slopes` are the change in cost for one unit more of each."""

    slopes: np.ndarray = field(default_factory=lambda: np.zeros(0))


@dataclass(frozen=True)
class Limits:
    """When to stop: at a `relative_gap`, at a time on the monotonic clock, or when `stop` is set.

    `watch` is told the cost and the bound from time to time during a long search. A warm start can call a feasible
    program infeasible, so that is checked from cold, unless the caller `believes_infeasible`.
    """

    gap: float = 0.0
    deadline: float = math.inf
    stop: threading.Event = field(default_factory=threading.Event)
    watch: Callable[[float, float], None] | None = None
    believes_infeasible: bool = False

    @property
    def seconds_left(self) -> float:
        return max(0.0, self.deadline - time.monotonic())

    @property
    def reached(self) -> bool:
        return self.stop.is_set() or self.seconds_left == 0

    def __reduce__(self) -> tuple[Any, ...]:
        # Another machine has another clock, and cannot see the event.
        return _limits_from_now, (self.gap, self.seconds_left, self.believes_infeasible)


def _limits_from_now(gap: float, seconds: float, believes_infeasible: bool) -> Limits:
    return Limits(gap, time.monotonic() + seconds, believes_infeasible=believes_infeasible)


class Solver(Protocol):
    """A solver that holds one program."""

    def solve(self, limits: Limits | None = None) -> Solution: ...


class LpSolver(Solver, Protocol):
    """One whose program has no integers, and may be changed between solves."""

    basis: Any

    def solve_roughly(self, limits: Limits) -> Solution:
        """It may break ties by small changes to the costs. The solution then has no bound and no duals."""

    def delete(self, columns: np.ndarray, rows: np.ndarray) -> None: ...

    def set_bounds(self, columns: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None: ...

    def set_row_bounds(self, rows: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None: ...

    def add_columns(self, cost: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None: ...

    def add_rows(self, matrix: sp.csr_array, lower: np.ndarray, upper: np.ndarray) -> None: ...

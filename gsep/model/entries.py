"""What a model holds for the Planner: named variables, constraints, costs, tables and prices."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, auto

import cvxpy as cp
import numpy as np

from gsep.model.algebra import Term
from gsep.model.axes import Axis


class Level(Enum):
    STEP = auto()  # belongs to one step, and so to one period
    YEAR = auto()  # one decision for all periods
    BUDGET = auto()  # one period's share of a yearly sum; a row for each period of the whole horizon


@dataclass(frozen=True, eq=False)
class Unknown:
    """A variable. Bounds and integrality have its shape, and go to the solver without passing through CVXPY."""

    block: str
    name: str
    variable: cp.Variable
    level: Level
    lower: np.ndarray
    upper: np.ndarray
    integer: np.ndarray
    labels: tuple[str, ...] | None
    steps: np.ndarray | None = None  # the step of each row
    dependent: bool = False


@dataclass(frozen=True, eq=False)
class Decision:
    """A yearly decision as the capacity table shows it."""

    name: str
    kind: str
    assets: tuple[str, ...]
    amount: cp.Expression
    open_to_choice: tuple[str, ...]  # the assets whose own limits leave them a range
    block: str
    lower: np.ndarray  # each entry's own limits, whatever an earlier plan holds it to
    upper: np.ndarray
    multiple_of: np.ndarray
    removes: bool
    lifetime_years: np.ndarray  # NaN where it is not stated


@dataclass(frozen=True, eq=False)
class Requirement:
    """A constraint that `Model.require` has added. Give it to `Model.price`."""

    block: str
    name: str
    constraint: cp.Constraint
    labels: tuple[str, ...] | None
    steps: np.ndarray | None  # the step of each row
    lazy: bool
    axis: Axis = Axis.STEP  # what its rows stand for


@dataclass(frozen=True, eq=False)
class CostTerm:
    block: str
    term: str
    amount: cp.Expression  # a scalar, with the weights applied
    hourly: Term  # money an hour, with a row for each step; None for a yearly cost
    is_in_cost: bool  # whether `Model.cost` counts it

    @property
    def yearly(self) -> bool:
        return self.hourly is None


@dataclass(frozen=True, eq=False)
class Table:
    block: str
    name: str
    labels: tuple[str, ...]
    values: Term
    shared: bool
    axis: Axis = Axis.STEP


@dataclass(frozen=True, eq=False)
class Price:
    name: str
    requirement: Requirement
    labels: tuple[str, ...] | None
    columns: np.ndarray | None
    sign: int  # times the dual
    axis: Axis
    per_hour: bool = False
    is_listed: bool = False  # among the shadow prices too, though it is by day
    absent: str = ""  # why it cannot be known

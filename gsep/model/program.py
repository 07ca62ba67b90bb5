"""The algebra that a block writes: variables, constraints, sums over time, and costs."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, Literal

import cvxpy as cp
import numpy as np
import pandas as pd

from gsep.horizon import doubt_about_yearly_limits
from gsep.model.algebra import Term, as_expression, incidence, is_expression, rows_of, spread, times
from gsep.model.axes import Axis, leading_axis
from gsep.model.contents import PLANNER, REFINING, Contents
from gsep.model.entries import CostTerm, Decision, Level, Requirement, Table, Unknown
from gsep.model.fixing import ROUNDING
from gsep.model.ledgers import Quantity
from gsep.model.scope import Scope

YEARLY_SUM = "yearly"
MONEY_UNIT = 1024.0  # brings a year's cost within the solvers' absolute tolerances, and rounds nothing


class Program(Scope):
    def capacity(
        self,
        name: str,
        *,
        over: Sequence[str] | None = None,
        lower: Term = 0.0,
        upper: Term = math.inf,
        multiple_of: Term = 0.0,
        kind: str | None = None,
        removes: bool = False,
        lifetime_years: Term = math.nan,
    ) -> Term:
        """One decision for the year, or one for each asset in `over`. It is a column of `Plan.capacity`.

        It is a whole multiple of `multiple_of`, where that is not 0. `fix` and `at_least` find it again by `kind` (the
        block's name, by default) and asset. With `removes`, as for retirement, `at_least` keeps it from rising.
        Entries with one name, such as the units of a row, are reported as their sum.

        In a pathway it is all that has been built and still stands. What is built stands for `lifetime_years` (by
        default that field of its row, its block or the economics), and keeps its year's price in the term "investment".
        """
        assets = (self._block,) if over is None else tuple(over)
        low, high, size = (np.array(np.broadcast_to(each, len(assets)), float) for each in (lower, upper, multiple_of))
        kind, (row, names) = kind or self._block, pd.factorize(np.array(assets, dtype=object))
        sums = incidence(row, len(names))
        least, most = low @ sums, high @ sums
        lifetimes = np.array(np.broadcast_to(lifetime_years, len(assets)), float)
        if (lifetimes <= 0).any():
            raise self._error(f"the lifetime_years of {name!r} must be above 0")
        own = (tuple(names[least < most]), self._block, low, high, size, removes, lifetimes)
        if given := self._contents.given:
            least, most = given.limits(name, kind, tuple(names), least, most, removes)
            alone = (np.bincount(row) == 1)[row]
            parts = given.part_limits(name, kind, assets, low, high, removes)
            low, high = (
                np.where(alone, total[row], np.where(size > 0, limit, part))
                for total, limit, part in zip((least, most), (low, high), parts, strict=True)
            )
        whole, scale = size > 0, np.where(size > 0, size, 1.0)
        low = np.where(whole, np.ceil(low / scale - ROUNDING), low)
        high = np.where(whole, np.floor(high / scale + ROUNDING), high)
        if (low > high).any():
            asset = assets[int(np.argmax(low > high))]
            raise self._error(f"no {name} of {asset!r} is a whole number of units within its limits")
        count = self._unknown(name, (len(assets),), Level.YEAR, low, high, whole, assets)
        amount = times(scale, count) if whole.any() else count
        if given and len(names) < len(assets):
            finite = np.flatnonzero(np.isfinite(most))
            self.require(f"{name}_at_least_as_planned", amount @ sums >= least, over=names)
            self.require(f"{name}_at_most_as_planned", (amount @ sums)[finite] <= most[finite], over=names[finite])
        self._contents.decisions.append(Decision(name, kind, assets, amount, *own))
        self.publish(Quantity(name, assets, amount))
        return amount[0] if over is None else self._along(Axis.NAME, amount)

    def variable(
        self,
        name: str,
        *,
        over: Sequence[str] | None = None,
        lower: Term = 0.0,
        upper: Term = math.inf,
        integer: bool = False,
        at: np.ndarray | None = None,
        per: Literal["step", "day", "scenario", "year"] = "step",
        dependent: bool = False,
    ) -> Term:
        """A decision in each step, or only in the steps `at`, with a column for each name in `over`.

        `per` gives it a row for each day of each scenario, as `daily` has, or for each scenario; or no rows, for one
        decision in the year. Unlike a capacity, `fix` leaves it free. `dependent` is a hint that equalities determine
        it and that its limits seldom bind, as for flows, so that the solver need not see it; the optimum is the same.
        """
        if per not in ("step", "day", "scenario", "year") or (at is not None and per != "step"):
            raise self._error(f'{name!r} can be per "step", "day", "scenario" or "year", and `at` steps only per step')
        axis, every = Axis(per), np.arange(len(self.steps))
        steps = {Axis.STEP: every if at is None else at, Axis.DAY: every[self.steps.first]}.get(axis)
        rows = (len(steps),) if steps is not None else (len(self.steps.horizon.scenarios),) * (axis is Axis.SCENARIO)
        shape = rows if over is None else (*rows, len(over))
        variable = self._unknown(
            name, shape, Level.YEAR if steps is None else Level.STEP, lower, upper, integer, over, steps, dependent
        )
        if at is None or np.array_equal(at, every):
            self._along(axis if rows else Axis.NAME, variable)
            self._record(name, variable, over, axis)
        return variable

    def require(
        self,
        name: str,
        constraint: Any,
        *,
        over: Sequence[str] | None = None,
        at: np.ndarray | None = None,
        lazy: bool = False,
    ) -> Requirement:
        """Add a convex constraint: linear, or with second-order cones.

        `over` names its columns and `at` gives the steps of its rows, for messages and exports. `lazy` is a hint that
        few of its rows bind, so that the solver sees each only once it is violated; the optimum is the same.
        """
        if not isinstance(constraint, cp.Constraint):
            raise self._error(f"{name!r} must be one CVXPY constraint that contains a variable")
        if not constraint.is_dcp():
            raise self._error(f"the constraint {name!r} is not convex by CVXPY's rules (DCP)")
        axis = Axis.STEP if at is not None else self._axis_of(constraint, over)
        if at is None and axis in (Axis.STEP, Axis.DAY):
            at = np.arange(len(self.steps)) if axis is Axis.STEP else np.flatnonzero(self.steps.first)
        name = self._contents.unique_name(self._block, "constraint", name)
        requirement = Requirement(self._block, name, constraint, None if over is None else tuple(over), at, lazy, axis)
        self._contents.requirements.append(requirement)
        return requirement

    def before(self, term: Term) -> Term:
        """Each step's predecessor in its own day. For a day's first step (`m.steps.first`) that is its last."""
        earlier = self._along(Axis.STEP, rows_of(term, self.steps.previous))
        self._contents.predecessors.append(earlier)
        return earlier

    def daily(self, hourly: Term) -> Term:
        """The sum of an amount per hour over each day, with a row for each day of each scenario in `m.steps`.

        `m.steps.period` gives each step's row.
        """
        steps = self.steps
        hourly = hourly if np.ndim(hourly) else hourly * np.ones(len(steps))
        if np.shape(hourly)[0] != len(steps):
            raise self._error(
                f"it sums an amount of shape {np.shape(hourly)} over time, but there are {len(steps)} steps"
            )
        return self._along(Axis.DAY, incidence(steps.period, len(steps.periods), self.step_hours).T @ hourly)

    def yearly(self, hourly: Term, *, per_scenario: bool = False) -> Term:
        """The sum of a linear amount per hour over the expected year; or over each scenario's, with a row for each."""
        if not as_expression(hourly).is_affine():
            raise self._error("m.yearly takes a linear amount: bound it by a variable first")
        if doubt := doubt_about_yearly_limits(self.steps.horizon):
            self.warn(str(doubt))
        daily = self.daily(hourly)
        shares = self._shares(daily.shape[1:])
        self._define(shares, daily)
        return self._over_the_year(shares.variable, per_scenario)

    def annual_cost(self, term: str, amount: Term) -> None:
        """Add money a year to a cost term."""
        self._cost(term, amount, None)

    def hourly_cost(self, term: str, amount: Term) -> None:
        """Add money an hour to a cost term. The model applies the weights."""
        hourly = amount if np.ndim(amount) else amount * np.ones(len(self.steps))
        self._cost(term, self.steps.weight @ hourly, hourly)

    def cost(self, *, per_scenario: bool = False) -> Term:
        """The yearly cost, with every term of every block, outages included; or each scenario's, with a row for each.

        The terms that a block adds after it has asked are left out, so that they can be functions of it. A nonlinear
        term counts as at least its value: limit the cost, or charge for it, but do not reward it.
        """
        contents, planner = self._contents, Program(self._contents, PLANNER)
        if contents.cost_parts is None:
            if contents.phase == REFINING:
                raise self._error("it first asks for m.cost in review; ask in couple")
            annual = planner._unknown("annual_cost", (), Level.YEAR, -math.inf, math.inf)
            contents.cost_parts = annual, planner._shares(())
        contents.has_asked_for_cost.append(self._block)
        annual, shares = contents.cost_parts
        total = MONEY_UNIT * (annual + self._over_the_year(shares.variable, per_scenario))
        return self._along(Axis.SCENARIO, total)

    def _shares(self, columns: tuple[int, ...]) -> Unknown:
        """Each day has its own share of a yearly sum, so that days can be compiled and solved apart."""
        name = self._contents.unique_name(self._block, "sum", YEARLY_SUM, repeats=True)
        self._unknown(name, (self.steps.horizon.period_count, *columns), Level.BUDGET, -math.inf, math.inf)
        return self._contents.unknowns[-1]

    def _define(self, shares: Unknown, daily: Term) -> None:
        own = rows_of(shares.variable, np.array(self.steps.periods))
        self.require(shares.name, daily - own == 0, at=np.flatnonzero(self.steps.first))

    def _over_the_year(self, shares: Term, per_scenario: bool) -> Term:
        horizon = self.steps.horizon
        scenarios = np.eye(len(horizon.scenarios)) if per_scenario else [each.probability for each in horizon.scenarios]
        total = np.kron(scenarios, [day.weight for day in horizon.days]) @ shares
        return self._along(Axis.SCENARIO if per_scenario else Axis.NAME, total)

    def _along(self, axis: Axis, term: Term) -> Term:
        """Remember what a term's rows stand for, so that constraints on it are keyed alike."""
        if not is_expression(term):
            return term
        if type(term) is cp.MulExpression:  # or Python would swap the sides of `term == 0.2 * x`, a subclass
            term = term.reshape(term.shape, order="F")
        self._contents.axes[term.id] = axis
        return term

    def _axis_of(self, constraint: Any, over: Sequence[str] | None) -> Axis:
        term, steps = constraint.args[0] if isinstance(constraint, cp.SOC) else constraint.expr, self.steps
        if not term.shape or (over is not None and term.ndim == 1):
            return Axis.NAME
        counts = {Axis.STEP: len(steps), Axis.DAY: len(steps.periods), Axis.SCENARIO: len(steps.horizon.scenarios)}
        axis = leading_axis(term, self._contents.axes) or Axis.STEP
        return axis if counts.get(axis) == term.shape[0] else Axis.NAME

    def _record(self, name: str, variable: Term, over: Sequence[str] | None, axis: Axis) -> None:
        """Let other blocks look a variable up and, unless the block keeps its own tables, the plan show it."""
        labels, full_name = (name,) if over is None else tuple(over), f"{self._block}.{name}"
        values = variable.reshape((*variable.shape, 1), order="F") if over is None else variable
        self.publish(Quantity(full_name, labels, values, per=axis))
        if self._contents.records_everything(self._block):
            self._contents.tables.append(Table(self._block, full_name, labels, values, False, axis))

    def _unknown(
        self,
        name: str,
        shape: tuple[int, ...],
        level: Level,
        lower: Term,
        upper: Term,
        integer: Term = False,
        labels: Sequence[str] | None = None,
        steps: np.ndarray | None = None,
        dependent: bool = False,
    ) -> Term:
        if is_expression(lower) or is_expression(upper):
            raise self._error(f"the bounds of {name!r} must be numbers: use m.require for others")
        low, high = spread(lower, shape), spread(upper, shape)
        if not (low <= high).all():
            raise self._error(f"the bounds of {name!r} cross, or are not numbers")
        name = self._contents.unique_name(self._block, "variable", name)
        variable = cp.Variable(shape, name=f"{self._block}.{name}")
        whole, names = np.broadcast_to(integer, shape), None if labels is None else tuple(labels)
        self._contents.unknowns.append(
            Unknown(self._block, name, variable, level, low, high, whole, names, steps, dependent)
        )
        return variable

    def _cost(self, term: str, amount: Term, hourly: Term) -> None:
        total = cp.sum(as_expression(amount))
        if term == "total":
            raise self._error("no cost term may be called 'total'")
        if not total.is_convex():
            raise self._error(f"the cost {term!r} is not convex by CVXPY's rules (DCP)")
        is_in_cost = self._block not in self._contents.has_asked_for_cost
        self._contents.costs.append(CostTerm(self._block, term, total, hourly, is_in_cost))


def define_cost(contents: Contents) -> None:
    """Tie what `m.cost` has handed out to the cost terms, now that all are known."""
    if contents.cost_parts is None:
        return
    m, (annual, shares) = Program(contents, PLANNER), contents.cost_parts
    contents.terms_in_cost = [each for each in contents.costs if each.is_in_cost]
    sums = {True: as_expression(0.0), False: as_expression(np.zeros(len(m.steps)))}
    for number, each in enumerate(contents.terms_in_cost):
        amount = each.amount if each.yearly else as_expression(each.hourly)
        amount = (cp.sum(amount, axis=1) if amount.ndim > 1 else amount) / MONEY_UNIT
        if not amount.is_affine():
            name = f"{each.term}_{number}"
            ceiling = m.variable(name, lower=-math.inf, per="year" if each.yearly else "step")
            m.require(name, amount <= ceiling)
            amount = ceiling
        sums[each.yearly] = sums[each.yearly] + amount
    m.require("annual_cost", sums[True] - annual == 0)
    m._define(shares, m.daily(sums[False]))

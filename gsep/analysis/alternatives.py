"""Near-optimal alternatives: how little, or how much, of something a plan can have for a little more money."""

from __future__ import annotations

import math
import re
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import cvxpy as cp
import numpy as np

from gsep.case.arguments import check_type
from gsep.errors import InputError, Problem, SolveError, readable
from gsep.model import Block, Model
from gsep.model.algebra import Term, as_expression
from gsep.model.composition import Objective
from gsep.plan import Plan
from gsep.planner import Planner, recipe_of
from gsep.selection import SELECTOR
from gsep_solvers import relative_gap

Amount = str | Callable[[Model], Term]
_NAME = "alternative"
_LEEWAY = 1e-7  # of the amount that was reached, which keeps its limits only to the solver's tolerance
_PART = rf"[\w-]+\s*(?:{SELECTOR})?\s*"
_TERM = re.compile(
    rf"\s*(?P<sign>[+-]?)\s*(?:(?P<factor>\d+\.?\d*)\s*\*\s*)?(?P<assets>{_PART}(?:\+\s*{_PART})*)\.(?P<what>\w+)\s*"
)


def alternative(
    planner: Planner,
    *,
    minimise: Amount | None = None,
    maximise: Amount | None = None,
    within: float,
    optimum: Plan | None = None,
    **options: Any,
) -> Plan:
    """The plan with the least, or the most, of an amount among those that cost at most a share `within` more.

    The amount is a function of the `Model`, or text such as "generators[technology=wind].built_mw". Text may be a sum
    of such terms with factors, and takes a quantity by step, such as output_mwh or co2_tonnes, over the year. The cost
    holds every term, outages included. `optimum` is the cheapest plan, if you have it. `options` are those of `solve`.

    Of the plans that reach the amount, this is the cheapest, with its true cost. Its `bound` and `gap` are still about
    the cheapest plan of all, so it is "feasible". `summary["alternative"]` has the amount, its bound and status.
    """
    check_type(planner, Planner)
    if (amount := minimise or maximise) is None or (minimise and maximise):
        raise InputError("An alternative needs one amount: either to minimise, or to maximise.")
    if not (isinstance(within, int | float) and 0 <= within <= 1):
        raise InputError(f"within cannot be {within!r}. Give a share of the optimal cost from 0 to 1: 0.05 is 5 %.")
    sign, started, seconds = 1 if minimise else -1, time.monotonic(), options.pop("time_limit", None)
    goal, limit = (kind[isinstance(amount, str)] for kind in ((_Goal, _DailyGoal), (_Limit, _DailyLimit)))
    trial = planner.adding(goal(amount, sign, 0.0))
    recipe_of(trial, "compact", None, None).compose([0] if isinstance(amount, str) else planner.horizon.steps.periods)

    def solved(planner: Planner, solves_left: int) -> Plan:
        share = None if seconds is None else max(0.0, started + seconds - time.monotonic()) / solves_left
        plan = planner.solve(time_limit=share, **options)
        if plan.interrupted and solves_left > 1:
            raise SolveError("no_plan", "The search for an alternative was interrupted.", interrupted=True)
        return plan

    optimum = optimum or solved(planner, 3)
    budget = optimum.cost.total + within * abs(optimum.cost.total)
    farthest = solved(planner.adding(goal(amount, sign, budget)), 2)
    reached = farthest.cost.total
    plan = solved(planner.adding(limit(amount, sign, reached + _LEEWAY * max(1.0, abs(reached)))), 1)

    value = float(plan.tables[_NAME].iloc[0, 0])
    is_proven = optimum.status == farthest.status == "optimal"
    figures = {
        "sense": "minimise" if minimise else "maximise",
        "amount": amount if isinstance(amount, str) else "a function of the model",
        "status": "optimal" if is_proven else "feasible",
        "value": value,
        "bound": sign * min(farthest.bound, sign * value) if math.isfinite(farthest.bound) else None,
        "within": within,
        "least_cost": optimum.cost.total,
    }
    plan = replace(plan, bound=min(optimum.bound, plan.cost.total), seconds=time.monotonic() - started)
    return replace(
        plan,
        planner=planner,
        status="optimal" if plan.gap <= plan.figures["requested_gap"] else "feasible",
        blocks={name: kind for name, kind in plan.blocks.items() if name != _NAME},
        tables={name: table for name, table in plan.tables.items() if name != _NAME},
        figures={**plan.figures, _NAME: figures},
        warnings=(*plan.warnings, *_remarks(plan, figures, budget)),
    )


def _remarks(plan: Plan, figures: dict[str, Any], budget: float) -> list[str]:
    extreme, least_cost = "least" if figures["sense"] == "minimise" else "most", figures["least_cost"]
    proof = "" if figures["status"] == "optimal" else " that was found, though not proven to be so,"
    remarks = [
        f"This is an alternative, not the cheapest plan. It has the {extreme}{proof} of {figures['amount']}, "
        f"{readable(figures['value'])}, within {100 * figures['within']:g} % of the optimal cost, and costs "
        f"{100 * (plan.cost.total - least_cost) / max(abs(least_cost), 1):.3g} % more. Its prices hold under that aim."
    ]
    if relative_gap(plan.cost.total, budget) > plan.figures["requested_gap"] + 1e-6:
        remarks.append("That is more than was allowed, since the last solve was not finished. Give it more time.")
    return remarks


@dataclass(frozen=True)
class _Limit(Block):
    """Keeps the amount, times its sign, at most `most`."""

    amount: Amount
    sign: int
    most: float
    name: str = _NAME
    keeps_own_tables = True

    def couple(self, m: Model) -> None:
        signed = self._signed(m)
        m.price(_NAME, m.require("amount_reached", signed <= self.most))
        m.table(_NAME, self.sign * signed, over="value")

    def _signed(self, m: Model) -> Term:
        amount = as_expression(_parsed(m, self.amount) if isinstance(self.amount, str) else self.amount(m))
        if amount.size != 1 or amount.is_constant() or not (self.sign * amount).is_convex():
            cure = "Give one number that depends on the plan: convex to minimise it, or concave to maximise it."
            raise InputError(Problem("That amount cannot be the aim of an alternative.", cure))
        return self.sign * cp.sum(amount)


class _Goal(_Limit, Objective):
    """Minimises the amount, times its sign, at a cost of at most `most`."""

    def couple(self, m: Model) -> None:
        signed = self._signed(m)
        m.require("cost_within_share", (m.cost() - self.most) / max(1.0, 1e-4 * abs(self.most)) <= 0)
        m.annual_cost(_NAME, signed)


class _DailyLimit(_Limit):
    splits_by_day = True


class _DailyGoal(_Goal):
    splits_by_day = True


def _parsed(m: Model, text: str) -> Term:
    if not text.strip() or _TERM.sub("", text):
        cure = "Write a selection and a quantity, as in generators[technology=wind].built_mw, or a sum of such terms."
        raise InputError(Problem(f"{text[:100]!r} is no amount.", cure))
    total: Term = 0.0
    for term in _TERM.finditer(text):
        quantity = {"output_mwh": "output_mw"}.get(term["what"], term["what"])
        for table, names in m.select(term["assets"]).items():
            part = m.lookup(quantity, names, table=table) @ np.ones(len(names))
            total = total + float(term["sign"] + (term["factor"] or "1")) * (m.yearly(part) if np.ndim(part) else part)
    return total

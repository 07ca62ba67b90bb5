"""Prices need not be unique, so two right plans may differ in them. What is tested is that nobody can gain from them.

Where the cost is convex in what the constraints allow, right prices are a subgradient of it. Then a market that buys
and sells any amount at those prices makes no plan cheaper than the bound, and at any other prices it does.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import cvxpy as cp
import numpy as np

from gsep.blocks.contingency import ContingencyBlock
from gsep.errors import InputError, SolveError, listed
from gsep.model import Block, Model
from gsep.model.axes import Axis
from gsep.model.block import block_name
from gsep.model.entries import Price
from gsep.plan import Plan
from gsep.testing.invariants import cost_tolerance
from gsep.testing.ways import GAP

# The market's margin, of each price and of the largest of its name, so that rounding is no gain.
_MARGIN, _LEAST_MARGIN = 1e-4, 1e-6


def check_prices(plan: Plan) -> list[str]:
    """Assert that the prices of energy, and those that blocks report with `m.price`, are right.

    Returns the names of those that were checked. With integers, line limits after outages, or a `review` of your own
    there are none, since the cost need not be convex. The prices of outages, response and inertia are never among them.
    """
    if plan.figures.get("capacities") != "planned":
        raise InputError("check_prices needs a plan that was made without `fix` and `at_least`.")
    has_own_review = any(not block.review.__module__.startswith("gsep.") for block in plan.planner.blocks)
    if has_own_review or any(block.line_limits for block in plan.planner.find(ContingencyBlock)):
        return []
    market = _Market(plan)
    try:
        cost = plan.planner.adding(market).solve(method="direct", gap=GAP, workers=1).cost.total
    except _HasIntegers:
        return []
    except SolveError as error:
        if error.status != "unbounded":
            raise
        cost = -np.inf
    if cost < plan.bound - cost_tolerance(plan):
        raise AssertionError(
            f"Some of {listed(market.traded)} are wrong by {plan.method} on {plan.solver}: "
            f"trading at them would lower the cost from {plan.cost.total:.8g} to {cost:.8g}."
        )
    return list(market.traded)


class _HasIntegers(Exception):
    pass


@dataclass(frozen=True, eq=False)
class _Market(Block):
    """Buys and sells slack in each priced constraint, at a plan's prices."""

    plan: Plan
    traded: dict[str, None] = field(default_factory=dict)
    name: str = "\uffffmarket"  # blocks take their turns by name, and this one must see what all others have coupled
    keeps_own_tables = True

    def couple(self, m: Model) -> None:
        contents = m._contents
        if any((each.integer & (each.lower < each.upper)).any() for each in contents.unknowns):
            raise _HasIntegers
        replayed = {block_name(block) for block in self.plan.planner.find(ContingencyBlock)}
        for number, price in enumerate(contents.prices):
            is_plain = isinstance(price.requirement.constraint, cp.constraints.Equality | cp.constraints.Inequality)
            if is_plain and price.requirement.block not in replayed and price.columns is None:
                worth = self._reported(m, price)
                if worth.size == price.requirement.constraint.size:
                    self._trade(m, number, price, worth)

    def _reported(self, m: Model, price: Price) -> np.ndarray:
        """The yearly worth of slack, by the plan's figures. It is empty where there are none."""
        if price.axis is Axis.NAME:
            figures = self.plan.figures.get("shadow_prices", {})
            return np.array([value for name, value in figures.items() if name.partition("[")[0] == price.name])
        if price.name not in self.plan.tables:
            return np.zeros(0)
        table, times_a_year = self.plan.tables[price.name], m.steps.weight / m.step_hours
        weight = {
            Axis.STEP: m.steps.weight if price.per_hour else times_a_year,
            Axis.DAY: times_a_year[m.steps.first],
            Axis.SCENARIO: np.array([scenario.probability for scenario in m.steps.horizon.scenarios]),
        }[price.axis]
        own = table[list(price.labels)] if price.labels and set(price.labels) <= set(table) else table
        return np.asarray(own.to_numpy(float) * weight[:, None])

    def _trade(self, m: Model, number: int, price: Price, worth: np.ndarray) -> None:
        requirement, old, worth = price.requirement, price.requirement.constraint, worth.ravel()
        rows = list(map(str, range(worth.size)))
        bought, sold = (m.variable(f"{way}_{number}", over=rows, per="year") for way in ("bought", "sold"))
        margin = _MARGIN * np.abs(worth) + _LEAST_MARGIN * np.abs(worth).max()
        m.annual_cost("trade", (worth + margin) @ bought - (worth - margin) @ sold)
        slack = (bought - sold).reshape(old.shape, order="C")
        new = old.expr + price.sign * slack == 0 if isinstance(old, cp.constraints.Equality) else old.expr <= slack
        object.__setattr__(requirement, "constraint", new)
        object.__setattr__(requirement, "lazy", False)
        self.traded[price.name] = None

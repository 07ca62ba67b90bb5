"""How a constraint's duals become a price: its sign, its keys and its weights; or why it cannot have one."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np

from gsep.model.axes import Axis
from gsep.model.coefficients import steps_reached
from gsep.model.contents import Contents
from gsep.model.entries import Level, Price, Requirement


def price_of(
    contents: Contents,
    block: str,
    name: str,
    requirement: Requirement,
    labels: tuple[str, ...] | None,
    columns: np.ndarray | None,
    per: str | None,
) -> Price:
    constraint = requirement.constraint
    if isinstance(constraint, cp.SOC):
        raise contents.error(block, f"the price {name!r} is on a cone; write it as cp.norm(...) <= limit")
    has_own_columns = requirement.axis is Axis.STEP and labels is not None  # such tables are joined by their columns
    if not has_own_columns and any(each.name == name for each in contents.prices):
        name = f"{block}.{name}"
    price = Price(name, requirement, labels, columns, _sign(constraint), requirement.axis)
    if not price.sign:
        return replace(price, absent="Python may have swapped the sides of its equality. Write it as a - b == 0")
    if price.axis is Axis.STEP:
        return replace(price, per_hour=per == "hour" if per else _is_a_rate(contents, block, price))
    return _keyed_by_its_rows(contents, price) if price.axis is Axis.NAME else price


def _sign(constraint: Any) -> int:
    """1 for an equality whose right side is the demand, −1 for a limit, and 0 if the sides cannot be told apart."""
    if not isinstance(constraint, cp.constraints.Equality):
        return 1 if isinstance(constraint, cp.Zero) else -1
    left, right = constraint.args
    if left.is_constant() or right.is_constant():  # a number is the demand, on whichever side it stands
        return 1 if right.is_constant() else -1
    # For `a == b`, Python asks b first if its class is a subclass of a's.
    return 0 if type(left) is not type(right) and isinstance(left, type(right)) else 1


def _is_a_rate(contents: Contents, block: str, price: Price) -> bool:
    """A constraint that links steps keeps a stock. Only steps of another length than an hour make it matter."""
    step_hours, expression = contents.steps.horizon.step_hours, price.requirement.constraint.expr
    if step_hours == 1 or not contents.records_everything(block):
        return True
    is_stock = _holds(expression, {each.id for each in contents.predecessors if isinstance(each, cp.Expression)})
    if not is_stock and expression.is_affine():
        is_stock = bool(np.not_equal(*steps_reached(expression, contents.unknowns)).any())
    taken = "a stock, such as MWh, since it links steps" if is_stock else "a rate, such as MW"
    contents.warnings.append(
        f"Block {block!r}: the price {price.name!r} takes its constraint to be in units of {taken}. With steps of "
        f'{step_hours:g} h that matters: say per="hour" for a rate, or per="step" for a stock.'
    )
    return not is_stock


def _holds(expression: Any, ids: set[int]) -> bool:
    return getattr(expression, "id", None) in ids or any(_holds(each, ids) for each in expression.args)


def _keyed_by_its_rows(contents: Contents, price: Price) -> Price:
    """A user's own matrix may have made a row for each day. Other rows on some days cannot be told from others'."""
    steps, expression = contents.steps, price.requirement.constraint.expr
    by_step = {each.variable.id for each in contents.unknowns if each.level is Level.STEP}
    if not any(variable.id in by_step for variable in expression.variables()):
        return price
    has_row_for_each_day = expression.shape[:1] == (len(steps.periods),) and expression.is_affine()
    if has_row_for_each_day and steps.horizon.period_count > 1:
        day = np.resize(np.arange(len(steps.periods)), expression.size)
        ends = steps_reached(expression, contents.unknowns)
        if all(((end < 0) | (steps.period[end] == day)).all() for end in ends):
            return replace(price, axis=Axis.DAY, is_listed=True)
    if len(steps.periods) < steps.horizon.period_count:
        cure = "Give m.require their steps as `at`, sum with m.daily or m.yearly, or solve directly"
        return replace(price, absent=f"its rows are on some days, which were compiled apart. {cure}")
    return price

"""What the rows of an expression stand for. Its shape cannot tell: there may be as many assets as steps."""

from __future__ import annotations

from collections.abc import Mapping
from enum import Enum
from typing import Any

import cvxpy as cp
from cvxpy.atoms.affine.index import index, special_index
from cvxpy.atoms.affine.transpose import transpose


class Axis(Enum):
    STEP = "step"
    DAY = "day"
    DATE = "date"  # of the calendar, in each scenario
    SCENARIO = "scenario"
    NAME = "year"  # assets, or nothing: what is not keyed by time holds for the year


def leading_axis(expression: Any, known: Mapping[int, Axis]) -> Axis | None:
    """Follow the rows down to terms whose axis is `known`, by their ids. None if a user's own matrix makes them."""
    if not expression.shape or expression.is_constant():
        return None
    if axis := known.get(expression.id):
        return axis
    if type(expression) is cp.MulExpression:
        left, right = expression.args
        if left.ndim == 1:  # it sums over rows, and leaves columns
            return Axis.NAME if left.is_constant() or leading_axis(left, known) is Axis.NAME else None
        return leading_axis(left, known) if right.is_constant() else None
    if _turns_columns_into_rows(expression):
        return Axis.NAME
    alike = (each for each in expression.args if each.ndim >= expression.ndim and each.shape[0] == expression.shape[0])
    found = {leading_axis(each, known) for each in alike}
    return next((axis for axis in Axis if axis in found), None)


def _turns_columns_into_rows(expression: Any) -> bool:
    if not expression.args or expression.args[0].ndim != 2:
        return False
    if isinstance(expression, index | special_index):
        first = expression.key[0] if isinstance(expression.key, tuple) else expression.key
        is_one_row = first.stop == first.start + 1 if isinstance(expression, index) else isinstance(first, int)
        return bool(expression.ndim == 1 and is_one_row and expression.args[0].shape[0] > 1)
    return isinstance(expression, transpose) or (expression.ndim == 1 and getattr(expression, "axis", None) in (0, -2))

"""Finds the squares that blocks have written."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from gsep.model.contents import Contents
from gsep.model.entries import Level

_LARGEST_SQUARE = 1e8


def has_squares_by_step(contents: Contents) -> bool:
    by_step = {each.variable.id for each in contents.unknowns if each.level is Level.STEP}
    return any(variable.id in by_step for _, _, square in _written(contents) for variable in square.variables())


def refuse_large_squares(contents: Contents) -> None:
    """Tangents to a large square can give a false bound. Call this once the variables have their values."""
    for block, what, square in _written(contents):
        if np.max(square.value) > _LARGEST_SQUARE:
            fault = f"its {what} squares an amount above {_LARGEST_SQUARE**0.5:,.0f}, which tangents cannot resolve"
            raise contents.error(block, f"{fault}; divide it by its typical size first, as in cp.square(x / 1e6)")


def _written(contents: Contents) -> Iterator[tuple[str, str, Any]]:
    """Each square, with its block and the cost or constraint that holds it."""
    written = [(each.block, f"cost {each.term!r}", [each.amount]) for each in contents.costs]
    written += [(each.block, f"constraint {each.name!r}", each.constraint.args) for each in contents.requirements]
    return ((block, what, square) for block, what, terms in written for term in terms for square in _squares(term))


def _squares(term: Any) -> Iterator[Any]:
    """The innermost quadratic parts of an expression."""
    if not term.is_affine():
        inner = [square for each in term.args for square in _squares(each)]
        yield from inner or ([term] if term.is_quadratic() else [])

"""Refuses a plan that rests on a square too large for the solvers' tolerances, since its bound could be false."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from gsep.model.contents import Contents

_LARGEST_SQUARE = 1e8


def refuse_large_squares(contents: Contents) -> None:
    """Call it once the variables have their values."""
    written = [(each.block, f"cost {each.term!r}", [each.amount]) for each in contents.costs]
    written += [(each.block, f"constraint {each.name!r}", each.constraint.args) for each in contents.requirements]
    for block, what, terms in written:
        if any(np.max(square.value) > _LARGEST_SQUARE for term in terms for square in _squares(term)):
            fault = f"its {what} squares an amount above {_LARGEST_SQUARE**0.5:,.0f}, which solvers cannot resolve"
            raise contents.error(block, f"{fault}; divide it by its typical size first, as in cp.square(x / 1e6)")


def _squares(term: Any) -> Iterator[Any]:
    """The innermost quadratic parts of an expression."""
    if not term.is_affine():
        inner = [square for each in term.args for square in _squares(each)]
        yield from inner or ([term] if term.is_quadratic() else [])

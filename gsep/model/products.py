"""The product of a binary and a bounded amount, made linear."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gsep.model.algebra import Term, times
from gsep.model.model import Model


def product(
    m: Model,
    name: str,
    binary: Term,
    amount: Term,
    largest: np.ndarray,
    *,
    over: Sequence[str],
    at: np.ndarray | None = None,
) -> Term:
    """`binary × amount` for `0 ≤ amount ≤ largest`, by McCormick's four inequalities, which are exact at 0 and 1."""
    result = m.variable(name, over=over, at=at)
    m.require(f"{name}_zero_if_off", result <= times(largest, binary), over=over, at=at)
    m.require(f"{name}_at_most_all", result <= amount, over=over, at=at)
    m.require(f"{name}_all_if_on", result >= amount - times(largest, 1 - binary), over=over, at=at)
    return result

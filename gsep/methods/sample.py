"""A few subproblems that stand for all, for the first steps of a search."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from gsep.methods.linking import Linking
from gsep.methods.subproblem import Answer
from gsep_solvers.conic import EQUAL, Rows


class Sample:
    """Each `chosen` one stands for others of its recipe with a like cost, and the dearest for the fewest.

    The `ties` give those others its budgets. That is not possible where one day leads to the next.
    """

    def __init__(self, linking: Linking, answers: Sequence[Answer], size: int) -> None:
        weights, strata = linking.weights, list[np.ndarray]()
        dearness = np.array([answer.cost for answer in answers]) / np.maximum(weights, 1e-12)
        for members in (np.flatnonzero(linking.recipes == number) for number in np.unique(linking.recipes)):
            count = math.ceil(size * len(members) / len(answers))
            skew = max(1, 0.75 * math.log(len(members) / count))
            edges = np.unique(np.round(np.linspace(0, 1, count + 1) ** skew * len(members)).astype(int))
            strata += np.split(members[np.argsort(-dearness[members], kind="stable")], edges[1:-1])
        stands_for = dict(sorted((int(each[len(each) // 2]), each) for each in strata))
        self.chosen = np.array(list(stands_for))
        self._factors = [weights[each].sum() / max(weights[chosen], 1e-12) for chosen, each in stands_for.items()]
        self.floors = linking.floors[self.chosen] * np.maximum(self._factors, 1e-12)
        budgets = [answer.columns[linking.is_budget[answer.columns]] for answer in answers]
        pairs = [(budgets[one], budgets[other]) for one, each in stands_for.items() for other in each if other != one]
        self.is_possible = not linking.chains_days and all(len(own) == len(other) for own, other in pairs)
        identity = sp.eye_array(len(linking.columns), format="csr")
        left, right = (np.concatenate([np.zeros(0, int), *(pair[side] for pair in pairs)]) for side in (0, 1))
        count = len(left) * self.is_possible
        self.ties = Rows.plain(identity[left[:count]] - identity[right[:count]], np.zeros(count), EQUAL)

    def scaled(self, answers: Sequence[Answer]) -> list[Answer]:
        return [answer.times(factor) for answer, factor in zip(answers, self._factors, strict=True)]

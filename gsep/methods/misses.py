"""Subproblems that always have an answer: one that is infeasible at an iterate may miss it, at a price.

Its cut is valid at any price, and a low price keeps it flat. So the price starts low, and rises only if the search
ends at a point that still misses. From then on, feasibility cuts are found too.

What days hand on, such as a level, they miss by choice, wherever that is cheaper. That needs no second solve.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gsep.methods.linking import Linking
from gsep.methods.subproblem import Answer

_PRICE_OVER_COST = 1.5  # above 1, so that a day never gains by missing what could be built for the whole year
_PRICE_OVER_WORTH = 2.0  # of what is handed on: far below that of shed, which makes steep cuts
_RAISE, _MOST_RAISES = 10.0, 4  # higher prices than that spoil the subproblems' numbers
_SMALL_RAISE, _MOST_SMALL_RAISES = 3.0, 4
_MARGIN = 1.5  # just enough would be on the very edge, and seldom enough for all at once


@dataclass(frozen=True, eq=False)
class Point:
    """An iterate with its cost, which includes what was `paid` for misses, and is infinite if they had no price."""

    values: np.ndarray
    cost: float
    is_feasible: bool = True
    paid: float = 0.0
    mended: np.ndarray | None = None  # the values, moved by the most that any subproblem missed

    @staticmethod
    def of(values: np.ndarray, linking_cost: float, answers: Sequence[Answer]) -> Point:
        cost = linking_cost + sum(each.cost for each in answers)
        if all(each.has_point for each in answers):
            return Point(values, cost)
        more, less = np.zeros(len(values)), np.zeros(len(values))
        for each in answers:
            if each.misses is not None:
                np.maximum.at(more, each.columns, each.misses)
                np.minimum.at(less, each.columns, each.misses)
        return Point(values, cost, False, sum(each.paid for each in answers), values + _MARGIN * (more + less))

    def paying_more(self, more: float) -> Point:
        return replace(self, cost=self.cost + more, paid=self.paid + more)


class Misses:
    def __init__(self, linking: Linking) -> None:
        self._linking, self._raises, self._small_raises = linking, 0, 0
        self.prices: np.ndarray | None = None
        self.are_cut_off, self.are_chosen = True, linking.chains_days
        self._worth = np.zeros(len(linking.columns))

    @contextlib.contextmanager
    def only_if_needed(self) -> Iterator[None]:
        self.are_chosen = False
        try:
            yield
        finally:
            self.are_chosen = self._linking.chains_days

    def learn(self, answers: Sequence[Answer]) -> None:
        """Note what the things that are handed on are mostly worth, from the answers of all subproblems."""
        linking = self._linking
        if self.prices is not None or not linking.chains_days:
            return
        worth, weight = np.zeros(len(linking.columns)), np.ones(len(linking.columns))
        for answer, hours in zip(answers, np.maximum(linking.weights, 1e-12), strict=True):
            if answer.optimality:
                worth[answer.columns], weight[answer.columns] = np.abs(answer.optimality.slopes) / hours, hours
        kinds = np.unique([str(key[:3]) for key in linking.keys], return_inverse=True)[1]
        for kind in np.unique(kinds[linking.is_handed]):
            own = linking.is_handed & (kinds == kind)
            if (known := worth[own & (worth > 1e-6 * worth[own].max())]).size:
                self._worth[own] = np.median(known) * weight[own]

    def allow(self, cost: float, scale: np.ndarray) -> None:
        """Call it once there is a plan, of this cost. What is free is priced as if its `scale` were worth all that."""
        if self.prices is None and not self._raises:
            own, users = np.abs(self._linking.columns.cost), np.maximum(self._linking.users, 1)
            whole = max(abs(cost), 1.0) * users / len(self._linking.weights) / np.where(scale > 0, scale, 1.0)
            whole = np.where(self._worth > 0, _PRICE_OVER_WORTH * self._worth, whole)
            self.prices, self.are_cut_off = np.where(own > 0, _PRICE_OVER_COST * own, whole), False

    def raise_prices(self, point: Point) -> Point:
        """Returns the point with the most that it now costs."""
        self._raises, self.are_cut_off = self._raises + 1, True
        self.prices = None if self.prices is None or self._raises > _MOST_RAISES else _RAISE * self.prices
        return point.paying_more(math.inf if self.prices is None else (_RAISE - 1) * point.paid)

    def raise_prices_of_levels(self, point: Point) -> Point:
        """The same, but by little, and without feasibility cuts."""
        if self.prices is None or self._raises or self._small_raises == _MOST_SMALL_RAISES:
            return point
        self._small_raises += 1
        self.prices = np.where(self._linking.is_handed, _SMALL_RAISE, 1) * self.prices
        return point.paying_more((_SMALL_RAISE - 1) * point.paid)

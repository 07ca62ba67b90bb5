"""What the blocks say of a solution: its true cost, its tables, and what they would add to the model."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from gsep.methods.layout import Section
from gsep.methods.recipes import LinkedRecipes
from gsep.methods.tabulation import Excerpt, excerpt_of, true_costs
from gsep.model import Model, Review
from gsep.model.composition import refuse_returned_constraints


class Refinement(Enum):
    """The functions of a `Review`."""

    TIGHTEN = auto()
    PIN = auto()
    BRANCH = auto()

    def of(self, review: Review) -> Callable[[Model], object] | None:
        return {Refinement.TIGHTEN: review.tighten, Refinement.PIN: review.pin, Refinement.BRANCH: review.branch}[self]


@dataclass(frozen=True)
class Verdict:
    """A plan's true cost, the kinds of refinement that its blocks offer, and the solvers that found it."""

    cost: float
    offers: frozenset[Refinement]
    solvers: frozenset[str] = frozenset()

    @staticmethod
    def joined(parts: Sequence[Verdict]) -> Verdict:
        offers, solvers = (
            frozenset().union(*(getattr(each, name) for each in parts)) for name in ("offers", "solvers")
        )
        return Verdict(sum(each.cost for each in parts), offers, solvers)


class Reviews:
    """Every block's review of the values that the variables have now."""

    def __init__(self, model: LinkedRecipes, sections: Sequence[Section]) -> None:
        self._sections = [section for section in sections if not section.is_borrowed]
        self._reviews = {section.number: _reviews(model, section) for section in self._sections}
        self._costs = {section.number: true_costs(section, self._reviews[section.number]) for section in self._sections}
        reviews = [review for each in self._reviews.values() for review in each.values()]
        self.verdict = Verdict(
            sum(section.weight * sum(self._costs[section.number].values()) for section in self._sections),
            frozenset(way for way in Refinement if any(map(way.of, reviews))),
        )

    def write(self, way: Refinement, sections: Sequence[Section]) -> None:
        for section in sections:
            for name, review in self._reviews.get(section.number, {}).items():
                if write := way.of(review):
                    refuse_returned_constraints(section.contents, name, "review", write(Model(section.contents, name)))

    def excerpts(self, duals: Sequence[np.ndarray]) -> dict[int, Excerpt]:
        """`duals` has those of each price. Costs and prices are free of their section's weight."""
        found, remaining = {}, iter(duals)
        for section in self._sections:
            own, number = [next(remaining) / section.weight for _ in section.contents.prices], section.number
            found[number] = excerpt_of(section.contents, self._reviews[number], self._costs[number], own)
        return found


def _reviews(model: LinkedRecipes, section: Section) -> dict[str, Review]:
    blocks = model.recipes[section.number].named_blocks if section.number < len(model.recipes) else []
    reviews = {name: block.review(Model(section.contents, name)) for name, block in blocks}
    for name in (name for name, review in reviews.items() if not isinstance(review, Review | None)):
        cure = "to add constraints, return gsep.Review(tighten=lambda m: m.require(...))"
        raise section.contents.error(name, f"its review must return a gsep.Review or None; {cure}")
    return {name: review for name, review in reviews.items() if review}

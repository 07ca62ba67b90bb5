"""What one search solves: one recipe, or several whose yearly decisions are linked, such as the years of a pathway."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

from gsep.horizon import Steps
from gsep.methods.layout import Section
from gsep.model import Model
from gsep.model.composition import Recipe
from gsep.model.contents import REFINING, Contents
from gsep.model.entries import Level

LINK = "link"


@dataclass(frozen=True, eq=False)
class LinkedRecipes:
    """The cost is that of each recipe times its weight, which is above 0, plus that of the link.

    `link(m, models)` writes into `m` as a block would: yearly variables, costs, constraints and prices. Its terms may
    hold the yearly variables of the recipes' finished `models`, but nothing by step and no `m.yearly` sum.
    """

    recipes: Sequence[Recipe]
    weights: Sequence[float] = (1.0,)
    link: Callable[[Model, Sequence[Model]], None] | None = None

    def sections(self, periods: Mapping[int, Sequence[int]], piece_count: int, has_link: bool) -> list[Section]:
        """The models of some recipes, by their numbers, on some periods. The link's number follows the recipes'."""
        own = {
            number: Section(self.recipes[number].compose(chosen), 1 / piece_count, self.weights[number], number)
            for number, chosen in periods.items()
        }
        if not (has_link and self.link):
            return list(own.values())
        contents = [own[n].contents if n in own else sample_of(recipe) for n, recipe in enumerate(self.recipes)]
        borrowed = [
            Section(_yearly_variables(each), number=number, is_borrowed=True)
            for number, each in enumerate(contents)
            if number not in own
        ]
        return [*own.values(), *borrowed, Section(self._linked(contents), number=len(self.recipes))]

    def _linked(self, years: Sequence[Contents]) -> Contents:
        assert self.link
        first = self.recipes[0]
        contents = Contents(Steps(first.horizon, (0,)), first.economics, first.formulation, None, {}, phase="couple")
        self.link(Model(contents, LINK), [Model(year, LINK) for year in years])
        contents.end_pass()
        contents.phase = REFINING
        allowed = {each.variable.id for part in (contents, *years) for each in _yearly_variables(part).unknowns}
        terms = [*(each.constraint for each in contents.requirements), *(each.amount for each in contents.costs)]
        if any(variable.id not in allowed for term in terms for variable in term.variables()):
            raise contents.error(LINK, "it may hold only yearly variables; bound any other amount by one first")
        return contents


def sample_of(recipe: Recipe) -> Contents:
    """The model of as few periods as show what it is like."""
    count = recipe.horizon.period_count
    return recipe.compose(range(min(count, 2) if recipe.splits_by_day else count))


def _yearly_variables(contents: Contents) -> Contents:
    yearly = [each for each in contents.unknowns if each.steps is None and each.level is not Level.BUDGET]
    return replace(contents, unknowns=yearly, requirements=[], costs=[], prices=[])

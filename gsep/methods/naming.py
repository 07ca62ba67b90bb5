"""The whole model as one named program: for saying which constraints conflict, and for export."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gsep.horizon import Steps
from gsep.methods.layout import Layout, Section, entry_of_each_row
from gsep.model.composition import Recipe
from gsep.model.entries import Requirement, Unknown
from gsep_solvers.from_cvxpy import CVXPY_LOCK


@dataclass(frozen=True)
class Name:
    """What a row or a column is: its block, its own name, its asset if any, and its scenario, day and hour if any."""

    block: str
    name: str
    asset: str | None
    when: tuple[str, str, int] | None


class NamedProgram:
    def __init__(self, recipe: Recipe, periods: Sequence[int]) -> None:
        with CVXPY_LOCK:
            self._layout = Layout(Section(recipe.compose(periods)))
            self.whole = self._layout.compile_news()
        self.steps: Steps = self._layout.contents.steps
        self.left_for_review = tuple(self._layout.contents.left_for_review)
        self._when = self.steps.index.to_list()
        self._entry = entry_of_each_row(self.whole.rows.kind)
        self._row_ranges = sorted(self.whole.row_ranges, key=lambda pair: pair[1].start)
        self._row_starts = [span.start for _, span in self._row_ranges]
        self._unknowns = self._layout.contents.unknowns
        self._column_starts = [self._layout.starts[each.variable.id] for each in self._unknowns]

    def row_name(self, row: int) -> Name | None:
        """None for a row that CVXPY added."""
        requirement, span = self._row_ranges[max(int(np.searchsorted(self._row_starts, row, "right")) - 1, 0)]
        if row not in span:
            return None
        count = int(self._entry[span.stop - 1] - self._entry[span.start]) + 1
        return self._name(requirement, int(self._entry[row] - self._entry[span.start]), count)

    def column_name(self, column: int) -> Name | None:
        """None for a column that CVXPY added."""
        position = int(np.searchsorted(self._column_starts, column, "right")) - 1
        if position < 0 or (entry := column - self._column_starts[position]) >= self._unknowns[position].variable.size:
            return None
        return self._name(self._unknowns[position], entry, self._unknowns[position].variable.size)

    def _name(self, owner: Requirement | Unknown, entry: int, count: int) -> Name:
        steps, labels = owner.steps, owner.labels
        height = len(steps) if steps is not None else count // len(labels) if labels and count % len(labels) == 0 else 1
        column, row = divmod(entry, height)
        asset = (
            labels[column] if labels and len(labels) * height == count else str(column + 1) if count > height else None
        )
        if steps is None and height > 1:
            scenarios = self.steps.horizon.scenarios
            asset = f"{asset} in {scenarios[row].name if height == len(scenarios) else row + 1}"
        return Name(owner.block, owner.name, asset, None if steps is None else self._when[steps[row]])

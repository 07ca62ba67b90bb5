"""Compiles a model, and whatever is added to it later, and remembers what each column and row is."""

from __future__ import annotations

import copy
import itertools
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from gsep.errors import InputError
from gsep.model.contents import Contents
from gsep.model.entries import CostTerm, Level, Requirement, Unknown
from gsep_solvers.conic import TAIL, Columns, Rows, with_wider_cones
from gsep_solvers.from_cvxpy import Compiled, LostVariableError, UnsupportedError, compile_problem

# A column's place is the position of its period, or one of these.
MASTER, FIXED, UNPLACED = -1, -2, -3
_ROUNDING = 1e-6  # ten times the solvers' tolerance


@dataclass(frozen=True, eq=False)
class Addition:
    """Newly compiled columns and rows. Rows run over all the columns so far, with the fixed ones folded away."""

    columns: Columns
    place: np.ndarray
    is_budget: np.ndarray
    rows: Rows
    offset: float
    row_ranges: list[tuple[Requirement, range]]


@dataclass(frozen=True, eq=False)
class Section:
    """A model that is compiled, alone or with others. Its costs count `weight` times.

    Of its yearly costs it carries a share, since other pieces repeat them. A borrowed one only lends its variables.
    """

    contents: Contents
    yearly_share: float = 1.0
    weight: float = 1.0
    number: int = 0
    is_borrowed: bool = False

    def factor_on(self, cost: CostTerm) -> float:
        return self.weight * (self.yearly_share if cost.yearly else 1.0)


class Key(NamedTuple):
    """Names a column of the master alike in every piece."""

    section: int
    block: str
    name: str
    entry: Hashable


class Layout:
    def __init__(self, *sections: Section) -> None:
        self.sections, self.width = sections, 0
        self.starts: dict[int, int] = {}
        self._variables: list[Any] = []
        self.fixed_columns, self.fixed_values = np.zeros(0, dtype=int), np.zeros(0)
        self._compiled = [(0, 0, 0)] * len(sections)  # how many unknowns, requirements and costs of each
        self._groups = 0

    @property
    def contents(self) -> Contents:
        """That of the first section, which is most often the only one."""
        return self.sections[0].contents

    def fork(self) -> Layout:
        twin = copy.copy(self)
        twin.sections = tuple(replace(each, contents=each.contents.fork()) for each in self.sections)
        twin.starts, twin._variables = dict(self.starts), list(self._variables)
        return twin

    @property
    def has_news(self) -> bool:
        return any(new[1] > old[1] for new, old in zip(self._counts(), self._compiled, strict=True))

    def keys(self) -> dict[int, Key]:
        """The key of each column of a variable that belongs to no step."""
        return {
            self.starts[unknown.variable.id] + position: Key(section.number, unknown.block, unknown.name, entry)
            for section in self.sections
            for unknown in section.contents.unknowns
            if unknown.steps is None
            for position, entry in enumerate(_entries(unknown))
        }

    def _counts(self) -> list[tuple[int, int, int]]:
        everything = (section.contents for section in self.sections)
        return [(len(each.unknowns), len(each.requirements), len(each.costs)) for each in everything]

    def compile_news(self) -> Addition:
        """Compile what has been written since the last call."""
        unknowns: list[Unknown] = []
        requirements: list[Requirement] = []
        costs: list[tuple[CostTerm, float]] = []
        places: list[np.ndarray] = []
        for section, (old_unknowns, old_requirements, old_costs) in zip(self.sections, self._compiled, strict=True):
            contents = section.contents
            unknowns += contents.unknowns[old_unknowns:]
            places += [_places(contents, each) for each in contents.unknowns[old_unknowns:]]
            requirements += contents.requirements[old_requirements:]
            costs += [(each, section.factor_on(each)) for each in contents.costs[old_costs:]]
        late = [each.block for each, _ in costs] + [each.block for each in unknowns if each.level is not Level.STEP]
        if self.width and late:
            raise self.contents.error(late[0], "a review may add rows and variables by step, but no cost or capacity")
        self._compiled, first = self._counts(), self.width
        for unknown in unknowns:
            self._register(unknown.variable, self.width)
            self.width += unknown.variable.size
        compiled = self._compile(costs, requirements)
        for variable, start in compiled.added_variables:
            self._register(variable, start)
        self.width += len(compiled.added)

        def gathered(parts: Sequence[np.ndarray], added: np.ndarray) -> np.ndarray:
            return np.concatenate([*(part.ravel(order="F") for part in parts), added])

        lower, upper, integer = (
            gathered([getattr(each, name) for each in unknowns], getattr(compiled.added, name))
            for name in ("lower", "upper", "integer")
        )
        dependent = [np.full(each.variable.size, each.dependent) for each in unknowns]
        columns = Columns(compiled.cost[first:], lower, upper, integer, gathered(dependent, compiled.added.dependent))
        place = gathered(places, np.full(len(compiled.added), UNPLACED)).astype(np.int32)
        is_budget = gathered(
            [np.full(each.variable.size, each.level is Level.BUDGET) for each in unknowns],
            np.zeros(len(compiled.added), dtype=bool),
        )
        fixed = np.flatnonzero((place == MASTER) & (columns.lower == columns.upper))
        place[fixed] = FIXED
        self.fixed_columns = np.concatenate([self.fixed_columns, first + fixed])
        self.fixed_values = np.concatenate([self.fixed_values, columns.lower[fixed]])
        ranges = [
            (each, compiled.row_ranges[each.constraint.id])
            for each in requirements
            if each.constraint.id in compiled.row_ranges
        ]
        rows = self._group(self._fold_fixed(compiled.rows), ranges)
        if any(section.contents.given for section in self.sections):
            rows = with_wider_cones(rows)  # an earlier plan must still be feasible
        return Addition(
            columns, place, is_budget, rows, compiled.offset + columns.cost[fixed] @ columns.lower[fixed], ranges
        )

    def assign(self, values: np.ndarray) -> None:
        """Give every variable its value from all the columns, so that expressions can be evaluated."""
        values[self.fixed_columns] = self.fixed_values
        for variable in self._variables:
            start = self.starts[variable.id]
            variable.save_value(values[start : start + variable.size].reshape(variable.shape, order="F"))
        for tighten in (
            each for section in self.sections if not section.is_borrowed for each in section.contents.tighteners
        ):
            tighten()

    def _register(self, variable: Any, start: int) -> None:
        self.starts[variable.id] = start
        self._variables.append(variable)

    def _compile(self, costs: Sequence[tuple[CostTerm, float]], requirements: Sequence[Requirement]) -> Compiled:
        objective = sum(each.amount if factor == 1 else each.amount * factor for each, factor in costs)
        try:
            return compile_problem(objective, [each.constraint for each in requirements], self.starts, self.width)
        except LostVariableError:
            raise InputError("A block makes a cp.Variable with attributes. Use m.variable or m.capacity.") from None
        except UnsupportedError as error:
            suspects: list[tuple[str, str, Any, list[Any]]] = [
                (each.block, f"cost {each.term!r}", each.amount, []) for each, _ in costs
            ]
            suspects += [(each.block, f"constraint {each.name!r}", 0, [each.constraint]) for each in requirements]
            for block, what, amount, constraints in suspects:
                try:
                    compile_problem(amount, constraints, {}, 0)
                except UnsupportedError:
                    fault = f"its {what} holds a number that is NaN or infinite, or needs more than second-order cones"
                    raise self.contents.error(block, fault) from None
            raise InputError(f"The model cannot be compiled: {error}") from None

    def _fold_fixed(self, rows: Rows) -> Rows:
        matrix, values, is_fixed = rows.matrix, np.zeros(self.width), np.zeros(self.width, dtype=bool)
        values[self.fixed_columns], is_fixed[self.fixed_columns] = self.fixed_values, True
        rhs, magnitude = rows.rhs - matrix @ values, abs(matrix) @ np.abs(values)
        matrix.data[is_fixed[matrix.indices]] = 0
        matrix.eliminate_zeros()
        # Capacities from an earlier plan keep their own rules only to the solver's tolerance.
        rhs[(np.diff(matrix.indptr) == 0) & (np.abs(rhs) <= _ROUNDING * np.maximum(magnitude, 1))] = 0
        return replace(rows, rhs=rhs)

    def _group(self, rows: Rows, ranges: Sequence[tuple[Requirement, range]]) -> Rows:
        """The lazy rows, and the cones, of one constraint and one step form a group."""
        for requirement, span in ranges:
            if requirement.lazy or isinstance(requirement.constraint, cp.SOC):
                steps = np.zeros(1, dtype=int) if requirement.steps is None else requirement.steps
                entry = entry_of_each_row(rows.kind[span.start : span.stop])
                rows.group[span.start : span.stop] = self._groups + steps[entry % len(steps)]
                self._groups += max(len(section.contents.steps) for section in self.sections)
        return rows


def _places(contents: Contents, unknown: Unknown) -> np.ndarray:
    if unknown.steps is None:
        return np.full(unknown.variable.size, MASTER)
    return np.resize(contents.steps.period[unknown.steps], unknown.variable.size)


def _entries(unknown: Unknown) -> Sequence[Hashable]:
    """Each entry's label, with a count where labels repeat; or else its position."""
    size, labels = unknown.variable.size, unknown.labels
    if not labels or size % len(labels):
        return range(size)
    counts: dict[str, Iterator[int]] = defaultdict(itertools.count)
    return [(label, next(counts[label])) for label in labels for _ in range(size // len(labels))]


def entry_of_each_row(kind: np.ndarray) -> np.ndarray:
    """Which entry of its constraint each row belongs to. The rows of one cone belong to one."""
    return np.asarray(np.cumsum(kind != TAIL) - 1)

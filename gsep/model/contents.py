"""All that the blocks have written into one model, and the rules of the passes."""

from __future__ import annotations

import copy
import dataclasses
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from gsep.economics import Economics
from gsep.errors import InputError
from gsep.horizon import Steps
from gsep.model import ledgers
from gsep.model.entries import CostTerm, Decision, Price, Requirement, Table, Unknown
from gsep.model.fixing import Given

REFINING = "review"


@dataclass(eq=False)
class Contents:
    steps: Steps
    economics: Economics
    formulation: str
    given: Given | None
    phase: str = "announce"
    unknowns: list[Unknown] = field(default_factory=list)
    decisions: list[Decision] = field(default_factory=list)
    requirements: list[Requirement] = field(default_factory=list)
    costs: list[CostTerm] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    prices: list[Price] = field(default_factory=list)
    assets: list[pd.DataFrame] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    left_for_review: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    records: list[tuple[str, Any]] = field(default_factory=list)  # each with the name of its block
    built_once: dict[Any, Any] = field(default_factory=dict)
    _shown: tuple[int, int] = (0, 0)  # how many tables and decisions earlier passes posted
    _posted: list[tuple[str, Any]] = field(default_factory=list)
    _amendments: dict[tuple[int, str], tuple[str, Any]] = field(default_factory=dict)
    _claimed: Counter[tuple[str, str, str]] = field(default_factory=Counter)

    def error(self, block: str, fault: str) -> InputError:
        return InputError(f"Block {block!r}: {fault}.")

    def claim(self, block: str, what: str, name: str, *, repeats: bool = False) -> str:
        """A name that is the block's alone. Rounds of refinement repeat their names, and are numbered."""
        self._claimed[block, what, name] += 1
        count = self._claimed[block, what, name]
        if count > 1 and not repeats and self.phase != REFINING:
            raise self.error(block, f"it has two {what}s called {name!r}; rename one")
        return name if count == 1 else f"{name}_{count}"

    def post(self, block: str, record: Any) -> None:
        if self.phase not in ("couple", REFINING):
            self._posted.append((block, record))
        elif type(record).__module__ == ledgers.__name__:
            fault = f"it posts to a ledger ({type(record).__name__}) in {self.phase}, when others may have read it"
            raise self.error(block, f"{fault}; post in declare")
        elif self.phase == REFINING:
            self.records.append((block, record))
        else:
            self._posted.append((block, record))

    def amend(self, block: str, record: object, fields: dict[str, Any]) -> None:
        if self.phase != "revise":
            raise self.error(block, f"it amends a record in {self.phase}; do that in revise")
        if not any(record is posted for _, posted in self.records):
            raise self.error(block, "it amends a record that was not posted; take it from m.find")
        for name, value in fields.items():
            if not hasattr(record, name):
                raise self.error(block, f"it amends {name!r}, which a {type(record).__name__} does not have")
            if earlier := self._amendments.get((id(record), name)):
                raise self.error(
                    block, f"it amends {type(record).__name__}.{name}, as {earlier[0]!r} does; keep one of them"
                )
            self._amendments[id(record), name] = (block, value)

    def begin(self, phase: str) -> None:
        """End a pass: apply its amendments, and show its records."""
        for position, (block, record) in enumerate(self.records):
            changes = {name: value for (key, name), (_, value) in self._amendments.items() if key == id(record)}
            if changes:
                self.records[position] = (block, dataclasses.replace(record, **changes))
        self.records += self._posted
        self._shown = len(self.tables), len(self.decisions)
        self._posted, self._amendments, self.phase = [], {}, phase

    def posted_as(self, name: str) -> list[tuple[tuple[str, ...], Any]]:
        """The labels and the values of the tables and decisions of a name, from earlier passes."""
        tables = [(each.labels, each.values) for each in self.tables[: self._shown[0]] if each.name == name]
        return tables + [(each.assets, each.amount) for each in self.decisions[: self._shown[1]] if each.name == name]

    def known(self, expression: Any) -> np.ndarray:
        # A linear expression is constant where two random points within the bounds give one value.
        variables, random = expression.variables(), np.random.default_rng(0)
        settled = {each.variable.id: np.where(each.lower == each.upper, each.lower, np.nan) for each in self.unknowns}
        before, probes = [variable.value for variable in variables], []
        for _ in range(2):
            for variable in variables:
                value = settled.get(variable.id, np.nan)
                variable.save_value(np.where(np.isnan(value), random.random(variable.shape), value))
            probes.append(expression.value)
        for variable, value in zip(variables, before, strict=True):
            variable.save_value(value)
        return np.where(probes[0] == probes[1], probes[0], np.nan)

    def fork(self) -> Contents:
        """A copy that shares what has been written, but not what will be."""
        containers: dict[str, Any] = {
            name: copy.copy(value) for name, value in vars(self).items() if isinstance(value, list | dict)
        }
        return dataclasses.replace(self, **containers)

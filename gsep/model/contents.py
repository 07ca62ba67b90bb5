"""All that the blocks have written into one model, and the rules of the passes."""

from __future__ import annotations

import copy
import dataclasses
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from gsep.economics import Economics
from gsep.errors import InputError
from gsep.horizon import Steps
from gsep.model.algebra import Term
from gsep.model.axes import Axis
from gsep.model.entries import CostTerm, Decision, Price, Requirement, Table, Unknown
from gsep.model.fixing import Given
from gsep.model.ledgers import Ledger

REFINING = "review"
PLANNER = "planner"  # the owner of what no block owns, such as the balance


@dataclass(eq=False)
class Contents:
    steps: Steps
    economics: Economics
    formulation: str
    given: Given | None
    blocks: Mapping[str, Any]  # by name
    objective: str | None = None  # the block whose cost terms alone are minimised, if not those of all
    series: pd.DataFrame | None = None  # those that cells name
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
    axes: dict[int, Axis] = field(default_factory=dict)  # of the expressions that the model has handed out, by id
    predecessors: list[Term] = field(default_factory=list)  # what `before` has handed out
    tighteners: list[Callable[[], None]] = field(default_factory=list)  # each takes slack out of a solution's values
    cost_parts: tuple[Term, Unknown] | None = None  # for `cost`: what is yearly, and each day's share of the rest
    has_asked_for_cost: list[str] = field(default_factory=list)
    terms_in_cost: list[CostTerm] = field(default_factory=list)
    _posted: list[tuple[str, Any]] = field(default_factory=list)
    _amendments: dict[tuple[int, str], tuple[str, Any]] = field(default_factory=dict)
    _name_counts: Counter[tuple[str, str, str]] = field(default_factory=Counter)

    def error(self, block: str, fault: str) -> InputError:
        return InputError(f"Block {block!r}: {fault}.")

    def records_everything(self, block: str) -> bool:
        return block in self.blocks and not self.blocks[block].keeps_own_tables and self.phase != REFINING

    def unique_name(self, block: str, what: str, name: str, *, repeats: bool = False) -> str:
        """A name that is the block's alone. Rounds of refinement repeat their names, and are numbered."""
        self._name_counts[block, what, name] += 1
        count = self._name_counts[block, what, name]
        if count > 1 and not repeats and self.phase != REFINING:
            raise self.error(block, f"it has two {what}s called {name!r}; rename one")
        return name if count == 1 else f"{name}_{count}"

    def post(self, block: str, record: Any) -> None:
        if self.phase not in ("couple", REFINING):
            self._posted.append((block, record))
        elif isinstance(record, Ledger):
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

    def replace(self, record: Any, fields: Mapping[str, Any]) -> None:
        """Put a changed copy in a record's place, also in the records that hold it."""
        changed = dataclasses.replace(record, **fields)
        for records in (self.records, self._posted):
            records[:] = [(block, changed if each is record else each) for block, each in records]
        for _, holder in [*self.records, *self._posted]:
            own = dataclasses.fields(holder) if dataclasses.is_dataclass(holder) else ()
            if held := {each.name: changed for each in own if each.init and getattr(holder, each.name) is record}:
                self.replace(holder, held)

    def end_pass(self) -> None:
        """Apply the pass's amendments, and show its records."""
        originals = [record for _, record in self.records]
        for position, record in enumerate(originals):
            if fields := {name: value for (key, name), (_, value) in self._amendments.items() if key == id(record)}:
                self.replace(self.records[position][1], fields)
        self.records += self._posted
        self._posted, self._amendments = [], {}

    def fork(self) -> Contents:
        """A copy that shares what has been written, but not what will be."""
        containers: dict[str, Any] = {
            name: copy.copy(value) for name, value in vars(self).items() if isinstance(value, list | dict)
        }
        return dataclasses.replace(self, **containers)

"""One block's view of a model: what it is told, and the records through which it talks to other blocks."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, Self, TypeVar

import numpy as np

from gsep.economics import Economics
from gsep.errors import InputError
from gsep.horizon import Steps, step_column
from gsep.model.algebra import Term, is_expression, spread
from gsep.model.coefficients import settled_value
from gsep.model.contents import Contents

Record = TypeVar("Record")
Names = str | Sequence[str]


class Scope:
    def __init__(self, contents: Contents, block: str) -> None:
        self._contents = contents
        self._block = block

    @property
    def steps(self) -> Steps:
        """The steps to model, with their `weight`, `first`, `previous` and `index`; `align` fits a series to them."""
        return self._contents.steps

    @property
    def step_hours(self) -> float:
        """The length of a step."""
        return self.steps.horizon.step_hours

    @property
    def economics(self) -> Economics:
        """The case's economics; its `annuity` turns an investment into a yearly cost."""
        return self._contents.economics

    @property
    def formulation(self) -> str:
        """Which formulation was asked for: "compact" or "literal"."""
        return self._contents.formulation

    @property
    def blocks(self) -> list[Any]:
        """All the blocks of the model, in the order of their names."""
        return list(self._contents.blocks.values())

    @property
    def series(self) -> Any:
        """The table of the series that cells may name, or None. `column` gives their values."""
        return self._contents.series

    def column(
        self, records: Sequence[Any], name: str, blank: float = math.nan, *, steps: Steps | None = None
    ) -> np.ndarray:
        """A field of some records, with a row for each step and a column for each record. A cell may name a series.

        `steps` may be others than those to model, such as all of `m.steps.horizon.steps`.
        """
        return step_column(records, name, steps or self.steps, self._contents.series, blank)

    def publish(self, record: Record) -> Record:
        """Post a frozen dataclass, for any block to find in a later pass."""
        self._contents.post(self._block, record)
        return record

    def find(self, record_type: type[Record]) -> list[Record]:
        """The records of a type that were posted in earlier passes."""
        return [record for _, record in self._contents.records if isinstance(record, record_type)]

    def amend(self, record: object, **fields: Any) -> None:
        """In `revise`, change fields of a posted record when the pass ends. Two changes to one field are an error."""
        self._contents.amend(self._block, record, fields)

    def once(self, build: Callable[[Self], Record]) -> Record:
        """From `couple` on, the result of `build(m)`, which runs once however many blocks ask for it.

        It is meant for views of the ledgers, such as `Grid`. Any variable that it makes is the first asker's.
        """
        if build not in self._contents.built_once:
            self._contents.built_once[build] = build(self)
        built: Record = self._contents.built_once[build]
        return built

    def value(self, term: Term) -> np.ndarray:
        """In `review`, a term's value in the trial plan."""
        return np.asarray(term.value if is_expression(term) else term, dtype=float)

    def known(self, term: Term) -> np.ndarray:
        """A linear term's value where the bounds of its variables leave no choice, and NaN elsewhere."""
        return settled_value(term, self._contents.unknowns) if is_expression(term) else np.asarray(term, dtype=float)

    def leave_for_review(self, what: str) -> None:
        """Say what the model leaves out until `review` asks for it, so that an export is known to be a relaxation."""
        self._contents.left_for_review.append(what)

    def warn(self, text: str) -> None:
        """Add a warning to the plan."""
        self._contents.warnings.append(text)

    def note(self, text: str) -> None:
        """Tell the user something while they wait."""
        self._contents.notes.append(text)

    def _error(self, fault: str) -> InputError:
        return self._contents.error(self._block, fault)

    def _columns(self, names: Names, term: Term, *, linear: bool = True) -> Term:
        shape = (len(self.steps), len(as_names(names)))
        if linear and is_expression(term) and not term.is_affine():
            raise self._error("it posts an amount that is not linear, so the model is not convex")
        if isinstance(names, str) and np.shape(term) == shape[:1]:
            return term.reshape(shape, order="F") if is_expression(term) else np.reshape(term, shape)
        try:
            np.broadcast_to(np.broadcast_to(0, np.shape(term)), shape)
        except ValueError:
            fault = f"it posts an amount of shape {np.shape(term)}, but there are {shape[0]} steps and {shape[1]} names"
            raise self._error(fault) from None
        return spread(term, shape)


def as_names(names: Names) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(names)

"""The faults and doubts found so far, so that all can be told at once."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gsep.errors import InputError, Problem

MOST_OF_A_KIND = 20


@dataclass
class ProblemLog:
    errors: list[Problem] = field(default_factory=list)
    warnings: list[Problem] = field(default_factory=list)

    def add_each(self, items: Sequence[Any] | np.ndarray, describe: Callable[[Any], Problem]) -> None:
        """Add an error for each of the first items, and a count of the rest."""
        self.errors += [describe(item) for item in items[:MOST_OF_A_KIND]]
        if len(items) > MOST_OF_A_KIND:
            text = f"There are {len(items) - MOST_OF_A_KIND:,} more like the last."
            self.errors.append(Problem(text, "Mend them too.", self.errors[-1].file, column=self.errors[-1].column))

    @contextmanager
    def catching(self, file: str | None = None, row: int | None = None, column: str | None = None) -> Iterator[None]:
        """Note an InputError, as one at this place unless it names its own, and go on after the `with` block."""
        try:
            yield
        except InputError as error:
            for each in error.problems:
                placed = replace(each, file=file, row=row or each.row, column=column or each.column)
                self.errors.append(each if each.file else placed)

    def raise_errors(self) -> None:
        if self.errors:
            raise InputError(*dict.fromkeys(self.errors))


def quoted(text: object, most: int = 60) -> str:
    """A cell or a value for a message, cut short if it is long."""
    shown = repr(text)
    return shown if len(shown) <= most else f"{shown[:most]}..."

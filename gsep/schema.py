"""What blocks declare of their results. The terminal, the report, a saved result and the manual follow from it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field

from gsep.horizon import STEP_KEYS


@dataclass(frozen=True)
class ResultTable:
    """A table that a block adds to the plan, as declared in its `result_tables`.

    It has a row for each of its `keys`, and by step a column for each of what it is `over`. With no keys it is one of
    the summary's `shadow_prices`. If it is `shown`, the terminal and the report give each column's least, mean and most
    by step, or else its first rows: only the columns with `headings`, if it has any.
    """

    meaning: str
    unit: str = ""
    over: str = ""
    _: KW_ONLY
    keys: Sequence[str] = STEP_KEYS
    headings: Mapping[str, str] = field(default_factory=dict)
    shown: bool = True


@dataclass(frozen=True)
class Schema:
    """The declared tables of a plan, by the names that they have in it, and the labels of its cost terms."""

    tables: Mapping[str, ResultTable] = field(default_factory=dict)
    cost_labels: Mapping[str, str] = field(default_factory=dict)

    def price_unit(self, name: str) -> str:
        declared = self.tables.get(name.partition("[")[0])
        return declared.unit if declared and declared.unit else "a unit"


PRICES = {"prices": ResultTable("The cost of one more MWh, free of weights", "money/MWh", "bus", shown=False)}

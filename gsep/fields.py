"""Fields declared once, with unit, default and range. Validation, the readers and the reference follow from them."""

from __future__ import annotations

import dataclasses
import math
import numbers
from collections.abc import Iterable, Mapping
from dataclasses import MISSING, dataclass
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from gsep.errors import InputError, Problem, suggest

Record = TypeVar("Record")
LARGEST = 1e15  # solvers refuse larger coefficients


@dataclass(frozen=True)
class Spec:
    """What one field means, and which values it takes."""

    kind: type
    doc: str
    unit: str = ""
    at_least: float | None = None
    above: float | None = None
    at_most: float | None = None
    below: float | None = None
    may_be_infinite: bool = False
    choices: tuple[str, ...] = ()
    blank: str = ""  # what a default of None means, in words
    sections: tuple[str, ...] = ()  # the field has no effect unless one of these sections is present
    default: Any = dataclasses.field(default_factory=lambda: MISSING)  # MISSING if the field is required

    @property
    def required(self) -> bool:
        return self.default is MISSING

    @property
    def allowed(self) -> str:
        """The valid values, in words."""
        if self.choices:
            return " or ".join(f'"{choice}"' for choice in self.choices)
        if self.kind in (str, bool):
            return "text" if self.kind is str else "true or false"
        limits = {"at least": self.at_least, "above": self.above, "at most": self.at_most, "below": self.below}
        words = " and ".join(f"{word} {limit:g}" for word, limit in limits.items() if limit is not None)
        noun = "a whole number" if self.kind is int else "a number"
        return f"{noun} {words}".strip() + (", or inf" if self.may_be_infinite else "")

    def accepts(self, value: Any) -> bool:
        if self.kind is bool:
            return isinstance(value, bool | np.bool_)
        if self.kind is str:
            return isinstance(value, str) and bool(value.strip()) and (not self.choices or value in self.choices)
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            return False
        number = float(value)
        if math.isinf(number):
            return self.may_be_infinite and number > 0
        return (
            abs(number) < LARGEST
            and (self.kind is not int or number.is_integer())
            and (self.at_least is None or number >= self.at_least)
            and (self.above is None or number > self.above)
            and (self.at_most is None or number <= self.at_most)
            and (self.below is None or number < self.below)
        )

    def cure(self, value: Any) -> str:
        if self.unit == "fraction" and isinstance(value, int | float) and value >= 1 and self.accepts(value / 100):
            return f"It is a fraction: for {value:g} %, write {value / 100:g}."
        if isinstance(value, int | float) and LARGEST <= abs(value) < math.inf:
            return f"Give a number below {LARGEST:g}" + (", or inf for no limit." if self.may_be_infinite else ".")
        return f"Give {self.allowed}" + (f", or leave it blank ({self.blank})." if self.blank else ".")


def declared(kind: type, doc: str, default: Any = MISSING, **limits: Any) -> Any:
    """A dataclass field that carries its `Spec`."""
    return dataclasses.field(default=default, metadata={"spec": Spec(kind, doc, default=default, **limits)})


def specs(record_type: type) -> dict[str, Spec]:
    """The declared fields of a record or block, in order."""
    return {field.name: field.metadata["spec"] for field in dataclasses.fields(record_type) if "spec" in field.metadata}


def is_blank(value: Any) -> bool:
    return value is None or value is pd.NA or (isinstance(value, float | np.floating) and math.isnan(value))


def validate(record: Any, owner: str) -> None:
    """Give blank fields their default and the others their plain Python type; raise for all that are out of range."""
    problems = []
    for name, spec in specs(type(record)).items():
        value = getattr(record, name)
        if spec.kind is str and isinstance(value, numbers.Integral) and not isinstance(value, bool):
            value = str(value)  # pandas makes numbers of names such as 101
        if is_blank(value) and spec.required:
            problems.append(Problem(f"{owner}: {name} is missing.", f"Give {spec.allowed}.", column=name))
        elif is_blank(value):
            object.__setattr__(record, name, spec.default)
        elif spec.accepts(value):
            object.__setattr__(record, name, spec.kind(value))
        else:
            shown = f"{value:g}" if isinstance(value, float) else repr(value)
            problems.append(Problem(f"{owner}: {name} cannot be {shown}.", spec.cure(value), column=name))
    if problems:
        raise InputError(*problems)


def as_records(
    record_type: type[Record], rows: Iterable[Record | Mapping[str, Any]] | pd.DataFrame
) -> tuple[Record, ...]:
    """Records from records, dictionaries or a DataFrame whose names are a column or the index."""
    if isinstance(rows, pd.DataFrame):
        frame = rows if "name" in rows.columns or rows.empty else rows.rename_axis("name").reset_index()
        rows = frame.to_dict("records")
    known = specs(record_type)
    records: list[Record] = []
    for row in rows:
        if isinstance(row, record_type):
            records.append(row)
            continue
        if not isinstance(row, Mapping):
            raise InputError(f"{row!r} is no {record_type.__name__}. Give records, dictionaries or a DataFrame.")
        if unknown := [key for key in row if key not in known]:
            raise InputError(
                *(
                    Problem(f"A {record_type.__name__} has no field {key!r}.", suggest(str(key), known))
                    for key in unknown
                )
            )
        records.append(record_type(**{name: row.get(name) for name in known}))
    return tuple(records)


def column(records: Iterable[Any], name: str, blank: float = math.nan) -> np.ndarray:
    """One numeric field of many records, as an array."""
    values = (getattr(record, name) for record in records)
    return np.array([blank if value is None else value for value in values], dtype=float)

"""Fields declared once, with unit, default and range. Validation, the readers and the reference follow from them."""

from __future__ import annotations

import dataclasses
import inspect
import math
import numbers
import sys
import types
import typing
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import MISSING, dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from gsep.errors import InputError, Problem, listed, suggest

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
    series: bool = False  # it may hold the name of a column of series.csv, in place of a number
    refers_to: str = ""  # the table whose names it holds
    selects: bool = False  # it holds a selection of rows
    default: Any = dataclasses.field(default_factory=lambda: MISSING)  # MISSING if the field is required

    @property
    def required(self) -> bool:
        return isinstance(self.default, type(MISSING))  # and not `is`, which a pickle would not survive

    @property
    def allowed(self) -> str:
        """The valid values, in words."""
        if self.choices:
            return " or ".join(f'"{choice}"' for choice in self.choices)
        if self.kind in (str, bool):
            return "text" if self.kind is str else "true or false"
        return self.numbers + ", or inf" * self.may_be_infinite + ", or a column of series.csv" * self.series

    @property
    def numbers(self) -> str:
        limits = {"at least": self.at_least, "above": self.above, "at most": self.at_most, "below": self.below}
        words = " and ".join(f"{word} {limit:g}" for word, limit in limits.items() if limit is not None)
        return f"{'a whole number' if self.kind is int else 'a number'} {words}".strip()

    def accepts(self, value: Any) -> bool:
        if self.series and isinstance(value, str):
            return bool(value.strip())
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

    def plain(self, value: Any) -> Any:
        """An accepted value, as its plain Python type."""
        return str(value) if isinstance(value, str) else self.kind(value)

    def cure(self, value: Any) -> str:
        if self.unit == "fraction" and isinstance(value, int | float) and value >= 1 and self.accepts(value / 100):
            return f"It is a fraction: for {value:g} %, write {value / 100:g}."
        if isinstance(value, int | float) and LARGEST <= abs(value) < math.inf:
            return f"Give a number below {LARGEST:g}" + (", or inf for no limit." if self.may_be_infinite else ".")
        return f"Give {self.allowed}" + (f", or leave it blank ({self.blank})." if self.blank else ".")


@dataclass(frozen=True)
class TableSpec:
    """A table that a block holds. Its rows are records of one type, or with `str` just names."""

    name: str
    record_type: type
    unique: bool = True


def field(
    default: Any = MISSING,
    *,
    unit: str = "",
    doc: str = "",
    least: float | None = None,
    above: float | None = None,
    most: float | None = None,
    below: float | None = None,
    may_be_infinite: bool = False,
    choices: Sequence[str] = (),
    blank: str = "",
    needs: str = "",
    series: bool = False,
    refers_to: str = "",
    selects: bool = False,
) -> Any:
    """Declare a setting of a block, or a column of a record. Without a default it is required.

    Its annotation gives its kind: `float`, `int`, `bool`, `str` or a `Literal` of texts, perhaps `| None`. `least`,
    `above`, `most` and `below` give its range, and `choices` the texts that it takes. `blank` says in words what a
    default of None means, and `needs` names a section without which it has no effect. With `series`, a record may
    hold the name of a column of series.csv in place of a number. `refers_to` names the table, such as "buses", whose
    names it holds. With `selects` it holds a selection of rows, such as generators[bus=north]+storage.
    """
    limits = (least, above, most, below, may_be_infinite or default == math.inf, tuple(choices))
    spec = Spec(object, doc, unit, *limits, blank, (needs,) if needs else (), series, refers_to, selects, default)
    return dataclasses.field(default=default, metadata={"spec": spec})


def table(name: str, record_type: type | None = None, *, unique: bool = True) -> Any:
    """Declare a field of a block as the table `name`.csv of a case. It takes records, dictionaries or a DataFrame.

    The annotation, such as `Sequence[Reserve]`, gives the dataclass of its rows, unless `record_type` does. Rows that
    have a `name` must differ in it, unless `unique` is false.
    """
    return dataclasses.field(default=(), metadata={"table": TableSpec(name, record_type or object, unique)})


def declared(kind: type, doc: str, default: Any = MISSING, **limits: Any) -> Any:
    """A dataclass field that carries its `Spec`."""
    return dataclasses.field(default=default, metadata={"spec": Spec(kind, doc, default=default, **limits)})


class Checked:
    """A dataclass that checks its declared fields, and turns its tables into records, as it is made."""

    def __post_init__(self) -> None:
        validate(self, label_of(type(self), getattr(self, "name", None)))


class _Declarations(NamedTuple):
    declared: dict[str, Spec]
    scalars: dict[str, Spec]
    tables: dict[str, TableSpec]


def specs(kind: type) -> dict[str, Spec]:
    """The declared fields of a record or block, in order."""
    return _declarations(kind).declared


def scalar_specs(kind: type) -> dict[str, Spec]:
    """The fields that a cell can hold: those declared, and any that are merely annotated as a number, truth or text."""
    return _declarations(kind).scalars


def table_specs(kind: type) -> dict[str, TableSpec]:
    """The tables of a block, by the field that holds each."""
    return _declarations(kind).tables


def _declarations(kind: type) -> _Declarations:
    # They are kept on the class, and so travel with it to a worker that could not evaluate its annotations.
    if "_declarations" in vars(kind):
        return typing.cast(_Declarations, vars(kind)["_declarations"])
    found = _Declarations({}, {}, {})
    if not dataclasses.is_dataclass(kind):
        return found
    for each in dataclasses.fields(kind):
        if held := each.metadata.get("table"):
            found.tables[each.name] = dataclasses.replace(held, record_type=_record_type(kind, each, held))
        elif spec := each.metadata.get("spec"):
            if spec.kind is object and not (spec := _with_kind(spec, _annotation(kind, each))):
                raise InputError(f"{kind.__name__}.{each.name} has no kind. Annotate it as float, int, bool or str.")
            found.declared[each.name] = found.scalars[each.name] = spec
        elif each.init and each.name[0] != "_" and each.default_factory is MISSING:
            undeclared = Spec(object, "", default=each.default)
            if spec := _with_kind(undeclared, _annotation(kind, each)):
                found.scalars[each.name] = dataclasses.replace(spec, may_be_infinite=spec.kind is float)
    type.__setattr__(kind, "_declarations", found)
    return found


def _annotation(kind: type, each: dataclasses.Field[Any]) -> Any:
    """A field's annotation, or None if it names what its module does not have."""
    owner = next(base for base in kind.__mro__ if each.name in inspect.get_annotations(base))
    alone = types.SimpleNamespace(__annotations__={each.name: each.type})
    try:
        return typing.get_type_hints(alone, getattr(sys.modules.get(owner.__module__), "__dict__", {}))[each.name]
    except (NameError, AttributeError, TypeError, SyntaxError):
        return None


def _with_kind(spec: Spec, annotation: Any) -> Spec | None:
    is_union = typing.get_origin(annotation) in (typing.Union, types.UnionType)
    kinds = set(typing.get_args(annotation) if is_union else [annotation]) - {types.NoneType}
    kinds -= {str} if spec.series else set()
    kind = float if kinds == {int, float} else kinds.pop() if len(kinds) == 1 else None
    if typing.get_origin(kind) is typing.Literal and all(isinstance(each, str) for each in typing.get_args(kind)):
        return dataclasses.replace(spec, kind=str, choices=typing.get_args(kind))
    return dataclasses.replace(spec, kind=kind) if kind in (float, int, bool, str) else None


def _record_type(kind: type, each: dataclasses.Field[Any], held: TableSpec) -> type:
    named = (*typing.get_args(_annotation(kind, each)), None)[0] if held.record_type is object else held.record_type
    if isinstance(named, type) and (named is str or dataclasses.is_dataclass(named)):
        return named
    text = f"{kind.__name__}.{each.name} does not say what its rows are."
    raise InputError(Problem(text, f"Give their dataclass, as in gsep.table({held.name!r}, Row)."))


def values_of(record: Any) -> dict[str, Any]:
    """The fields of a record or block that cells can hold."""
    return {name: getattr(record, name) for name in scalar_specs(type(record))}


def label_of(kind: type, name: Any) -> str:
    """A record, for a message."""
    return kind.__name__ if name is None else f"{kind.__name__} {name!r}"


def is_blank(value: Any) -> bool:
    return value is None or value is pd.NA or (isinstance(value, float | np.floating) and math.isnan(value))


def validate(record: Any, owner: str) -> None:
    """Give blank fields their default and the others their plain Python type; raise for all that are out of range."""
    kind = type(record)
    for name, value in checked(specs(kind), {name: getattr(record, name) for name in specs(kind)}, owner).items():
        object.__setattr__(record, name, value)
    for name, held in table_specs(kind).items():
        object.__setattr__(record, name, _rows(held, getattr(record, name)))


def checked(known: Mapping[str, Spec], given: Mapping[str, Any], owner: str) -> dict[str, Any]:
    """Each known field's value, with its plain type or as its default."""
    values, problems = {}, []
    for name, spec in known.items():
        value = given.get(name)
        if spec.kind is str and isinstance(value, numbers.Integral) and not isinstance(value, bool):
            value = str(value)  # pandas makes numbers of names such as 101
        if is_blank(value) and spec.required:
            problems.append(Problem(f"{owner}: {name} is missing.", f"Give {spec.allowed}.", column=name))
        elif is_blank(value) or (isinstance(value, str) and value == spec.default):
            values[name] = spec.default
        elif spec.accepts(value):
            values[name] = spec.plain(value)
        else:
            shown = f"{value:g}" if isinstance(value, float) else repr(value)
            problems.append(Problem(f"{owner}: {name} cannot be {shown}.", spec.cure(value), column=name))
    if problems:
        raise InputError(*problems)
    return values


def _rows(held: TableSpec, rows: Any) -> tuple[Any, ...]:
    if held.record_type is str:
        records = names = (rows,) if isinstance(rows, str) else tuple(map(str, rows))
    else:
        records = as_records(held.record_type, rows)
        names = tuple(getattr(each, "name", "") for each in records)
    if held.unique and (repeated := [name for name, count in Counter(names).items() if name and count > 1]):
        raise InputError(f"More than one row of {held.name} is called {listed(repeated)}. Give each its own name.")
    return records


def record_from(record_type: type[Record], values: Mapping[str, Any]) -> Record:
    """A checked record, in which a blank or absent field has its default."""
    known = scalar_specs(record_type)
    if issubclass(record_type, Checked) and len(known) == len(specs(record_type)):
        return record_type(**{**dict.fromkeys(known), **values})
    return record_type(**{**values, **checked(known, values, label_of(record_type, values.get("name")))})


def as_records(
    record_type: type[Record], rows: Iterable[Record | Mapping[str, Any]] | pd.DataFrame
) -> tuple[Record, ...]:
    """Checked records from records, dictionaries or a DataFrame whose names are a column or the index."""
    known = scalar_specs(record_type)
    if isinstance(rows, pd.DataFrame):
        has_names = "name" in rows.columns or "name" not in known or rows.empty
        rows = (rows if has_names else rows.rename_axis("name").reset_index()).to_dict("records")
    records: list[Record] = []
    for row in rows:
        if isinstance(row, record_type):
            if not isinstance(row, Checked):
                values = values_of(row)
                for name, value in checked(known, values, label_of(record_type, values.get("name"))).items():
                    object.__setattr__(row, name, value)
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
        records.append(record_from(record_type, row))
    return tuple(records)


def column(records: Iterable[Any], name: str, blank: float = math.nan) -> np.ndarray:
    """One numeric field of many records, as an array."""
    values = (getattr(record, name) for record in records)
    return np.array([blank if value is None else value for value in values], dtype=float)

"""Which column of a table is which field, whatever the letter case, spacing and unit of its header."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from gsep.case.names import squashed
from gsep.case.problems import MOST_OF_A_KIND, ProblemLog, quoted
from gsep.case.tables.numbers import NumberColumn, read_numbers, truth_in
from gsep.case.tables.table import Table
from gsep.case.tables.units import Scale, header_scale, stem
from gsep.errors import Problem, listed, suggest
from gsep.fields import Spec

_HAS_UNIT = re.compile(r"[(\[%]|(\b|_)[kmg]wh?(\b|_)", re.IGNORECASE)
_SPREADSHEET_ERROR = re.compile(r"#(N/A|REF!|VALUE!|NAME\?|DIV/0!|NUM!|NULL!|SPILL!)")
# Only hinted at, never read: their meanings differ a little.
_IN_OTHER_TOOLS = {
    "pnom": ("existing_mw", "capacity_mw"),
    "pmax": ("existing_mw",),
    "capacitymw": ("existing_mw",),
    "existingmw": ("capacity_mw",),
    "snom": ("capacity_mw",),
    "enom": ("existing_mwh",),
    "pnommax": ("candidate_mw",),
    "snommax": ("candidate_mw",),
    "capitalcost": ("investment_per_kw",),
    "carrier": ("technology",),
    "maxhours": ("duration_hours",),
}


def field_of(header: str, specs: Mapping[str, Spec]) -> tuple[str, int] | None:
    """The field that a header names, and the power of ten from the header's unit to the field's."""
    found = _scaled_field(header, specs)
    return (found[0], found[1].exponent) if found and found[1].divisor == 1 else None


def _scaled_field(header: str, specs: Mapping[str, Spec]) -> tuple[str, Scale] | None:
    plain = squashed(header)
    for name, spec in specs.items():
        is_like = spec.kind in (int, float) and plain.startswith(squashed(name)[:1])
        if is_like and (scale := header_scale(header, name, spec.unit)):
            return name, scale
        if plain == squashed(name) and not set("%‰") & set(header):
            return name, Scale()
    return None


def match_columns(
    table: Table, specs: Mapping[str, Spec], log: ProblemLog, aliases: Mapping[str, str] | None = None
) -> dict[str, NumberColumn]:
    """The column of each field that the table has. `aliases` are other headers, as `squashed` gives them."""
    aliases = aliases or {}
    found: dict[str, NumberColumn] = {}
    unknown = []
    # A field's own header goes before an alias.
    for position in sorted(range(len(table.names)), key=lambda n: squashed(table.names[n]) in aliases):
        header = table.names[position]
        name, scale = _scaled_field(header, specs) or (aliases.get(squashed(header)), Scale())
        if name is None or (name in found and squashed(header) in aliases):
            unknown.append(position)
        elif name in found:
            text = f"It gives {name}, as column {quoted(table.names[found[name].position])} does."
            log.errors.append(table.problem(None, position, text, "Keep one of them."))
        else:
            found[name] = NumberColumn(position, specs[name].unit, *scale)
    _log_unknown(table, unknown, {name: spec for name, spec in specs.items() if name not in found}, log)
    return found


def read_columns(
    table: Table, columns: Mapping[str, NumberColumn], specs: Mapping[str, Spec], log: ProblemLog
) -> dict[str, list[Any]]:
    """Each field's values. None stands for a blank, or for a cell whose fault is logged."""
    numeric = [name for name in columns if specs[name].kind in (int, float)]
    numbers = read_numbers(table, [columns[name] for name in numeric], log).T.tolist()
    values: dict[str, list[Any]] = {
        name: [None if math.isnan(number) else number for number in column]
        for name, column in zip(numeric, numbers, strict=True)
    }
    for name in (name for name in columns if name not in numeric):
        values[name] = _read_words(table, columns[name].position, specs[name].kind, log)
    return values


def log_cells(table: Table, positions: list[int], faulty: np.ndarray, text: str, cure: str, log: ProblemLog) -> None:
    """Log the cells of these columns that are `faulty`. {} in the text stands for the cell."""

    def describe(cell: int) -> Problem:
        index, position = cell // len(positions), positions[cell % len(positions)]
        return table.problem(index, position, text.format(quoted(table.cells[index, position])), cure)

    log.add_each(np.flatnonzero(faulty), describe)


def holds_words(table: Table, column: NumberColumn) -> bool:
    """Whether a column is one of notes: none of its cells starts as a number does."""
    return not any(re.match(r"\W*\d", text) for text in set(table.texts(column.position)))


def log_blanks(table: Table, positions: list[int], cure: str, log: ProblemLog, *, are_numbers: bool = False) -> None:
    """A name is blank too if none of it can be seen."""
    blank = table.blank[:, positions]
    for place, position in enumerate(() if are_numbers else positions):
        blank[:, place] |= np.array([not text for text in table.texts(position)], dtype=bool)
    log_cells(table, positions, blank, "It is blank.", cure, log)


def _read_words(table: Table, position: int, kind: type, log: ProblemLog) -> list[Any]:
    texts = table.texts(position)
    if kind is bool:
        values: list[Any] = [truth_in(text) for text in texts]
        text, cure = "is neither true nor false.", "Write true or false, yes or no, or leave it blank."
    else:
        cells = table.cells[:, position].tolist()
        values = [
            None if _SPREADSHEET_ERROR.fullmatch(c.strip()) else t or None for c, t in zip(cells, texts, strict=True)
        ]
        text, cure = "is a spreadsheet's error.", "Mend the formula that gave it."
    faulty = [index for index, value in enumerate(values) if value is None and texts[index]]
    log.add_each(faulty, lambda index: table.problem(index, position, f"{quoted(texts[index])} {text}", cure))
    return values


def _log_unknown(table: Table, positions: list[int], absent: Mapping[str, Spec], log: ProblemLog) -> None:
    """Warn of unknown columns. One that is a field in a unit which cannot be converted is an error."""
    stems = {name: squashed(stem(name)) for name, spec in absent.items() if spec.unit}
    unrelated = []
    for count, position in enumerate(positions):
        header = table.names[position]
        bare = squashed(stem(re.split(r"[(\[]", header.lower())[0].strip().replace(" ", "_")))
        meant = [
            name
            for name, start in stems.items()
            if bare.startswith(start) and (len(start) > 3 or name.startswith(f"{bare}_per"))
        ]
        if count >= MOST_OF_A_KIND:
            unrelated.append(position)
        elif meant and _HAS_UNIT.search(header):
            cure = " or ".join(f"{name} in {absent[name].unit}" for name in meant)
            log.errors.append(table.problem(None, position, "gsep cannot convert this unit.", f"Give {cure}."))
        elif like := [name for name in _IN_OTHER_TOOLS.get(squashed(header), ()) if name in absent]:
            cure = f"If it is meant to count, give it as {like[0]}: {absent[like[0]].doc}"
            log.warnings.append(table.problem(None, position, "This column is unknown, and is ignored.", cure))
        elif (cure := suggest(header[:100], absent)).startswith("Did you mean"):
            units = [spec.unit for name, spec in absent.items() if spec.unit and repr(name) in cure]
            cure += "".join(f" Its unit is {unit}." for unit in units)
            log.warnings.append(table.problem(None, position, "This column is unknown, and is ignored.", cure))
        else:
            unrelated.append(position)
    if unrelated:
        text = f"Unknown columns are ignored: {listed(table.names[position][:60] for position in unrelated)}."
        log.warnings.append(table.problem(None, None, text, "If one is meant to count, give it a field's name."))

"""From rows of cells to a table: find the header, and leave out titles, comments and empty rows."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gsep.case import limits
from gsep.case.names import name_in, squashed, tidy
from gsep.case.problems import ProblemLog, quoted
from gsep.case.tables.zones import ZONE_NAME
from gsep.errors import InputError, Problem, listed

Row = list[str]
ROWS_ABOVE_HEADER = 100
_CELLS_AT_ONCE = 200_000
_TEXT = np.dtypes.StringDType()
_COMMENT = re.compile(r"\s*(#(\s|$)|```)")
_UNIT = re.compile(r"\[.*\]|\(.*\)|units?|-|%|h|p\.?u\.?|([^/]*/)?[kMG]Wh?(/.*)?", re.IGNORECASE)
_TIME = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:")
_TOTAL = re.compile(r"(grand )?(totals?|sum|summe)\W*", re.IGNORECASE)


def header_word(header: str) -> str:
    """A header as `squashed` gives it, without a unit in brackets or the time zone of a column of times."""
    word = squashed(re.split(r"[(\[]", header, maxsplit=1)[0])
    if re.search("time|date|hour|mtu|interval|utc", word):
        word = squashed(re.sub(rf"{ZONE_NAME}|(?<=[a-z])UTC|\bin\b|[(\[].*", "", header[:200])) or "timestamp"
    return word


@dataclass(frozen=True)
class Expected:
    """What a table's header is known by: its `columns`, as `squashed` gives them, and then the user's `names`."""

    columns: frozenset[str]
    example: str
    most_rows: int = limits.RECORD_ROWS
    names: frozenset[str] = frozenset()

    def top_of(self, rows: Iterable[Row]) -> list[Row]:
        """The rows that may hold the header. pandas writes none over an index of times, so that one is filled in."""
        top = list(itertools.islice(rows, ROWS_ABOVE_HEADER + 1))
        has_bare_times = len(top) > 1 and top[0][:1] == [""] and _TIME.match("".join(top[1][:1]))
        if has_bare_times and "timestamp" in self.columns and not self.columns & set(map(squashed, top[0])):
            top[0] = ["timestamp", *top[0][1:]]
        return top

    def best_row(self, rows: Iterable[Row]) -> tuple[tuple[int, ...], int]:
        """The score and the position of the row most like the header. The score's first part is 0 if none is."""
        best: tuple[tuple[int, ...], int] = ((0,), 0)
        for position, row in enumerate(self.top_of(rows)):
            words = {header_word(cell) for cell in row if not cell[:1].isdigit()}
            if (known := len(words & self.columns)) and not _is_comment(row, len(row) + 1):
                score = (known, sum(cell.strip() in self.names for cell in row), len(row))
                best = max(best, (score, position), key=lambda candidate: candidate[0])
                if known > 1:
                    break
        return best


@dataclass(frozen=True)
class Table:
    """Cells as text, under their header. `rows` has each row's number in the file; a sheet has no `separator`.

    `comments` is the text above the header.
    """

    file: str
    separator: str
    header: Row
    header_row: int
    rows: np.ndarray
    cells: np.ndarray
    comments: str = ""

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def names(self) -> list[str]:
        return [name_in(cell) for cell in self.header]

    @cached_property
    def blank(self) -> np.ndarray:
        return np.asarray((self.cells == "") | np.strings.isspace(self.cells))

    def taking(self, rows: np.ndarray) -> Table:
        """The table with only some of its rows, given by a mask or by their indices."""
        return replace(self, rows=self.rows[rows], cells=self.cells[rows])

    def texts(self, position: int) -> list[str]:
        """The names in a column, with "" for a blank."""
        cells = self.cells[:, position].tolist()
        names = {cell: name_in(cell) for cell in set(cells)}
        return [names[cell] for cell in cells]

    def problem(self, index: int | None, column: int | str | None, text: str, cure: str) -> Problem:
        """A problem with the data row at `index`, or else with the header."""
        row = self.header_row if index is None else int(self.rows[index])
        if index is not None and (whole_row := self._is_no_data(index)):
            return Problem(*whole_row, self.file, row)
        name = column if column is None or isinstance(column, str) else tidy(self.header[column])[:60]
        return Problem(text, cure, self.file, row, name)

    def _is_no_data(self, index: int) -> tuple[str, str] | None:
        """The text and cure for a faulty row that is one of units or of totals. Any one cell's fault would mislead."""
        if index not in (0, len(self) - 1):
            return None
        filled = [cell.strip() for cell in self.cells[index].tolist() if cell.strip()]
        if index == len(self) - 1 and any(map(_TOTAL.fullmatch, filled)):
            return "This looks like a row of totals.", "Delete it."
        if index == 0 and len(self) > 1 and sum(bool(_UNIT.fullmatch(cell)) for cell in filled) > len(filled) / 2:
            return "This looks like a row of units.", 'Delete it. A unit may stand in the header: "existing (GW)".'
        return None


def build_table(file: str, separator: str, rows: Iterator[Row], expected: Expected, log: ProblemLog) -> Table:
    top = expected.top_of(rows)
    (known, *_), position = expected.best_row(top)
    if not known:
        first = next((row for row in top if "".join(row).strip()), None)
        text = (
            "It is empty."
            if first is None
            else f"It has no header: it starts with {listed(map(tidy, first), 3)[:200]}."
        )
        raise InputError(Problem(text, f"Start with a row of column names, such as {expected.example}.", file))
    header = top[position]
    limits.refuse_above(limits.TABLE_COLUMNS, len(header), "columns", file)
    _refuse_data_above(file, top[:position], header)
    body = enumerate(itertools.chain(top[position + 1 :], rows), position + 2)
    numbers, cells = _gather(file, _data_rows(file, separator, body, len(header), log), len(header), expected.most_rows)

    named = [bool(name_in(cell)) for cell in header]
    if not all(named):
        filled = (np.strings.strip(cells[:, np.logical_not(named)]) != "").any(axis=0)
        if unnamed := (np.flatnonzero(np.logical_not(named))[filled] + 1).tolist():
            text = f"Column {', '.join(map(str, unnamed[:8]))} has values but no header, and is ignored."
            log.warnings.append(Problem(text, "Name it, or delete it.", file, position + 1))
        header, cells = list(itertools.compress(header, named)), cells[:, named]
        used = (np.strings.strip(cells) != "").any(axis=1)
        numbers, cells = numbers[used], cells[used]
    comments = "\n".join((separator or ",").join(row) for row in top[:position])
    return Table(file, separator, header, position + 1, numbers, cells, comments)


def refuse_too_long(file: str, rows: Iterator[Row], expected: Expected) -> None:
    """Count a table's rows, which is much quicker than keeping them."""
    top = expected.top_of(rows)
    position = expected.best_row(top)[1]
    width = max(len(top[position]), 1)
    body = itertools.chain(top[position + 1 :], rows)
    data = (row for row in body if "".join(row).strip() and not ("#" in row[0] and _is_comment(row, width)))
    count = sum(1 for _ in itertools.islice(data, min(expected.most_rows, limits.TABLE_CELLS // width) + 1))
    limits.refuse_above(expected.most_rows, count, "rows", file)
    limits.refuse_above(limits.TABLE_CELLS, count * width, "cells", file)


def _is_comment(row: Row, width: int) -> bool:
    """A row that starts with "# " is a comment, unless it has the shape of a row of data."""
    return bool(row and _COMMENT.match(row[0])) and (len(row) != width or not "".join(row[1:]).strip())


def _data_rows(
    file: str, separator: str, body: Iterable[tuple[int, Row]], width: int, log: ProblemLog
) -> Iterator[tuple[int, Row]]:
    """The rows that hold data, with their numbers, each as wide as the header."""
    overlong: list[tuple[int, str]] = []
    first_of_width: dict[int, int] = {}
    for number, row in body:
        if number > limits.SERIES_ROWS + ROWS_ABOVE_HEADER:
            limits.refuse_above(limits.SERIES_ROWS, number, "rows", file)
        if not "".join(row).strip() or _is_comment(row, width):
            continue
        first_of_width.setdefault(len(row), number)
        if len(row) != width:
            if beyond := [cell for cell in row[width:] if cell.strip()]:
                overlong.append((number, beyond[0]))
            row = row[:width] + [""] * (width - len(row))
            if not "".join(row).strip():
                continue
        yield number, row

    def beyond_header(at: tuple[int, str]) -> Problem:
        cure = "Name its column, or delete it." + (f" Quote any cell that holds {separator!r}." if separator else "")
        return Problem(f"{quoted(at[1])} stands beyond the last column.", cure, file, at[0])

    # In a text file, such a cell shows that the row's values have shifted. In a sheet it is a note in the margin.
    if separator:
        log.add_each(overlong, beyond_header)
    else:
        log.warnings += map(beyond_header, overlong[:1])
    if separator and len(first_of_width) > 1 and not overlong:
        odd, number = next((each, number) for each, number in first_of_width.items() if each != width)
        text = f"This row has {odd} cells and the header has {width}, so its values may be in the wrong columns."
        log.warnings.append(Problem(text, "Give each row a cell for each column.", file, number))


def _gather(file: str, rows: Iterator[tuple[int, Row]], width: int, most_rows: int) -> tuple[np.ndarray, np.ndarray]:
    """The rows' numbers and cells as arrays, which take a quarter of the memory of Python's strings."""
    numbers: list[int] = []
    parts: list[np.ndarray] = [np.empty((0, width), dtype=_TEXT)]
    while batch := list(itertools.islice(rows, max(1, _CELLS_AT_ONCE // width))):
        numbers += [number for number, _ in batch]
        limits.refuse_above(most_rows, len(numbers), "rows", file)
        limits.refuse_above(limits.TABLE_CELLS, len(numbers) * width, "cells", file)
        parts.append(np.array([row for _, row in batch], dtype=_TEXT))
    return np.array(numbers, dtype=int), np.concatenate(parts)


def _refuse_data_above(file: str, above: Sequence[Row], header: Row) -> None:
    """Sorting a sheet can move its header down. What is above must then not be skipped as a title."""
    width = sum(bool(cell.strip()) for cell in header)
    for number, row in enumerate(above, 1):
        filled = [cell.strip() for cell in row if cell.strip()]
        has_number = any(re.fullmatch(r"[-\d.,]*\d", cell) for cell in filled)
        if has_number and len(filled) >= max(3, width // 2) and not _is_comment(row, len(row) + 1):
            text = f"This looks like data, but stands above the header in row {len(above) + 1}."
            raise InputError(Problem(text, "Move the header above it, or delete it.", file, number))

"""Tables as gsep writes them: UTF-8 CSV that is safe to open in a spreadsheet, and reads back exactly.

Numbers have all their digits. Text that could pass for a number or a blank is quoted, so a file tells its own types.
"""

from __future__ import annotations

import csv
import io
import itertools
import os
import re
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import orjson
import pandas as pd

from gsep.case.names import guarded, name_in
from gsep.errors import InputError, Problem
from gsep.fields import is_blank

_CELLS_AT_ONCE = 1_000_000
_EXACT_FLOATS = {"float_precision": "round_trip"} if pd.__version__.startswith("3.0.") else {}  # later, the default
_BREAKS_A_CELL = re.compile(r'[,;"\t\r\n]')
_PASSES_FOR_A_VALUE = re.compile(r"[\d.]*(e[+-]?\d+)?|inf|infinity|nan|true|false", re.IGNORECASE)
_CELL = re.compile(r'(?:"[^"]*")+|[^,\r\n]*')


def write_table(frame: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write a table. The named levels of its index come first, as columns."""
    keys = [name for name in frame.index.names if name is not None]
    is_series = "day" in keys
    header = [*(guarded(str(key)) for key in keys), *(guarded(str(n), among_keys=is_series) for n in frame.columns)]
    with Path(path).open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
        # Excel takes a file without this mark for Windows-1252.
        if not all(str(text).isascii() for text in itertools.chain(header, _texts(frame, keys))):
            file.write("\ufeff")
        file.write(",".join(map(_quoted_if_needed, header)) + "\n")
        rows_at_once = max(1, _CELLS_AT_ONCE // max(len(header), 1))
        for start in range(0, len(frame), rows_at_once):
            rows = zip(*_parts(frame.iloc[start : start + rows_at_once], keys), strict=True)
            file.write("".join([",".join(row) + "\n" for row in rows]))


def read_written_table(path: str | os.PathLike[str], *, keys: int = 0, texts: Collection[str] = ()) -> pd.DataFrame:
    """Read what `write_table` wrote. The first `keys` columns become the index.

    `texts` are columns that hold text even if another program has since dropped the quotes that say so.
    """
    try:
        text = Path(path).read_bytes().decode("utf-8-sig")
        stream = io.StringIO(text, newline="")
        header = next(csv.reader(stream), [])
        is_text = _quoted_cells(text, stream.tell(), len(header)) | {
            n for n, name in enumerate(header) if name in texts
        }
        frame = pd.read_csv(
            stream,
            header=None,
            names=range(len(header)),
            dtype=dict.fromkeys(is_text, str),
            keep_default_na=False,
            na_values={position: [""] for position in range(len(header)) if position not in is_text},
            skip_blank_lines=False,
            low_memory=False,
            **_EXACT_FLOATS,
        )
    except (OSError, ValueError, csv.Error) as error:
        cause = getattr(error, "strerror", None) or str(error).strip()
        raise InputError(Problem(f"It cannot be read: {cause}.", "Have gsep write it again.", str(path))) from None
    for position in frame.select_dtypes("str").columns:
        cells = frame[position]
        frame[position] = cells.map({cell: name_in(cell) for cell in cells.dropna().unique()}).astype("str")
    is_series = "day" in header[:keys]
    names = [name_in(cell, among_keys=is_series) for cell in header]
    if keys:
        frame = frame.set_index(list(frame.columns[:keys])).rename_axis(names[:keys])
    return frame.set_axis(pd.Index(names[keys:], dtype="str"), axis="columns")


def _texts(frame: pd.DataFrame, keys: list[Any]) -> Iterator[Any]:
    for key in keys:
        yield from frame.index.unique(key)
    for _, column in frame.select_dtypes(exclude="number").items():
        yield from column.unique()


def _parts(frame: pd.DataFrame, keys: list[Any]) -> Iterator[list[str]]:
    """The text of each row, in parts: one for each run of float columns, and one for any other column."""
    yield from (_cells(frame.index.get_level_values(key)) for key in keys)
    for are_floats, run in itertools.groupby(enumerate(frame.dtypes), lambda column: column[1] == np.float64):
        positions = [position for position, _ in run]
        if are_floats:
            yield _float_rows(frame.iloc[:, positions].to_numpy())
        else:
            yield from (_cells(frame.iloc[:, position]) for position in positions)


def _float_rows(values: np.ndarray) -> list[str]:
    # orjson gives the shortest exact digits some twenty times as fast as repr does, but has no inf or blank.
    text = orjson.dumps(np.ascontiguousarray(values), option=orjson.OPT_SERIALIZE_NUMPY).decode()
    rows = text[2:-2].split("],[")
    for row in np.flatnonzero(~np.isfinite(values).all(axis=1)):
        cells = rows[row].split(",")
        for column in np.flatnonzero(~np.isfinite(values[row])):
            cells[column] = _cell(values[row, column])
        rows[row] = ",".join(cells)
    return rows


def _cells(values: pd.Series | pd.Index) -> list[str]:
    if values.dtype == object:  # True equals 1, so mixed values cannot be looked up
        return [_cell(value) for value in values]
    codes, distinct = pd.factorize(values, use_na_sentinel=False)
    return list(np.array([_cell(value) for value in distinct], dtype=object)[codes])


def _cell(value: Any) -> str:
    if is_blank(value):
        return ""
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, int | float | np.number):
        return str(value)
    text = guarded(str(value))
    return f'"{text}"' if _PASSES_FOR_A_VALUE.fullmatch(text) else _quoted_if_needed(text)


def _quoted_if_needed(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if _BREAKS_A_CELL.search(text) else text


def _quoted_cells(text: str, start: int, width: int) -> set[int]:
    """The positions of the quoted cells in the row that begins at `start`."""
    quoted = set()
    for position in range(width):
        if (cell := _CELL.match(text, start)) is not None:
            if cell[0].startswith('"'):
                quoted.add(position)
            start = cell.end() + 1
    return quoted

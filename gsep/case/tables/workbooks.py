"""Excel workbooks, read as the text that their cells show. Formulas are never run: their saved values are used."""

from __future__ import annotations

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from functools import cached_property
from pathlib import Path
from typing import Any

from gsep.case import limits
from gsep.case.names import squashed
from gsep.case.problems import ProblemLog
from gsep.case.tables.table import Expected, Row, Table, build_table
from gsep.errors import InputError, Problem, listed

_AS_CSV = "Save its large tables as CSV files in a case folder."
_LITERAL_TEXT = re.compile(r'"[^"]*"|\\.')


class Workbook:
    def __init__(self, path: Path, file: str) -> None:
        self.file = file
        with self._reporting_damage():
            limits.refuse_above(limits.UNPACKED_WORKBOOK_BYTES, path.stat().st_size, "bytes", file, _AS_CSV)
            self._data = path.read_bytes()
            # zipfile never unpacks more than a member declares, so the declared sizes can be trusted.
            unpacked = sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(self._data)).infolist())
            limits.refuse_above(limits.UNPACKED_WORKBOOK_BYTES, unpacked, "bytes once unpacked", file, _AS_CSV)
            self._as_typed = self._load(data_only=False)
            self.sheets: list[str] = [sheet.title for sheet in self._as_typed.worksheets]

    def table(self, sheet: str, expected: Expected, log: ProblemLog) -> Table:
        file = f"{self.file}, sheet {sheet}"
        with self._reporting_damage():
            return build_table(file, "", self._rows(sheet, file), expected, log)

    def sheet_of(self, table: str, expected: Expected) -> str:
        """The sheet that holds the one table of this workbook: that of its name, or the only one with its header."""
        with self._reporting_damage():
            shown = [sheet for sheet in self.sheets if self._as_typed[sheet].sheet_state == "visible"]
            fitting = [sheet for sheet in self.sheets if squashed(sheet) == table] or [
                sheet for sheet in shown if expected.best_row(self._rows(sheet, self.file))[0][0]
            ]
            if len(fitting) > 1:
                text = f"The sheets {listed(fitting)} could each hold the table."
                raise InputError(Problem(text, f"Name the right one {table!r}.", self.file))
            return (fitting or self.sheets)[0]

    @cached_property
    def _as_saved(self) -> Any:
        return self._load(data_only=True)

    def _load(self, data_only: bool) -> Any:
        import openpyxl

        return openpyxl.load_workbook(io.BytesIO(self._data), read_only=True, data_only=data_only, keep_links=False)

    def _rows(self, sheet: str, file: str) -> Iterator[Row]:
        """A sheet's rows. It is read a second time, for saved values, only as far as its last formula."""
        saved_rows: Iterator[tuple[int, Any]] | None = None
        cell_count = characters = 0
        for number, cells in _numbered_rows(self._as_typed[sheet]):
            if any(cell.data_type == "f" for cell in cells):
                saved_rows = saved_rows or _numbered_rows(self._as_saved[sheet])
                saved = next(row for at, row in saved_rows if at == number)
                _refuse_unsaved(cells, saved, file, number)
                cells = saved
            row = [_text(cell) for cell in cells]
            cell_count += len(row) + 1
            characters += sum(map(len, row))  # many cells may share one long text
            limits.refuse_above(limits.SHEET_CELLS, cell_count, "cells", file, _AS_CSV)
            limits.refuse_above(limits.UNPACKED_WORKBOOK_BYTES, characters, "characters", file, _AS_CSV)
            yield row

    @contextmanager
    def _reporting_damage(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings(action="ignore"):  # openpyxl warns of styles and extensions that it skips
                yield
        except InputError:
            raise
        except Exception as error:  # a damaged archive can fail anywhere in zipfile, the XML parser or openpyxl
            cure = "Open it in a spreadsheet program, and save it as .xlsx without a password."
            raise InputError(Problem(f"It cannot be read as a workbook: {error}.", cure, self.file)) from None


def _numbered_rows(sheet: Any) -> Iterator[tuple[int, Any]]:
    sheet.reset_dimensions()  # some programs state a wrong size, which would cut the table short
    return enumerate(sheet.iter_rows(), 1)


def _refuse_unsaved(typed: Any, saved: Any, file: str, number: int) -> None:
    for formula, result in zip(typed, saved, strict=True):
        if formula.data_type == "f" and result.value is None and result.data_type != "str":
            cure = "Open the workbook in a spreadsheet program and save it, or type the value."
            raise InputError(Problem("This formula has no saved value.", cure, file, number, formula.column_letter))


def _text(cell: Any) -> str:
    value = cell.value
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        if "%" in cell.number_format and "%" in _LITERAL_TEXT.sub("", cell.number_format):
            return f"{Decimal(repr(value)).scaleb(2):f}%"
        return repr(value).removesuffix(".0")
    if isinstance(value, datetime.timedelta):
        return f"{round(value.total_seconds()) // 3600}:{round(value.total_seconds()) // 60 % 60:02}"
    if isinstance(value, datetime.datetime):  # a column filled by adding 1/24 drifts by milliseconds
        return str((value + datetime.timedelta(seconds=0.5)).replace(microsecond=0)).removesuffix(" 00:00:00")
    return str(value)

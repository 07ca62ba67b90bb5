"""The case that `gsep new` writes. Its files stand beside this one."""

from __future__ import annotations

import csv
import io
import shutil
import tomllib
from pathlib import Path
from typing import Any

from gsep.case.folders import replacing, replacing_file
from gsep.case.settings import SETTINGS, flattened
from gsep.case.tables.numbers import number_in
from gsep.errors import InputError, Problem

_HERE = Path(__file__).parent
_TABLES = ("buses", "lines", "generators", "storage", "demand", "profiles", "days", "scenarios")


def write_starter(path: Path, *, as_workbook: bool) -> None:
    """Write the starter case to a folder, or to a workbook if `path` names one."""
    if path.suffix.lower() == ".xlsx":
        if path.exists():
            raise InputError(Problem(f"{path} exists already.", "Name another file, or move this one away first."))
        with replacing_file(path) as staging:
            _write_workbook(staging)
        return
    with replacing(path) as staging:
        if as_workbook:
            _write_workbook(staging / "case.xlsx")
        else:
            for name in ("case.toml", *(f"{table}.csv" for table in _TABLES)):
                shutil.copyfile(_HERE / name, staging / name)


def _write_workbook(path: Path) -> None:
    import openpyxl
    from openpyxl.styles import Font

    settings = flattened(tomllib.loads((_HERE / "case.toml").read_text(encoding="utf-8")))
    sheets: dict[str, list[list[Any]]] = {
        "settings": [["key", "value", "note"], *([key, value, SETTINGS[key].doc] for key, value in settings.items())]
    }
    for table in _TABLES:
        rows = csv.reader((_HERE / f"{table}.csv").read_text(encoding="utf-8").splitlines())
        sheets[table] = [[_typed(cell) for cell in row] for row in rows]

    workbook = openpyxl.Workbook()
    workbook.remove(workbook.active)
    for name, content in sheets.items():
        sheet = workbook.create_sheet(name)
        for row in content:
            sheet.append(row)
        header = next(number for number, row in enumerate(content, 1) if not row[0].startswith("#"))
        sheet.freeze_panes = sheet.cell(header + 1, 1)
        for column in sheet.iter_cols(min_row=header):
            column[0].font = Font(bold=True)
            sheet.column_dimensions[column[0].column_letter].width = 3 + max(len(str(cell.value)) for cell in column)
    archive = io.BytesIO()  # one that fails on disk is left open, and fails again as Python exits
    workbook.save(archive)
    path.write_bytes(archive.getvalue())


def _typed(cell: str) -> float | str | None:
    number = number_in(cell)
    return (cell or None) if number is None else number

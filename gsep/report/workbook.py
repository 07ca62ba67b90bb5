"""A pathway's tables as one workbook. Figures are numbers with all their digits, and text is never a formula."""

from __future__ import annotations

import io
import math
import re
import zipfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import openpyxl
import pandas as pd
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Alignment, Font
from openpyxl.writer.excel import ExcelWriter

from gsep.analysis.verification import Verification
from gsep.pathway_plan import PathwayPlan
from gsep.report.across_years import NOTES, answer, headed_tables
from gsep.wording import counted, number

_CREATOR = "gsep report"  # by this a later run knows the file for its own
_WIDEST_COLUMN, _TEXT_WIDTH = 40, 120


def workbook_of(plan: PathwayPlan, audit: Verification, title: str) -> bytes:
    workbook, tables = openpyxl.Workbook(), headed_tables(plan)
    workbook.properties.creator = _CREATOR
    faults = int((~audit.table["ok"]).sum())
    checked = (
        f"Do not rely on this result: the verification found {counted(faults, 'fault')}."
        if faults
        else f"All {len(audit.table)} checks of the verification pass."
    )
    notes = [f"{caption}: {text}" for caption, text in NOTES.items() if caption in tables]
    lines = [
        title,
        checked,
        *answer(plan),
        plan.verdict,
        *plan.doubts,
        *map("Warning: {}".format, plan.warnings),
        *notes,
    ]
    first = workbook.active
    first.title, first.column_dimensions["A"].width = "Answer", _TEXT_WIDTH
    _fill(first, ([line] for line in lines))
    for cell in first["A"]:
        cell.alignment = Alignment(wrap_text=True, vertical="top")
    for caption, table in tables.items():
        sheet, flat = workbook.create_sheet(caption), table.reset_index(allow_duplicates=True)
        _fill(sheet, [list(flat.columns), *flat.itertuples(index=False)])
        sheet.freeze_panes = sheet.cell(2, table.index.nlevels + 1)
        for column in sheet.iter_cols():
            texts = (number(cell.value) if isinstance(cell.value, float) else str(cell.value) for cell in column)
            sheet.column_dimensions[column[0].column_letter].width = min(_WIDEST_COLUMN, 4 + max(map(len, texts)))
    archive = io.BytesIO()
    # Workbook.save leaves its archive open if it fails, which then fails again as Python exits.
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as zipped:
        ExcelWriter(workbook, zipped).write_data()
    return archive.getvalue()


def is_own_workbook(path: Path) -> bool:
    """Whether gsep wrote it, and no spreadsheet has saved it since: each of those signs its work."""
    try:
        with zipfile.ZipFile(path) as archive:
            about, made_by = (archive.read(f"docProps/{name}.xml").decode() for name in ("core", "app"))
    except (zipfile.BadZipFile, KeyError, ValueError):
        return False
    return f">{_CREATOR}<" in about and "Openpyxl" in made_by and not re.search(r"lastModifiedBy>[^<]", about)


def _fill(sheet: Any, rows: Iterable[Iterable[Any]]) -> None:
    for row, values in enumerate(rows, 1):
        for column, value in enumerate(values, 1):
            cell = sheet.cell(row, column)
            if isinstance(value, str) or (not pd.isna(value) and math.isinf(value)):
                text = value if isinstance(value, str) else number(value)
                cell.value = ILLEGAL_CHARACTERS_RE.sub("\ufffd", text.encode(errors="replace").decode())
                cell.data_type, cell.quotePrefix = "s", text[:1] in "=+-@"  # and stays text if it is edited
            elif not pd.isna(value):
                cell.value = float(value)
                cell.number_format = "#,##0" if abs(value) >= 100 or value == round(value) else "0.00#"
            cell.font = Font(bold=row == 1)

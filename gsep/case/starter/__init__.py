"""The case that `gsep new` writes. Its files stand beside this one."""

from __future__ import annotations

import csv
import io
import math
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from gsep.case.bundled import bundled_cases
from gsep.case.folders import replacing, replacing_file
from gsep.case.layout import LAYOUT, Layout, settings_specs
from gsep.case.own_blocks import OwnBlocks, layout_with, own_classes
from gsep.case.problems import ProblemLog
from gsep.case.settings import flattened
from gsep.case.tables.numbers import number_in
from gsep.errors import InputError, Problem, suggest
from gsep.fields import table_specs

_HERE = Path(__file__).parent
_TABLES = ("buses", "lines", "generators", "storage", "demand", "profiles", "days", "scenarios")
_FILES = ("case.toml", *(f"{table}.csv" for table in _TABLES))


def write_starter(
    path: Path, *, as_workbook: bool, blocks: OwnBlocks = (), as_pathway: bool = False, bundled: str | None = None
) -> None:
    """Write the starter case, or a bundled one, to a folder, or to a workbook if `path` names one."""
    layout = layout_with(kinds := own_classes(blocks), ProblemLog())
    files = [_HERE / name for name in (*_FILES, *["years.csv"] * as_pathway)]
    if bundled is not None:
        if bundled not in (cases := bundled_cases()):
            raise InputError(Problem(f"There is no bundled case {bundled[:100]!r}.", suggest(bundled, cases)))
        if as_pathway:
            raise InputError(Problem("--pathway adds years to the starter case alone.", "Leave it or --from out."))
        files = [cases[bundled] / "case.toml", *sorted(cases[bundled].glob("*.csv"))]
    texts = {file.name: file.read_text(encoding="utf-8") for file in files}
    for section, kind in ((name, kind) for name, kind in layout.own.items() if kind in kinds):
        if section not in LAYOUT.kinds:
            texts["case.toml"] += _section(section, kind)
        for table in (table for table in table_specs(kind).values() if table.name in layout.tables):
            texts.setdefault(f"{table.name}.csv", ",".join(layout.columns_of(table.name)) + "\n")
    if path.suffix.lower() == ".xlsx":
        if path.exists():
            raise InputError(Problem(f"{path} exists already.", "Name another file, or move this one away first."))
        with replacing_file(path) as staging:
            _write_workbook(staging, texts, layout)
        return
    with replacing(path) as staging:
        if as_workbook:
            _write_workbook(staging / "case.xlsx", texts, layout)
        else:
            for name, text in texts.items():
                (staging / name).write_text(text, encoding="utf-8", newline="\n")


def _section(name: str, kind: type) -> str:
    """A block's section with its defaults. A setting without one is left blank."""
    known = settings_specs(kind).items()
    return "\n" + tomli_w.dumps({name: {key: "" if s.required or s.default is None else s.default for key, s in known}})


def _write_workbook(path: Path, texts: Mapping[str, str], layout: Layout) -> None:
    import openpyxl
    from openpyxl.styles import Font

    settings = flattened(tomllib.loads(texts["case.toml"])).items()
    rows = [[key, "inf" if value == math.inf else value, layout.settings[key].doc] for key, value in settings]
    sheets: dict[str, list[list[Any]]] = {"settings": [["key", "value", "note"], *rows]}
    for name, text in texts.items():
        if name.endswith(".csv"):
            sheets[Path(name).stem] = [[_typed(cell) for cell in row] for row in csv.reader(text.splitlines())]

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

"""Where a case's settings and tables are: the files of a folder, or the sheets of a workbook."""

from __future__ import annotations

import difflib
import os
import re
from collections.abc import Collection, Iterable
from pathlib import Path

from gsep.case.bundled import bundled_cases
from gsep.case.file_settings import Files
from gsep.case.folders import restore
from gsep.case.names import squashed
from gsep.case.problems import ProblemLog
from gsep.case.tables.table import Expected, Table
from gsep.case.tables.text_files import read_text_table
from gsep.case.tables.workbooks import Workbook
from gsep.errors import InputError, Problem, listed

_WORKBOOKS = (".xlsx", ".xlsm")
_READ = (".csv", ".tsv", *_WORKBOOKS)
_NOT_READ = (".xls", ".ods", ".numbers", ".txt", ".parquet")
PYPSA_CAPACITY_FILE = "pypsa_capacity.csv"
_SET_ASIDE = re.compile(rf"_|read ?me|notes?$|licen[cs]e|{Path(PYPSA_CAPACITY_FILE).stem}$", re.IGNORECASE)


class FolderSource:
    """A folder with case.toml, and a file for each table."""

    def __init__(self, settings: Path, files: list[Path]) -> None:
        self.settings = settings
        self.files = Files()
        self._files = [path for path in files if path.suffix.lower() in _READ]
        self._others = [path for path in files if path.suffix.lower() in _NOT_READ]

    def parts(self, table: str) -> list[str]:
        """The files that claim to hold a table."""
        return [path.name for path in self._files if squashed(path.stem) == squashed(table)]

    def label(self, table: str) -> str:
        return self.settings.name if table == "settings" else next(iter(self.parts(table)), f"{table}.csv")

    def strays(self, tables: Collection[str]) -> dict[str, str]:
        """The files that are not read, each with its name less the suffix."""
        unread = [path for path in self._files if squashed(path.stem) not in map(squashed, tables)] + self._others
        return {path.name: path.name.partition(".")[0] for path in unread}

    def read(self, table: str, expected: Expected, log: ProblemLog) -> Table:
        file, encoding = self.label(table), self.files.of(table).encoding or self.files.encoding or ""
        return read_table_file(self.settings.with_name(file), file, table, expected, log, encoding)


class WorkbookSource:
    """A workbook with a sheet of settings, and a sheet for each table."""

    def __init__(self, path: Path) -> None:
        self._workbook = Workbook(path, path.name)
        self.files = Files()

    def parts(self, table: str) -> list[str]:
        """The sheets that claim to hold a table."""
        return [
            sheet for sheet in self._workbook.sheets if squashed(sheet) in (squashed(table), squashed(f"{table}.csv"))
        ]

    def label(self, table: str) -> str:
        return f"{self._workbook.file}, sheet {next(iter(self.parts(table)), table)}"

    def strays(self, tables: Collection[str]) -> dict[str, str]:
        """The sheets that are not read, each with its name."""
        read = {sheet for table in (*tables, "settings") for sheet in self.parts(table)}
        return {f"{self._workbook.file}, sheet {sheet}": sheet for sheet in self._workbook.sheets if sheet not in read}

    def read(self, table: str, expected: Expected, log: ProblemLog) -> Table:
        return self._workbook.table(self.parts(table)[0], expected, log)


Source = FolderSource | WorkbookSource


def open_source(case: str | os.PathLike[str]) -> Source:
    """The case at a path or, if nothing is there, the bundled case of that name."""
    restore(path := Path(case))
    try:
        if not _is_case(path) and str(case) in (bundled := bundled_cases()):
            path = bundled[str(case)]
        if path.is_file() and path.suffix.lower() in _WORKBOOKS:
            return WorkbookSource(path)
        if path.is_file() and path.name.lower() == "case.toml":
            path = path.parent
        files = sorted(each for each in path.iterdir() if each.is_file() and each.name[0] not in ".~")
    except FileNotFoundError:
        cure = f"Name a case folder, a workbook, or a bundled case: {listed(bundled_cases())}."
        raise InputError(Problem(f"There is no case {str(case)!r}.", cure)) from None
    except NotADirectoryError:
        cure = "Name a folder with case.toml, or an .xlsx file. `gsep import` makes a case of another tool's files."
        raise InputError(Problem(f"{case} is no case.", cure)) from None
    except OSError as error:
        raise InputError(Problem(f"{case} cannot be read: {error.strerror}.", "Check the path.")) from None
    by_name = {each.name.lower(): each for each in files}
    if "case.toml" in by_name:
        return FolderSource(by_name["case.toml"], files)
    if "case.xlsx" in by_name:
        return WorkbookSource(by_name["case.xlsx"])
    cure = f"It is a result, whose case is {path / 'case'}." if "summary.json" in by_name else "`gsep new` writes one."
    raise InputError(Problem(f"{case} has no case.toml.", cure))


def _is_case(path: Path) -> bool:
    """A result that is named after a bundled case must not hide that case."""
    return path.exists() and not (path / "summary.json").exists()


def read_table(source: Source, table: str, expected: Expected, log: ProblemLog) -> Table | None:
    """A table of the case. None if it is absent, or if it cannot be read, which is logged."""
    parts = source.parts(table)
    if len(parts) > 1:
        log.errors.append(Problem(f"{listed(parts)} are the same table.", "Keep one of them.", source.label(table)))
    elif parts:
        with log.catching(source.label(table)):
            return source.read(table, expected, log)
    return None


def read_table_file(
    path: Path, file: str, table: str, expected: Expected, log: ProblemLog, encoding: str | None = None
) -> Table:
    if path.suffix.lower() not in _WORKBOOKS:
        return read_text_table(path, file, expected, log, encoding)
    workbook = Workbook(path, file)
    return workbook.table(workbook.sheet_of(table, expected), expected, log)


def check_parts(source: Source, tables: Collection[str], required: Iterable[str], log: ProblemLog) -> None:
    """Log the tables that must be there and are not, and the stray files or sheets, which may be meant to count."""
    absent = [table for table in tables if not source.parts(table)]
    for table in (table for table in required if table in absent):
        log.errors.append(Problem("It is missing.", "Add it: `gsep new` writes an example.", source.label(table)))
    for table in (table for table in source.files.tables if not source.parts(table)):
        text = f"There are settings under files.{table[:60]}, but the case has no such table."
        log.errors.append(Problem(text, "Name a table that it has, as in files.demand.", source.label("settings")))
    for name, each in source.files.tables.items():
        if name not in tables and source.parts(name) and not (each.part_of and each.columns):
            lines = f"{each.line('part_of', 'profiles')} and {each.column_line('wind', 'electricity')}"
            text = "The settings must say which series it is a part of, and which of its columns count."
            log.errors.append(Problem(text, f"Add lines such as {lines}.", source.label(name)))
    for label, name in source.strays([*tables, *source.files.tables]).items():
        if meant := difflib.get_close_matches(squashed(name), absent, n=1, cutoff=0.7):
            cure = f"If it is meant as {source.label(meant[0])}, save it so."
        else:
            cure = (
                "If it is meant to count, make it one of the case's tables, or give its block with --block FILE.py. "
                "If not, start its name with _."
            )
        if not _SET_ASIDE.match(name):
            log.warnings.append(Problem("It is not read.", cure, label))

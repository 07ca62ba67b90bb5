"""Another format's tables, through the reader that reads a case's."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from gsep.case import limits
from gsep.case.importers.notes import Notes
from gsep.case.names import squashed
from gsep.case.problems import ProblemLog
from gsep.case.source import read_table_file
from gsep.case.tables.columns import log_blanks, log_cells
from gsep.case.tables.numbers import NumberColumn, read_numbers
from gsep.case.tables.table import Expected, Table
from gsep.errors import InputError, listed


def open_source_table(path: Path, columns: Sequence[str], notes: Notes) -> Table:
    """The table whose header has some of these columns."""
    log = ProblemLog()
    expected = Expected(frozenset(map(squashed, columns)), ", ".join(columns[:3]), limits.SERIES_ROWS)
    table = read_table_file(path, str(path), path.stem, expected, log)
    log.raise_errors()
    notes.heed(log.warnings)
    return table


def select(table: Table, texts: Sequence[str], numbers: Sequence[str], optional: Sequence[str] = ()) -> pd.DataFrame:
    """Columns of text and of numbers, none blank. `optional` numbers are NaN where they are blank, NA or absent."""
    found = {squashed(name): position for position, name in enumerate(table.names)}
    if missing := [name for name in (*texts, *numbers) if squashed(name) not in found]:
        raise InputError(table.problem(None, None, f"It has no column {listed(missing)}.", "Add it."))
    log = ProblemLog()
    at = {name: found[squashed(name)] for name in (*texts, *numbers, *optional) if squashed(name) in found}
    numeric = [name for name in at if name not in texts]
    for name in set(optional) & set(at):
        table.cells[table.cells[:, at[name]] == "NA", at[name]] = ""
    values = read_numbers(table, [NumberColumn(at[name], "", 0) for name in numeric], log)
    frame = pd.DataFrame(values, columns=numeric).reindex(columns=[*numbers, *optional])
    log_blanks(table, [at[name] for name in (*texts, *numbers)], "Fill it in.", log)
    log_cells(table, [at[name] for name in numeric], np.isinf(values), "{} is not finite.", "Give a number.", log)
    log.raise_errors()
    return frame.assign(**{name: table.texts(at[name]) for name in texts})


def read_source_table(
    path: Path, notes: Notes, texts: Sequence[str], numbers: Sequence[str], optional: Sequence[str] = ()
) -> pd.DataFrame:
    return select(open_source_table(path, [*texts, *numbers], notes), texts, numbers, optional)

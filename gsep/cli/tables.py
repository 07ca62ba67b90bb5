"""Printing a DataFrame of text."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import TYPE_CHECKING

from rich import box
from rich.cells import cell_len
from rich.table import Column, Table
from rich.text import Text

from gsep.cli.console import out

if TYPE_CHECKING:
    import pandas as pd

_WIDEST_FIGURE = 24


def print_table(frame: pd.DataFrame, title: str = "") -> None:
    """The index goes to the left and the columns to the right. Words wrap, but no figure does.

    Columns that do not fit the terminal follow in a further table, with the same index.
    """
    if title:
        out.print(title, style="bold")
    labels = sum(_least_width(name, frame.index.get_level_values(n)) for n, name in enumerate(frame.index.names))
    widths = [_least_width(name, frame.iloc[:, n]) for n, name in enumerate(frame.columns)]
    room, start = out.width - 1 - min(labels, out.width * 2 // 3), 0
    for end in range(1, len(widths)):
        if sum(widths[start : end + 1]) > room:
            out.print(_table(frame.iloc[:, start:end], widths[start:end]))
            start = end
    out.print(_table(frame.iloc[:, start:], widths[start:]))


def _least_width(header: object, cells: Iterable[object]) -> int:
    """That of a column's longest word, with the gap beside it. A mark such as "?" stays with its figure."""
    words = [word for text in (header or "", *cells) for word in re.split(r"\s+(?=\S\S)", str(text))]
    return min(max(map(cell_len, words)), _WIDEST_FIGURE) + 2


def _table(frame: pd.DataFrame, least_widths: list[int]) -> Table:
    labels = [Column(Text(name or ""), overflow="fold") for name in frame.index.names]
    figures = [Column(Text(name), justify="right", overflow="fold") for name in frame.columns]
    table = Table(*labels, *figures, box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for row in frame.reset_index(allow_duplicates=True).itertuples(index=False):
        table.add_row(*(Text(str(cell)) for cell in row))
    if out.measure(table, options=out.options.update_width(10_000)).maximum > out.width:
        for column, width in zip(figures, least_widths, strict=True):
            column.width = width - 2  # so that only the labels give way
    return table

"""Printing a DataFrame of text."""

from __future__ import annotations

from typing import TYPE_CHECKING

from rich import box
from rich.table import Column, Table
from rich.text import Text

from gsep.cli.console import out

if TYPE_CHECKING:
    import pandas as pd


def print_table(frame: pd.DataFrame, title: str = "") -> None:
    """The index goes to the left and the columns to the right. What is too wide wraps, so that no digit is lost."""
    labels = [Column(Text(name or ""), overflow="fold") for name in frame.index.names]
    figures = [Column(Text(name), justify="right", overflow="fold") for name in frame.columns]
    table = Table(*labels, *figures, box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for row in frame.reset_index(allow_duplicates=True).itertuples(index=False):
        table.add_row(*(Text(str(cell)) for cell in row))
    if title:
        out.print(title, style="bold")
    out.print(table)

"""`gsep new`: write a small case to start from."""

from __future__ import annotations

import shlex
from pathlib import Path
from typing import Annotated

import typer

from gsep.cli.console import out


def register(app: typer.Typer) -> None:
    app.command()(new)


def new(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="A new or empty folder, or a new .xlsx file.")],
    xlsx: Annotated[bool, typer.Option("--xlsx", help="Write one workbook in place of CSV files.")] = False,
) -> None:
    """Write a small, commented case to start from."""
    from gsep.case.starter import write_starter

    write_starter(folder, as_workbook=xlsx)
    out.print(f"Wrote a small case to {folder}. Plan it with: gsep solve {shlex.quote(str(folder))}", soft_wrap=True)

"""`gsep new`: write a small case to start from."""

from __future__ import annotations

import shlex
from pathlib import Path
from typing import Annotated

import typer

from gsep.cli.console import out
from gsep.cli.options import Blocks


def register(app: typer.Typer) -> None:
    app.command()(new)


def new(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="A new or empty folder, or a new .xlsx file.")],
    xlsx: Annotated[bool, typer.Option("--xlsx", help="Write one workbook in place of CSV files.")] = False,
    pathway: Annotated[bool, typer.Option("--pathway", help="Add years.csv, to plan several years.")] = False,
    bundled: Annotated[str | None, typer.Option("--from", metavar="NAME", help="Copy this bundled case.")] = None,
    blocks: Blocks = None,
) -> None:
    """Write a small, commented case to start from."""
    from gsep.case.starter import write_starter

    write_starter(folder, as_workbook=xlsx, blocks=blocks, as_pathway=pathway, bundled=bundled)
    command = shlex.join(["gsep", "solve", str(folder), *(f"--block={each}" for each in blocks or ())])
    out.print(f"Wrote {bundled or 'a small case'} to {folder}. Plan it with: {command}", soft_wrap=True)

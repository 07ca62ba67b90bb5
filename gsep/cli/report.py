"""`gsep report`: one HTML page for results, a sweep or a study."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from gsep.cli.console import out
from gsep.cli.options import Blocks


def register(app: typer.Typer) -> None:
    app.command()(report)


def report(
    results: Annotated[
        list[Path],
        typer.Argument(metavar="RESULT...", help="A result folder, several to compare, or that of a sweep or a study."),
    ],
    file: Annotated[Path, typer.Option("--out", metavar="FILE.html", help="Where to write.")] = Path("report.html"),
    xlsx: Annotated[bool, typer.Option("--xlsx", help="Write a pathway's tables as a workbook, FILE.xlsx.")] = False,
    title: Annotated[str | None, typer.Option(help="The page's heading. By default the case's name.")] = None,
    blocks: Blocks = None,
) -> None:
    """Write one self-contained HTML page: the answer, its charts and its verification."""
    from gsep.report.page import write_report

    file = file.with_suffix(".xlsx") if xlsx and file.suffix.lower() in ("", ".html", ".htm") and file.name else file
    out.print(f"The report is in {write_report(results, file, title=title, blocks=blocks)}", soft_wrap=True)

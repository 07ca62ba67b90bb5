"""gsep reduce"""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from gsep.cli import options
from gsep.cli.console import out, warn
from gsep.cli.tables import print_table
from gsep.errors import InputError, Problem


def register(app: typer.Typer) -> None:
    app.command()(reduce)


def reduce(
    case: options.Case,
    days: Annotated[int | None, typer.Option(metavar="N", help="Stop at N days.")] = None,
    distance: Annotated[float | None, typer.Option(metavar="MW", help="Stop at this Kantorovich distance.")] = None,
    peak: Annotated[bool, typer.Option("--peak", help="Include the days of the highest demand and net load.")] = False,
    trough: Annotated[bool, typer.Option("--trough", help="Include the day of the lowest net load.")] = False,
    overrides: options.Overrides = None,
    blocks: options.Blocks = None,
    folder: Annotated[Path | None, typer.Option("--out", metavar="CASE2", help="Write the reduced case here.")] = None,
) -> None:
    """Pick representative days, by fast-forward selection."""
    import pandas as pd

    from gsep.case.reading import read_case
    from gsep.case.reduction import reduce_days
    from gsep.case.writing import write_case
    from gsep.planner import lacking_blocks

    if folder and Path(case).exists() and Path(case).resolve().is_relative_to(folder.resolve()):
        raise InputError(Problem(f"Writing to {folder} would lose the case's other days.", "Name another folder."))
    planner = read_case(case, set=overrides or (), blocks=blocks)
    if folder and planner.lacks:  # its section and tables would not be written
        raise InputError(*lacking_blocks(planner))
    reduction = reduce_days(planner, days=days, distance=distance, peak=peak, trough=trough)
    if folder:
        write_case(reduction.planner, folder)
    warn(*planner.warnings, *reduction.warnings)
    print_table(pd.Series(reduction.weights).map("{:g}".format).rename_axis("Day").to_frame("Weight"))
    out.print(str(reduction))
    out.print(f"The case is in {folder}." if folder else "Nothing was written: add --out FOLDER.", soft_wrap=True)

"""gsep reduce"""

from __future__ import annotations

from dataclasses import replace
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

    from gsep.case.reading import read_any
    from gsep.case.reduction import reduce_days
    from gsep.case.writing import write_case
    from gsep.pathway import Pathway
    from gsep.pathway_plan import by_year
    from gsep.planner import lacking_blocks

    if folder and Path(case).exists() and Path(case).resolve().is_relative_to(folder.resolve()):
        raise InputError(Problem(f"Writing to {folder} would lose the case's other days.", "Name another folder."))
    whole = read_any(case, overrides, blocks)
    planners = whole.planners if isinstance(whole, Pathway) else {0: whole}
    if folder and (lacking := [each for planner in planners.values() for each in lacking_blocks(planner)]):
        raise InputError(*dict.fromkeys(lacking))  # their sections and tables would not be written
    reductions = {
        year: reduce_days(planner, days=days, distance=distance, peak=peak, trough=trough)
        for year, planner in planners.items()
    }
    if folder:
        reduced = {year: each.planner for year, each in reductions.items()}
        write_case(replace(whole, planners=reduced) if isinstance(whole, Pathway) else reduced[0], folder)
    warn(*whole.warnings, *by_year({year: each.warnings for year, each in reductions.items()}))
    for year, reduction in reductions.items():
        weights = pd.Series(reduction.weights).map("{:g}".format).rename_axis("Day").to_frame("Weight")
        print_table(weights, str(year or ""))
        out.print(str(reduction))
    out.print(f"The case is in {folder}." if folder else "Nothing was written: add --out FOLDER.", soft_wrap=True)

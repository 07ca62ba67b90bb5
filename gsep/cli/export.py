"""`gsep export`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from gsep.cli import options
from gsep.cli.console import err, warn
from gsep.cli.loading import load


def register(app: typer.Typer) -> None:
    app.command()(export)


def export(
    case: options.Case,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The file to write: NAME.mps or NAME.lp.")],
    formulation: options.Formulation = options.FormulationName.compact,
    overrides: options.Overrides = None,
    blocks: options.Blocks = None,
    days: options.Days = None,
    peak: options.Peak = False,
    year: options.Year = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Write a case's model as MPS or LP, for Gurobi, CPLEX and others."""
    from gsep.case.export import export_model

    planner = load(case, overrides, blocks, days, peak, year)
    warn(*planner.warnings)
    if left_out := export_model(planner, file, formulation=formulation, overwrite=overwrite):
        warn(f"The file is a relaxation, and its optimum only a lower bound. It leaves out {'; and '.join(left_out)}.")
    err.print(f"The model is in {file}", soft_wrap=True)

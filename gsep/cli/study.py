"""gsep study"""

from __future__ import annotations

from typing import Annotated

import typer

from gsep.cli import batches, options
from gsep.cli.console import out
from gsep.cli.loading import load
from gsep.cli.solver_choice import using_solver
from gsep.cli.tables import print_table
from gsep.errors import InputError, Problem
from gsep.wording import in_currency

_PAPER_PRICES = "2000:80,1000:40,500:20"


def register(app: typer.Typer) -> None:
    app.command()(study)


def study(
    case: options.Case,
    folder: batches.Out = None,
    storage_prices: Annotated[
        str, typer.Option(metavar="KW:KWH,...", help="The high, medium and low investment in storage.")
    ] = _PAPER_PRICES,
    gas: Annotated[str, typer.Option(metavar="TECHNOLOGY", help="What alone may be built in part E.")] = "gas",
    overrides: options.Overrides = None,
    blocks: options.Blocks = None,
    days: options.Days = None,
    peak: options.Peak = False,
    year: options.Year = None,
    solver: options.Solver = "highs",
    solver_options: options.SolverOptions = None,
    log: options.Log = False,
    formulation: options.Formulation = options.FormulationName.compact,
    method: options.Method = options.MethodName.auto,
    gap: options.Gap = None,
    time_limit: batches.TimeLimit = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Run the paper's whole case study on a case, and print its Tables II to XVI."""
    from gsep.analysis.compare import UNPROVEN_NOTE
    from gsep.analysis.study import run_study

    prices = _parse_prices(storage_prices)
    planner = load(case, overrides, blocks, days, peak, year)
    with using_solver(solver, solver_options, log) as choice:
        done = run_study(
            planner,
            storage_prices=prices,
            gas=gas,
            out=folder,
            workers=workers,
            scheduler=scheduler,
            progress=batches.show_progress,
            **choice,
            formulation=formulation.value,
            method=method.value,
            gap=gap,
            time_limit=time_limit,
        )
    print_table(batches.runs_text(done).rename_axis(["Variant", "Storage"]), "The runs")
    for number, table in done.tables.items():
        print_table(table.text.rename_axis(["Storage", ""]), f"Table {number}. {table.title}")
    out.print(f"M is a {in_currency('million', planner.economics.currency)} a year. {UNPROVEN_NOTE}")
    batches.finish(done, folder)


def _parse_prices(text: str) -> list[tuple[float, float]]:
    try:
        return [(float(per_kw), float(per_kwh)) for per_kw, per_kwh in (pair.split(":") for pair in text.split(","))]
    except ValueError:
        cure = f"Give three pairs of a price per kW and one per kWh, as in {_PAPER_PRICES}."
        raise InputError(Problem(f"--storage-prices cannot be {text!r}.", cure)) from None

"""The arguments and options that several commands share."""

from __future__ import annotations

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer


class FormulationName(StrEnum):
    compact = "compact"
    literal = "literal"


class MethodName(StrEnum):
    auto = "auto"
    direct = "direct"
    benders = "benders"


Case = Annotated[str, typer.Argument(metavar="CASE", help="A case folder, a workbook, or the name of a bundled case.")]
Overrides = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a setting, a column or some of its rows; also with *=, /=, += or -=. May be repeated.",
    ),
]
Blocks = Annotated[
    list[Path] | None,
    typer.Option(
        "--block", metavar="FILE.py", help="Run this file, or package, for the blocks that it defines. May be repeated."
    ),
]
Days = Annotated[int | None, typer.Option(metavar="N", help="Use N representative days in place of all.")]
Year = Annotated[int | None, typer.Option(metavar="Y", help="Of a pathway, only this year, from what exists in it.")]
Myopic = Annotated[bool, typer.Option("--myopic", help="Plan a pathway's years in turn, each seeing no later one.")]
Peak = Annotated[bool, typer.Option("--peak", help="Include the days of the highest demand and net load.")]
Solver = Annotated[str, typer.Option(metavar="NAME", help="highs, scip, or any other that CVXPY has installed.")]
SolverOptions = Annotated[
    list[str] | None,
    typer.Option("--solver-option", metavar="KEY=VALUE", help="One of the solver's own options. May be repeated."),
]
Log = Annotated[bool, typer.Option("--log", help="Print the solver's log to standard error.")]
Formulation = Annotated[FormulationName, typer.Option(help="The compact form, or the paper's literal MILP.")]
Method = Annotated[MethodName, typer.Option(help="One program, or Benders by day. auto chooses by size.")]
Gap = Annotated[
    float | None,
    typer.Option(
        help="Stop when (cost - bound) / cost is this small: 0.01 is 1 %. By default 1e-5 for an LP, else 5e-4."
    ),
]
TimeLimit = Annotated[float | None, typer.Option(metavar="SECONDS", help="Stop then, with the best plan so far.")]
Workers = Annotated[int | None, typer.Option(metavar="N", help="The cores to use. By default all.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Work on this Dask scheduler's cluster.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else, to standard output.")]
Fix = Annotated[
    Path | None, typer.Option(metavar="RESULT", help="Keep this result's capacities, and plan only operation.")
]
AtLeast = Annotated[
    Path | None, typer.Option(metavar="RESULT", help="Keep this result's capacities, and maybe build more.")
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace the file if it exists.")]

"""gsep sweep"""

from __future__ import annotations

import re
from typing import Annotated

import typer

from gsep.cli import batches, options
from gsep.cli.console import out
from gsep.cli.solver_choice import using_solver
from gsep.cli.tables import print_table
from gsep.errors import InputError, Problem

_QUOTED_OR_BRACKETED = re.compile(r""""[^"]*"|'[^']*'|\[[^\]]*\]""")
_VARY_HELP = "A key as for --set, and its values. Keys that vary together: KEY1:KEY2=A1:A2,B1:B2. May be repeated."


def register(app: typer.Typer) -> None:
    app.command()(sweep)


def sweep(
    case: options.Case,
    vary: Annotated[list[str], typer.Option(metavar="KEY=V1,V2,...", help=_VARY_HELP)],
    names: Annotated[str | None, typer.Option(metavar="A,B,...", help="A name for each run, in their order.")] = None,
    folder: batches.Out = None,
    overrides: options.Overrides = None,
    blocks: options.Blocks = None,
    days: options.Days = None,
    peak: options.Peak = False,
    year: options.Year = None,
    myopic: options.Myopic = False,
    fix: options.Fix = None,
    at_least: options.AtLeast = None,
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
    """Solve every combination of some values, in parallel, into one table."""
    from gsep.analysis import sweep as library
    from gsep.analysis.compare import UNPROVEN_NOTE, number_text
    from gsep.case.results import read_decisions

    with using_solver(solver, solver_options, log) as choice:
        done = library.sweep(
            case,
            _parse(vary),
            set=overrides or (),
            blocks=blocks,
            names=() if names is None else map(_unquoted, _split(names, ",")),
            days=days,
            peak=peak,
            year=year,
            myopic=myopic,
            fix=read_decisions(fix, year) if fix else None,
            at_least=read_decisions(at_least, year) if at_least else None,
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
    table, text = done.table, batches.runs_text(done)
    first = table["total"].first_valid_index()
    same_demand = len({run.summary["verdict"]["demand"] for run in done.runs if run.summary}) <= 1
    if same_demand:
        text["Difference"] = [
            "" if row == first else number_text(difference, 0, signed=True, unproven=not proven)
            for row, difference, proven in table[["difference", "proven"]].itertuples()
        ]
    print_table(text.rename_axis([key.replace(".", ".\n") for key in done.keys]))
    period = "present values" if any("myopic" in (run.summary or ()) for run in done.runs) else "per year"
    if not same_demand:
        out.print(f"Costs are {period}. The runs serve different demands, or on different days, so are not ranked.")
    elif first is not None:
        out.print(f"Costs are {period}, and differences are from the first plan. {UNPROVEN_NOTE}")
    batches.finish(done, folder)


def _parse(arguments: list[str]) -> dict[str | tuple[str, ...], list[str] | list[tuple[str, ...]]]:
    vary: dict[str | tuple[str, ...], list[str] | list[tuple[str, ...]]] = {}
    for argument in arguments:
        left, *right = _split(argument, "=")
        keys, values = _split(left, ":"), _split("=".join(right), ",")
        if not all(values):
            cure = 'Write it as in economics.interest_rate=0.03,0.05. For a blank, write "".'
            raise InputError(Problem(f"--vary {argument!r} lacks a value.", cure))
        if left in vary or tuple(keys) in vary:
            raise InputError(Problem(f"{left!r} is varied twice.", "Give all the values of a key in one list."))
        if len(keys) == 1:
            vary[left] = list(map(_unquoted, values))
        else:
            vary[tuple(keys)] = [tuple(map(_unquoted, _split(value, ":"))) for value in values]
    return vary


def _split(text: str, separator: str) -> list[str]:
    """The parts between those separators that stand outside quotes and brackets."""
    masked = _QUOTED_OR_BRACKETED.sub(lambda match: " " * len(match[0]), text)
    cuts = [position for position, character in enumerate(masked) if character == separator]
    return [text[start + 1 : end].strip() for start, end in zip([-1, *cuts], [*cuts, len(text)], strict=True)]


def _unquoted(text: str) -> str:
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "\"'" else text

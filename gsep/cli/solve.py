"""`gsep solve`."""

from __future__ import annotations

import contextlib
import json
import secrets
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gsep.cli import options
from gsep.cli.console import INTERRUPTED, err, warn
from gsep.cli.loading import load, load_any
from gsep.cli.solver_choice import using_solver
from gsep.errors import InputError, Problem, SolveError

if TYPE_CHECKING:
    from gsep.pathway import Pathway
    from gsep.pathway_plan import PathwayPlan
    from gsep.plan import Plan
    from gsep.planner import Planner


def register(app: typer.Typer) -> None:
    app.command()(solve)


def solve(
    case: options.Case,
    solver: options.Solver = "highs",
    solver_options: options.SolverOptions = None,
    log: options.Log = False,
    formulation: options.Formulation = options.FormulationName.compact,
    method: options.Method = options.MethodName.auto,
    gap: options.Gap = None,
    time_limit: options.TimeLimit = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    overrides: options.Overrides = None,
    blocks: options.Blocks = None,
    days: options.Days = None,
    peak: options.Peak = False,
    year: options.Year = None,
    myopic: options.Myopic = False,
    fix: options.Fix = None,
    at_least: options.AtLeast = None,
    minimise: Annotated[
        str | None,
        typer.Option(
            metavar="AMOUNT", help="Find the plan with the least of this: generators[technology=wind].built_mw."
        ),
    ] = None,
    maximise: Annotated[str | None, typer.Option(metavar="AMOUNT", help="Or with the most of it.")] = None,
    within: Annotated[
        str | None, typer.Option(metavar="SHARE", help="How much more than the optimum that plan may cost: 5%.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="RESULT", help="Write the result to this folder.")] = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on from where a solve with this --out was stopped or killed.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Plan a case: what to build, and how it runs."""
    from gsep.case.folders import check_destination
    from gsep.case.results import read_decisions
    from gsep.cli.progress import showing_progress
    from gsep.cli.summary import print_out_of_sample, print_summary
    from gsep.pathway.pathway import myopia
    from gsep.plan import RESULT_FORMAT

    if out:
        check_destination(out, holding="summary.json")
    checkpoint = _checkpoint(out, resume, is_one_search=not (minimise or maximise or within or myopic))
    if minimise or maximise or within:
        planner: Planner | Pathway = (one := load(case, overrides, blocks, days, peak, year))
        run: Callable[..., Plan | PathwayPlan] = _alternative(one, minimise, maximise, within)
    else:
        planner = load_any(case, overrides, blocks, days, peak, year)
        run = planner.solve
    run = partial(run, **myopia(planner)) if myopic else run
    warn(*planner.warnings)
    fixed, least = (read_decisions(path, year) if path else None for path in (fix, at_least))
    try:
        with using_solver(solver, solver_options, log) as choice, showing_progress() as progress:
            plan = run(
                **choice,
                formulation=formulation,
                method=method,
                gap=gap,
                time_limit=time_limit,
                workers=workers,
                scheduler=scheduler,
                fix=fixed,
                at_least=least,
                progress=progress,
                resume=checkpoint,
            )
    except SolveError as error:
        if as_json:
            failure = {
                "format": RESULT_FORMAT,
                "status": error.status,
                "bound": error.bound,
                "gap": None,
                "solver": solver.lower(),
            }
            print(
                json.dumps(
                    failure | {"message": error.message, "conflict": error.conflict, "warnings": planner.warnings}
                )
            )
        raise
    if out:
        save(plan, out)
    warn(*(text for text in plan.warnings if text not in planner.warnings))
    if as_json:
        print(json.dumps(plan.summary))
    else:
        print_summary(plan)
        if fix:
            print_out_of_sample(fix / str(year) if (fix / str(year)).is_dir() else fix, plan)
    if out:
        err.print(f"The result is in {out}", soft_wrap=True)
    if checkpoint and checkpoint.exists():
        err.print("To go on with the search, give the same command with --resume.", soft_wrap=True)
    if plan.interrupted:
        raise typer.Exit(INTERRUPTED)


def _checkpoint(out: Path | None, resume: bool, *, is_one_search: bool) -> Path | None:
    """The file beside the result in which the search is kept. An earlier search is never overwritten unasked."""
    if not (out and is_one_search):
        if resume and is_one_search:
            raise InputError("--resume looks for the earlier search beside its result. Give the same --out as then.")
        if resume:
            raise InputError("An alternative or a myopic pathway is several searches. Leave out --resume.")
        return None
    path = Path(f"{out.resolve()}.checkpoint")
    if resume and not path.exists():
        warn(f"There is no earlier search in {path}, so this one starts afresh.")
    if path.exists() and not resume:
        warn(f"{path} holds an earlier search, so this one is not kept. Go on from it with --resume, or delete it.")
        return None
    return path


def _alternative(
    planner: Planner, minimise: str | None, maximise: str | None, within: str | None
) -> Callable[..., Plan]:
    from gsep.analysis.alternatives import alternative

    try:
        share = float((within or "").strip().removesuffix("%")) / (100 if "%" in (within or "") else 1)
    except ValueError:
        raise InputError("--within must say how much more an alternative may cost. Give a share, such as 5%.") from None
    return partial(alternative, planner, minimise=minimise, maximise=maximise, within=share)


def save(plan: Plan | PathwayPlan, folder: Path) -> None:
    """A plan may have taken hours. If its folder fails, it goes to a temporary one, or else at least to the screen."""
    from gsep.case.results import write_result
    from gsep.cli.summary import print_summary

    try:
        write_result(plan, folder)
    except InputError as error:
        try:
            write_result(plan, spare := Path(tempfile.gettempdir()) / f"gsep-result-{secrets.token_hex(4)}")
        except (InputError, OSError):
            with contextlib.redirect_stdout(sys.stderr):
                print_summary(plan)
            raise error from None
        raise InputError(
            *error.problems, Problem(f"The result is in {spare} instead.", "Move it to keep it.")
        ) from None

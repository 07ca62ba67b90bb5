"""`gsep secure`: test a fleet against every event, and find the cheapest cure."""

from __future__ import annotations

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gsep.cli import options
from gsep.cli.console import FAULT_FOUND, INTERRUPTED, NO_PLAN, err, out, warn
from gsep.cli.solver_choice import using_solver
from gsep.errors import InputError, Problem, SolveError
from gsep.wording import NO_FIGURE, counted, number

if TYPE_CHECKING:
    import pandas as pd

    from gsep.analysis.securing import Security
    from gsep.plan import Plan

_EXITS = {"secure": 0, "curable": FAULT_FOUND, "incurable": NO_PLAN, "undecided": NO_PLAN}
_MOST_ROWS = 20
_FAILURES = {"trips_per_year": "trips\na year", "shed_hours": "hours\nat risk", "expected_unserved_mwh": "MWh\na year"}
_FAILURES |= {"shed_mw": "MW\nshed", "surplus_mw": "MW\nover"}
_ADDITIONS = {"built_mw": "MW", "built_mwh": "MWh", "built_charge_mw": "charging MW", "retired_mw": "retired MW"}


def register(app: typer.Typer) -> None:
    app.command()(secure)


def secure(
    source: Annotated[
        str, typer.Argument(metavar="CASE|RESULT", help="A case, to test what exists; or a result, with what it built.")
    ],
    solver: options.Solver = "highs",
    solver_options: options.SolverOptions = None,
    log: options.Log = False,
    method: options.Method = options.MethodName.auto,
    gap: options.Gap = None,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Stop each of its solves then, with the best so far.")
    ] = None,
    workers: options.Workers = None,
    overrides: options.Overrides = None,
    blocks: options.Blocks = None,
    days: options.Days = None,
    peak: options.Peak = False,
    year: Annotated[int | None, typer.Option(metavar="Y", help="Of a pathway, the year to test.")] = None,
    folder: Annotated[
        Path | None, typer.Option("--out", metavar="RESULT", help="Write the plan, with any additions, to this folder.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Test a fleet against every event, with line limits, and find the cheapest additions that leave no shed."""
    from gsep.analysis import securing
    from gsep.case.folders import check_destination
    from gsep.case.overrides import change_case
    from gsep.cli.loading import load
    from gsep.cli.progress import showing_progress
    from gsep.cli.solve import save

    if folder:
        check_destination(folder, holding="summary.json")
    if (Path(source) / "summary.json").is_file():
        if days or peak:
            raise InputError(Problem("A result is tested on its own days.", "Leave --days and --peak out."))
        fleet = _result(Path(source), blocks, year)
        planner = change_case(fleet.planner, overrides or (), blocks=blocks)
    else:
        fleet, planner = None, load(source, overrides, blocks, days, peak, year)
    try:
        with using_solver(solver, solver_options, log) as choice, showing_progress() as progress:
            limits = {"gap": gap, "time_limit": time_limit, "workers": workers}
            found = securing.secure(planner, fleet=fleet, method=method, progress=progress, **choice, **limits)
    except SolveError as error:
        if as_json:
            print(json.dumps({"outcome": error.status, "text": error.message, "conflict": error.conflict}))
        raise
    plan = found.improved or found.tested
    if folder:
        save(plan, folder)
    warn(*dict.fromkeys([*found.tested.warnings, *plan.warnings]))
    if as_json:
        print(json.dumps(found.summary))
    else:
        _show(found)
    if folder:
        err.print(f"The result is in {folder}", soft_wrap=True)
    raise typer.Exit(INTERRUPTED if plan.interrupted else _EXITS[found.outcome])


def _result(folder: Path, blocks: list[Path] | None, year: int | None) -> Plan:
    from gsep.case.results import read_any_result
    from gsep.plan import Plan

    if isinstance(found := read_any_result(folder, blocks), Plan):
        if year is not None:
            raise InputError(Problem(f"{folder} is the result of one year, and not of a pathway.", "Leave --year out."))
        return found
    if year is None or year not in found.plans:
        cure = f"Choose {' or '.join(map(str, found.plans))} with --year."
        raise InputError(Problem(f"{folder} is the result of a pathway, whose fleet differs by year.", cure))
    return found.plans[year]


def _show(found: Security) -> None:
    from gsep.cli.summary import print_verdict, status

    standing, *cure = found.sentences
    out.print(found.tested.planner.name or "Security", style="bold", soft_wrap=True)
    out.print(standing, style="bold red" if cure else "bold green", soft_wrap=True)
    out.print(f"Its schedule: {status(found.tested)}", soft_wrap=True)
    _show_failures(found.failures)
    for sentence in cure:
        out.print(sentence, style="bold", soft_wrap=True)
    if found.improved:
        if found.outcome != "curable":
            out.print(f"The least shed comes with {counted(len(found.additions), 'addition')}.")
        _show_additions(found)
        if found.outcome == "curable":
            _show_costs(found)
        else:
            out.print("These events still fail:" if len(found.remaining) else "No event then fails.")
            _show_failures(found.remaining)
        out.print(f"That plan: {status(found.improved)}", soft_wrap=True)
    for note in found.notes:
        out.print(f"Note: {note}", soft_wrap=True)
    out.print("\nThe verdict on that plan" if found.improved else "\nThe verdict")
    print_verdict(found.improved or found.tested)


def _show_failures(failures: pd.DataFrame) -> None:
    unbalanced = failures[failures["shed_mw"] + failures["surplus_mw"] > 0]
    _show_first(_numbers(unbalanced, _FAILURES).assign(**{"worst step": unbalanced["when"]}), "event")
    _show_first(
        failures.loc[failures["frequency"] != "", "frequency"].to_frame("beyond its limits, the frequency"), "event"
    )


def _show_additions(found: Security) -> None:
    additions, currency = found.additions, found.tested.planner.economics.currency
    headings = {name: _ADDITIONS.get(name, name) for name in additions.select_dtypes("number")}
    text = _numbers(additions, headings | {"annuity": f"{currency or 'annuity'} a year"})
    _show_first(text.assign(bus=additions["bus"].to_numpy(), technology=additions["technology"].to_numpy()), "addition")


def _show_costs(found: Security) -> None:
    import pandas as pd

    from gsep.cli.tables import print_table
    from gsep.report.wording import labelled_costs

    plans = {"as it stands": found.tested, "cured": found.improved}
    costs = pd.DataFrame(
        {
            name: pd.Series({**labelled_costs(each.summary), "total": each.cost.total})
            for name, each in plans.items()
            if each
        }
    ).fillna(0.0)
    costs["change"] = costs["cured"] - costs["as it stands"]
    title = f"{found.tested.planner.economics.currency or 'cost'} a year"
    print_table(costs[costs.round(2).any(axis=1)].round(2).map(number).rename_axis(title))


def _numbers(table: pd.DataFrame, headings: dict[str, str]) -> pd.DataFrame:
    """Without the columns that are all 0."""
    values = table[[name for name in headings if table[name].any()]]
    return values.map(lambda value: number(value) if value else NO_FIGURE).rename(columns=headings)


def _show_first(text: pd.DataFrame, noun: str) -> None:
    from gsep.cli.tables import print_table

    if len(text):
        print_table(text[:_MOST_ROWS])
    if len(text) > _MOST_ROWS:
        out.print(f"And {counted(len(text) - _MOST_ROWS, f'more {noun}')}: --json lists all.\n")

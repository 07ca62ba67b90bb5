"""`gsep adequacy`."""

from __future__ import annotations

import json
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gsep.cli import options
from gsep.cli.console import err, out, warn
from gsep.cli.tables import print_table
from gsep.errors import InputError, Problem
from gsep.wording import counted, number, with_error

if TYPE_CHECKING:
    from gsep.reliability.measuring import Adequacy

_FIGURES = {
    "lole_hours": "Hours with lost load (LOLE)",
    "lole_days": "Days, by their worst hour",
    "eue_mwh": "Unserved MWh (EUE)",
    "events": "Events",
    "event_hours": "Hours in an event",
}
_TABLES = ("by_bus", "by_month", "by_hour")
_MOST_ROWS = 12


class MethodName(StrEnum):
    auto = "auto"
    simulation = "simulation"


def register(app: typer.Typer) -> None:
    app.command()(adequacy)


def adequacy(
    source: Annotated[
        str, typer.Argument(metavar="RESULT|CASE", help="A result folder; or a case, for what exists in it.")
    ],
    case: Annotated[
        str | None, typer.Option(metavar="YEAR_CASE", help="Put the plan into this case, such as the whole year.")
    ] = None,
    method: Annotated[MethodName, typer.Option(help="auto convolves where that is exact.")] = MethodName.auto,
    standard_error: Annotated[
        float, typer.Option(metavar="SHARE", help="Draw years until the hours and the MWh are this sure.")
    ] = 0.03,
    years: Annotated[int | None, typer.Option(metavar="N", help="Draw this many years, whatever the error.")] = None,
    seed: Annotated[int, typer.Option(help="The same seed gives the same years.")] = 0,
    credit: Annotated[bool, typer.Option("--credit", help="Also find each technology's capacity credit.")] = False,
    workers: options.Workers = None,
    overrides: options.Overrides = None,
    blocks: options.Blocks = None,
    as_json: options.Json = False,
) -> None:
    """Measure the load that is lost while units and lines are out for repair: LOLE, EUE and capacity credit."""
    from gsep.analysis.adequacy import adequacy as measure
    from gsep.case.folders import restore
    from gsep.case.overrides import change_case
    from gsep.case.reading import read_case
    from gsep.case.results import read_result

    restore(source)
    plan = read_result(source, blocks=blocks) if (Path(source) / "summary.json").is_file() else None
    if case and not plan:
        raise InputError(Problem(f"{source} is no result, so it has no plan to put into {case}.", "Leave --case out."))
    if plan and not case:
        planner = change_case(plan.planner, overrides) if overrides else plan.planner
    else:
        planner = read_case(case or source, set=overrides or (), blocks=blocks)
        warn(*(each for each in planner.warnings if " no effect." not in each))  # sections are for planning
    with err.status("measuring") as status:
        found = measure(
            plan or planner,
            case=planner if plan else None,
            method=method,
            standard_error=standard_error,
            years=years,
            seed=seed,
            credit=credit,
            workers=workers,
            progress=lambda done: status.update(f"{done:,} years"),
        )
    warn(*found.warnings)
    if as_json:
        print(json.dumps({"format": 1, "seed": seed, **_as_json(found)}, indent=1))
    else:
        _print(found, seed)


def _as_json(found: Adequacy) -> dict[str, Any]:
    tables = {name: table for name in (*_TABLES, "credit") if (table := getattr(found, name)) is not None}
    rows = {name: table.reset_index().astype(object) for name, table in tables.items()}
    records = {name: table.where(table.notna(), None).to_dict("records") for name, table in rows.items()}
    return found.summary | records | {"warnings": list(found.warnings)}


def _print(found: Adequacy, seed: int) -> None:
    import pandas as pd

    from gsep.reliability.measuring import with_errors

    totals = {
        label: with_error(getattr(found, name), found.errors[name])
        for name, label in _FIGURES.items()
        if name in found.errors
    }
    print_table(pd.DataFrame({"In a year": totals}))
    for table in (getattr(found, name) for name in _TABLES):
        if len(table) > 1 and found.eue_mwh:
            risky = table[table["eue_mwh"] > 0]
            shown = risky[risky["eue_mwh"].rank(method="first", ascending=False) <= _MOST_ROWS]
            title = f"By {table.index.name}" + f": the {len(shown)} worst of {len(risky):,}" * (len(shown) < len(risky))
            print_table(with_errors(shown, {"lole_hours": "Hours", "eue_mwh": "MWh"}), title)
    if found.credit is not None:
        shares = with_errors(found.credit, {"marginal": "At the margin", "average": "In all"})
        shares.insert(0, "MW", found.credit["capacity_mw"].map(number))
        print_table(shares, "Capacity credit (ELCC)")
    how = f"{counted(found.years, 'year')} were simulated with seed {seed}. After ± stands one standard error."
    out.print(how if found.years else "The figures are by convolution, and have no sampling error.", soft_wrap=True)

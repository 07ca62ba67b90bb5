"""`gsep adequacy`."""

from __future__ import annotations

import json
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.text import Text

from gsep.cli import options
from gsep.cli.console import err, out, warn
from gsep.cli.tables import print_table
from gsep.errors import InputError, Problem
from gsep.wording import NO_FIGURE, number, with_error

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
    year: Annotated[int | None, typer.Option(metavar="Y", help="Of a pathway, only this planning year.")] = None,
    workers: options.Workers = None,
    overrides: options.Overrides = None,
    blocks: options.Blocks = None,
    as_json: options.Json = False,
) -> None:
    """Measure the load that is lost while units and lines are out for repair: LOLE, EUE and capacity credit."""
    from gsep.analysis.adequacy import adequacy as measure
    from gsep.pathway_plan import by_year

    subject, planner = _read(source, case, overrides, blocks, year)
    with err.status("measuring") as status:
        found: Any = measure(
            subject,
            case=planner,
            method=method,
            standard_error=standard_error,
            years=years,
            seed=seed,
            credit=credit,
            workers=workers,
            progress=lambda text: status.update(Text(text)),
        )
    is_pathway = isinstance(found, dict)
    warn(*(by_year({year: each.warnings for year, each in found.items()}) if is_pathway else found.warnings))
    if as_json:
        figures = {"by_year": {y: _as_json(each) for y, each in found.items()}} if is_pathway else _as_json(found)
        print(json.dumps({"format": 1, "seed": seed, **figures}, indent=1))
    else:
        _print(found if is_pathway else {"In a year": found}, seed)


def _read(
    source: str, case: str | None, overrides: list[str] | None, blocks: list[Path] | None, year: int | None
) -> tuple[Any, Any]:
    """A result and the case to put it into, if that is another; or a case and None."""
    from gsep.case.folders import restore
    from gsep.case.overrides import change_case
    from gsep.case.reading import read_any
    from gsep.case.results import read_any_result
    from gsep.plan import Plan

    def read(name: str) -> Any:
        found = read_any(name, overrides, blocks, year)
        warn(*(each for each in found.warnings if " no effect." not in each))  # that is said of planning
        return found

    restore(source)
    if not (Path(source) / "summary.json").is_file():
        if case:
            raise InputError(Problem(f"{source} is no result, so it has no plan for {case}.", "Leave --case out."))
        return read(source), None
    plan = read_any_result(source, blocks)
    if year is not None and not (case and isinstance(plan, Plan)):
        if isinstance(plan, Plan) or year not in plan.plans:
            raise InputError(Problem(f"{source} has no planning year {year}.", "Leave --year out to see what it has."))
        plan = plan.plans[year]
    own: Any = plan.planner if isinstance(plan, Plan) else plan.pathway
    return plan, read(case) if case else change_case(own, overrides) if overrides else None


def _as_json(found: Adequacy) -> dict[str, Any]:
    tables = {name: table for name in (*_TABLES, "credit") if (table := getattr(found, name)) is not None}
    rows = {name: table.reset_index().astype(object) for name, table in tables.items()}
    records = {name: table.where(table.notna(), None).to_dict("records") for name, table in rows.items()}
    return found.summary | records | {"warnings": list(found.warnings)}


def _print(found: dict[Any, Adequacy], seed: int) -> None:
    """A column of totals for each of a pathway's years."""
    import pandas as pd

    totals = {
        str(heading): {
            label: with_error(getattr(each, n), each.errors[n]) for n, label in _FIGURES.items() if n in each.errors
        }
        | {"Years simulated": f"{each.years:,}" if each.years else None}
        for heading, each in found.items()
    }
    print_table(
        pd.DataFrame(totals).reindex([*_FIGURES.values(), "Years simulated"]).dropna(how="all").fillna(NO_FIGURE)
    )
    for heading, each in found.items():
        _print_tables(each, f" in {heading}" * (len(found) > 1))
    if any(each.credit is not None for each in found.values()):
        out.print(Text("A reserve margin takes each as in --set 'generators[technology=wind].capacity_credit=0.1'."))
    how = f"After ± stands one standard error. The seed is {seed}."
    exact = "The figures are by convolution, and have no sampling error."
    out.print(how if any(each.years for each in found.values()) else exact, soft_wrap=True)


def _print_tables(found: Adequacy, when: str) -> None:
    from gsep.reliability.measuring import with_errors

    for table in (getattr(found, name) for name in _TABLES):
        if len(table) > 1 and found.eue_mwh:
            risky = table[table["eue_mwh"] > 0]
            shown = risky[risky["eue_mwh"].rank(method="first", ascending=False) <= _MOST_ROWS]
            worst = f": the {len(shown)} worst of {len(risky):,}" * (len(shown) < len(risky))
            print_table(
                with_errors(shown, {"lole_hours": "Hours", "eue_mwh": "MWh"}), f"By {table.index.name}{when}{worst}"
            )
    if found.credit is not None:
        shares = with_errors(found.credit, {"marginal": "At the margin", "average": "In all"})
        shares.insert(0, "MW", found.credit["capacity_mw"].map(number))
        print_table(shares, f"Capacity credit (ELCC){when}")

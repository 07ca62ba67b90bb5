"""`gsep check`: tell all that is wrong with a case, without solving it."""

from __future__ import annotations

import json
from dataclasses import asdict
from typing import TYPE_CHECKING

import typer

from gsep.cli import options
from gsep.cli.console import BAD_INPUT, complain, err, out, warn
from gsep.wording import counted

if TYPE_CHECKING:
    from gsep.planner import Planner


def register(app: typer.Typer) -> None:
    app.command()(check)


def check(
    case: options.Case,
    overrides: options.Overrides = None,
    blocks: options.Blocks = None,
    as_json: options.Json = False,
) -> None:
    """List every error and doubt in a case, each with its place and its cure."""
    from gsep.case.reading import check_case

    found = check_case(case, set=overrides, blocks=blocks)
    warn(*map(str, found.warnings))
    complain("Error", *map(str, found.errors))
    tally = f"{counted(len(found.errors), 'error')} and {counted(len(found.warnings), 'warning')}"
    if as_json:
        problems = {"errors": list(map(asdict, found.errors)), "warnings": list(map(asdict, found.warnings))}
        print(json.dumps({"ok": found.ok, **problems}, indent=2))
    elif found.pathway:
        out.print(
            f"{found.pathway.name or case}: a pathway of {counted(len(found.pathway.planners), 'planning year')}."
        )
        for year, span, weight in found.pathway.years.itertuples():
            stands_for = f"{year} stands for {counted(span, 'year')}, with a weight of {weight:.4g}"
            out.print(f"{stands_for}: {_contents(found.pathway.planners[year])}.", soft_wrap=True)
        out.print(f"The case has {tally}.")
    elif found.planner is None:
        err.print(f"The case has {tally}.")
    else:
        out.print(f"{found.planner.name or case}: {_contents(found.planner)}.", soft_wrap=True)
        out.print(f"The case has {tally}.")
    if not found.ok:
        raise typer.Exit(BAD_INPUT)


def _contents(planner: Planner) -> str:
    """What was read, so that a user can tell at a glance whether it is what they meant."""
    from gsep.case.layout import has_section, layout_of, members_of, records_of
    from gsep.selection import block_of, buses_of

    steps, layout = planner.horizon.steps, layout_of(planner)
    demand_mw = block_of(planner.blocks, "demand").scaled_mw(steps).sum(axis=1)
    nouns = {"lines": "line", "generators": "generator", "storage": "store", "days": "day", "scenarios": "scenario"}
    counts = [counted(len(records_of(planner, table)), noun) for table, noun in nouns.items()]
    others = {table: len(records_of(planner, table)) for table in layout.tables if table not in (*nouns, "buses")}
    counts += [f"{counted(rows, 'row')} of {table}" for table, rows in others.items() if rows]
    used = (
        name for name, kind in layout.kinds.items() if has_section(kind) and members_of(planner.blocks, layout, name)
    )
    sections = [f"[{name}]" for name in used]
    return (
        f"{counted(len(buses_of(planner.blocks)), 'bus', 'buses')}, {', '.join(counts)}, "
        f"steps of {planner.horizon.step_hours:.4g} h{', with ' if sections else ''}{' '.join(sections)}. "
        f"Demand is {steps.weight @ demand_mw:,.0f} MWh a year, and peaks at {demand_mw.max():,.1f} MW"
    )

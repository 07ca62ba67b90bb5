"""The readable account of a pathway."""

from __future__ import annotations

from gsep.cli.console import out
from gsep.cli.tables import print_table
from gsep.pathway_plan import PathwayPlan
from gsep.report.across_years import BUILDS, SITES, answer, as_text, headed_tables

_MOST_SITES = 30


def print_pathway(plan: PathwayPlan) -> None:
    summary, tables = plan.summary, headed_tables(plan)
    out.print(plan.pathway.name or "Pathway", style="bold", soft_wrap=True)
    how = f"Solved in {plan.seconds:.1f} s ({summary['solver']}, {summary['method']})."
    out.print(*answer(plan), how, sep="\n", end="\n\n", soft_wrap=True)
    tables.pop(SITES if len(tables.get(SITES, ())) > _MOST_SITES else BUILDS, None)
    if SITES in tables:
        tables[SITES] = tables[SITES].droplevel("Technology")
    for caption, table in tables.items():
        print_table(as_text(table), caption)
    print_verdicts(plan)


def print_verdicts(plan: PathwayPlan) -> None:
    out.print(plan.verdict, style="bold", soft_wrap=True)
    for doubt in plan.doubts:
        out.print(f"- {doubt}", soft_wrap=True)

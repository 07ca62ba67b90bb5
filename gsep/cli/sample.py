"""gsep sample"""

from __future__ import annotations

import json
from pathlib import Path
from typing import Annotated

import typer

from gsep.cli import options
from gsep.cli.console import out
from gsep.cli.tables import print_table

_FIGURES = {
    "outages": "Outages of running units",
    "outages_with_shed": "Outages that shed load",
    "outage_shed_mwh": "Shed after outages, MWh",
    "outage_surplus_mwh": "Surplus after outages, MWh",
    "unserved_mwh": "Scheduled shed, MWh",
}
_COLUMNS = {"expected": "Expected", "mean": "Mean", "low": "From", "high": "To", "worst_of_20": "1 year in 20"}


def register(app: typer.Typer) -> None:
    app.command()(sample)


def sample(
    result: Annotated[Path, typer.Argument(metavar="RESULT", help="A result folder.")],
    years: Annotated[int, typer.Option(metavar="N", help="The years to draw.")] = 1000,
    seed: Annotated[int, typer.Option(help="The same seed gives the same years.")] = 0,
    confidence: Annotated[float, typer.Option(help="That of the interval around each mean.")] = 0.95,
    blocks: options.Blocks = None,
    as_json: options.Json = False,
) -> None:
    """Test a plan on years of randomly drawn wind and outages."""
    from gsep.analysis.sampling import sample_outages
    from gsep.case.results import read_result

    plan = read_result(result, blocks=blocks)
    table = sample_outages(plan, years=years, seed=seed, confidence=confidence).table
    if as_json:
        about = {key: plan.summary[key] for key in ("status", "bound", "gap")}
        drawn = {"years": years, "seed": seed, "confidence": confidence, "figures": table.to_dict("index")}
        print(json.dumps({"format": 1, **about, **drawn}, indent=1))
        return
    out.print(f"The plan is {plan.status}: cost {plan.cost.total:,.0f}, bound {plan.bound:,.0f}, gap {plan.gap:.1e}.")
    print_table(table.map("{:,.2f}".format).rename(index=_FIGURES, columns=_COLUMNS).rename_axis("In a year"))
    out.print(
        f"{years:,} years were drawn with seed {seed}. From and To are the mean's {100 * confidence:g} % confidence "
        "interval, which is too narrow for what happened in only a few of them. Expected is exact."
    )

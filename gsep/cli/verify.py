"""`gsep verify`: audit a result."""

from __future__ import annotations

import json
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.table import Table
from rich.text import Text

from gsep.cli.console import FAULT_FOUND, out
from gsep.cli.options import Blocks, Json
from gsep.wording import in_currency

if TYPE_CHECKING:
    from gsep.analysis.verification import Verification
    from gsep.pathway_plan import PathwayPlan
    from gsep.plan import Plan


def register(app: typer.Typer) -> None:
    app.command()(verify)


def verify(
    result: Annotated[Path, typer.Argument(metavar="RESULT", help="A result folder, as `gsep solve --out` writes it.")],
    line_seconds: Annotated[
        float,
        typer.Option(
            metavar="SECONDS",
            help="The time for finding what line limits would cost a plan made without them. 0 skips it.",
        ),
    ] = 30.0,
    blocks: Blocks = None,
    as_json: Json = False,
) -> None:
    """Check a result against its case and recompute its cost, without the optimiser. Exits with 1 on a fault."""
    from gsep.analysis import verification
    from gsep.case.results import read_any_result

    plan = read_any_result(result, blocks)
    audit = verification.verify(plan, line_seconds=line_seconds)
    if as_json:
        print(json.dumps(_as_json(plan, audit), indent=2, allow_nan=False))
    else:
        _show(plan, audit)
    if not audit.ok:
        raise typer.Exit(FAULT_FOUND)


def _as_json(plan: Plan | PathwayPlan, audit: Verification) -> dict[str, Any]:
    def plain(record: dict[str, Any]) -> dict[str, Any]:
        return {
            key: None if isinstance(each, float) and not math.isfinite(each) else each for key, each in record.items()
        }

    return plain(
        {
            "ok": audit.ok,
            "status": plan.status,
            "cost": plan.cost.total,
            "bound": plan.bound,
            "gap": plan.gap,
            "cost_with_line_limits": audit.cost_with_line_limits,
            "verdict": plan.summary["verdict"],
            "checks": [plain(check) for check in audit.table.reset_index().to_dict("records")],
            "notes": list(audit.notes),
        }
    )


def _show(plan: Plan | PathwayPlan, audit: Verification) -> None:
    from gsep.cli.summary import print_verdict

    table = Table(box=None, pad_edge=False)
    table.add_column("Check", overflow="fold")
    table.add_column("", no_wrap=True)
    for heading in ("Values", "Worst violation"):
        table.add_column(heading, justify="right", no_wrap=True)
    table.add_column("Where", overflow="fold")
    for check in audit.table.itertuples():
        mark = Text("ok", "green") if check.ok else Text("FAULT", "bold red")
        worst = f"{check.worst:,.3g} {check.unit}" if check.worst else "none"
        where = check.where if check.worst > check.tolerance / 1000 else ""  # the place of mere rounding is noise
        table.add_row(Text(check.Index), mark, f"{check.checked:,}", worst, Text(where))
    out.print(table, "")
    for note in audit.notes:
        out.print(f"Note: {note}", soft_wrap=True)

    proof = f"bound {plan.bound:,.0f}, gap {plan.gap:.2g}" if math.isfinite(plan.bound) else "no bound"
    cost = in_currency(f"{plan.cost.total:,.0f}", plan.summary.get("currency"))
    amount = f"present value {cost}" if "myopic" in plan.summary else f"cost {cost} a year"
    out.print(f"The result states: {plan.status}, {amount}, {proof}.", soft_wrap=True)
    if audit.ok:
        out.print(f"All {len(audit.table)} checks pass: the result is true to its case.", style="bold green")
        print_verdict(plan)
    else:
        out.print(f"{(~audit.table['ok']).sum()} of {len(audit.table)} checks found a fault.", style="bold red")

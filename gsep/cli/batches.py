"""What gsep sweep and gsep study share: their options, their progress and their end."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gsep.cli.console import INTERRUPTED, NO_PLAN, complain, err, warn

if TYPE_CHECKING:
    import pandas as pd

    from gsep.analysis.batch.runs import Run, Runs

Out = Annotated[
    Path | None, typer.Option("--out", metavar="FOLDER", help="Keep the runs here. Run again, it resumes from them.")
]
TimeLimit = Annotated[float | None, typer.Option(metavar="SECONDS", help="Stop each run then, with its best plan.")]


def show_progress(run: Run, ended: int, count: int) -> None:
    if run.summary is None:
        how = f". {run.error}"
    else:
        how = ", solved already" if run.reused else f" in {run.summary['seconds']:.1f} s"
    err.print(f"[{ended}/{count}] {run}: {run.status}{how}", soft_wrap=True)


def runs_text(batch: Runs) -> pd.DataFrame:
    """Each run's status, cost, bound, gap and verdict, by its labels."""
    import pandas as pd

    from gsep.analysis.batch.runs import label_text
    from gsep.analysis.compare import number_text
    from gsep.wording import NO_FIGURE

    table = batch.table
    text = table[["total", "bound"]].map(number_text, decimals=0).rename(columns=str.capitalize)
    text.insert(0, "Status", table["status"])
    text["Gap"] = table["gap"].map("{:.1e}".format).where(table["gap"].notna(), NO_FIGURE)
    text["Verdict"] = [run.summary["verdict"]["headline"] if run.summary else NO_FIGURE for run in batch.runs]
    if currency := next((run.summary.get("currency") for run in batch.runs if run.summary), None):
        text = text.rename(columns={"Total": f"Total, {currency}"})
    labels = [tuple(map(label_text, run.labels.values())) for run in batch.runs]
    return text.set_axis(pd.MultiIndex.from_tuples(labels, names=batch.keys))


def finish(batch: Runs, folder: Path | None) -> None:
    """Say what is missing and where the rest is, and exit accordingly."""
    missing = sum(run.summary is None for run in batch.runs)
    warn(*batch.warnings)
    if folder:
        err.print(f"The tables and each run's result are in {folder}.", soft_wrap=True)
    if batch.interrupted:
        resume = "Run the same command again to go on." if folder else "With --out, it could have been resumed."
        complain("Interrupted", f"{missing} of {len(batch.runs)} runs have no plan. {resume}")
        raise typer.Exit(INTERRUPTED)
    if missing:
        warn(f"{missing} of {len(batch.runs)} runs have no plan.")
    if missing == len(batch.runs):
        raise typer.Exit(NO_PLAN)

"""Running a study, and writing and reading its folder."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from gsep.analysis.batch.folder import read_batch
from gsep.analysis.batch.runs import Run, Runs
from gsep.analysis.batch.solving import Batch, Job, Progress
from gsep.analysis.study.tables import TABLE_NUMBERS, Summaries, Table, expansion, tables
from gsep.analysis.study.variants import FIXED, NO_OUTAGES, PAPER_STORAGE_PRICES, PRICES, variants
from gsep.case.reading import read_case
from gsep.errors import InputError, Problem
from gsep.model.fixing import decisions_of
from gsep.planner import Planner


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Study(Runs):
    """What `run_study` and `read_study` return. Its `runs` are labelled by `variant` and `storage_price`.

    `table` has a row for each run, with its status, bound and gap. `interrupted` says that Ctrl-C cut it short.
    """

    _FILES = ("study.csv", "figure_2.csv", *(f"table_{number}.csv" for number in TABLE_NUMBERS))

    @property
    def tables(self) -> dict[str, Table]:
        """The paper's tables by their numbers, "II" to "XVI"."""
        return tables(self._summaries)

    @property
    def expansion(self) -> pd.DataFrame:
        """The paper's Fig. 2: the MW built of each technology at each storage price, planning without and with PFR.

        `proven` says whether the bounds prove that the two plans' costs, with outages, differ.
        """
        return expansion(self._summaries)

    @property
    def _summaries(self) -> Summaries:
        return {(run.labels["variant"], run.labels["storage_price"]): run.summary for run in self.runs}

    def _tables_by_file(self) -> dict[str, pd.DataFrame]:
        files = {"study.csv": self.table, "figure_2.csv": self.expansion}
        for number, table in self.tables.items():
            unproven = table.unproven.apply(lambda marks: "; ".join(marks.index[marks]), axis=1)
            files[f"table_{number}.csv"] = table.values.assign(unproven=unproven)
        return files


def run_study(
    case: Planner | str | Path,
    *,
    storage_prices: Sequence[tuple[float, float]] = PAPER_STORAGE_PRICES,
    gas: str = "gas",
    out: str | Path | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: Progress | None = None,
    **solve_options: Any,
) -> Study:
    """Run all of the paper's Section III on a planner, or on a case as `read_case` takes it.

    `storage_prices` are the high, medium and low investment in storage, each per kW and per kWh; by default the
    paper's. `gas` is the technology that alone may be built in part E. The other arguments are those of `sweep`.
    """
    if held := {"fix", "at_least"} & {name for name, value in solve_options.items() if value is not None}:
        raise InputError(Problem("A study plans its own capacities.", f"Leave out {' and '.join(sorted(held))}."))
    planner = case if isinstance(case, Planner) else read_case(case)
    planners, warnings = variants(planner, storage_prices, gas)
    position = {key: number for number, key in enumerate(planners)}
    runs = tuple(Run(labels={"variant": variant, "storage_price": price}) for variant, price in planners)
    unsolved = Study(name=planner.name, runs=runs, warnings=(*planner.warnings, *warnings))

    batch = Batch(unsolved, out, workers, scheduler, progress, solve_options)
    with batch.running():
        batch.solve({position[key]: Job(each) for key, each in planners.items() if key[0] == NO_OUTAGES})
        jobs = {position[key]: Job(each) for key, each in planners.items() if key[0] not in (NO_OUTAGES, FIXED)}
        for price in PRICES:
            source, key = batch.outcome.runs[position[NO_OUTAGES, price]], (FIXED, price)
            if source.summary:
                jobs[position[key]] = Job(planners[key], {"fix": decisions_of(source.plan)})
            else:
                batch.record(Run(labels={}, error="Planning without outages gave no plan to fix."), position[key])
        batch.solve(jobs)
    return batch.outcome


def read_study(folder: str | Path) -> Study:
    """The study that was written to this folder."""
    return read_batch(Study, Path(folder).absolute())

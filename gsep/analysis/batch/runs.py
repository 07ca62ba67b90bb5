"""What a batch gives back: its runs, and their table."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

import pandas as pd

from gsep.analysis.compare import flat_figures
from gsep.case.results import read_any_result
from gsep.errors import SolveError
from gsep.model.block import Block
from gsep.pathway_plan import PathwayPlan
from gsep.plan import Plan

NOT_RUN, BAD_INPUT, ERROR = "not_run", "bad_input", "error"
RUNS_FOLDER = "runs"
RUN_NAME = "run"  # the label that holds the name which the user gave a run


@dataclass(frozen=True, eq=False, kw_only=True)
class Run:
    """One solve of a sweep or a study. `labels` says which one it is.

    With a plan, `status` is "optimal" or "feasible", `summary` is the plan's, and `folder` holds the result if results
    are written. Without one, `status` is "infeasible", "unbounded", "no_plan", "bad_input", "error" or "not_run", and
    `error` says why. `reused` says that an identical run had been solved already.
    """

    labels: Mapping[str, Any]
    status: str = NOT_RUN
    error: str = ""
    summary: Mapping[str, Any] | None = field(default=None, repr=False)
    folder: Path | None = None
    reused: bool = False
    _plan: Plan | PathwayPlan | None = field(default=None, repr=False)
    _blocks: tuple[type[Block], ...] = field(default=(), repr=False)

    @property
    def plan(self) -> Any:
        """The Plan or PathwayPlan. One that was written is read on each use, so that a batch needs little memory."""
        if self.folder is not None:
            return read_any_result(self.folder, self._blocks)
        if self._plan is None:
            raise SolveError(self.status, f"The run {self} has no plan: {self.error or self.status}")
        return self._plan

    def __str__(self) -> str:
        return ", ".join(f"{key}={label_text(value)}" for key, value in self.labels.items())


def label_text(value: Any) -> str:
    """A value as --set would take it."""
    if isinstance(value, bool | float):
        return str(value).lower().removesuffix(".0")
    return "" if value is None else str(value)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Runs:
    """What a sweep and a study have in common."""

    name: str
    runs: tuple[Run, ...]
    warnings: tuple[str, ...] = ()
    interrupted: bool = False

    _FILES: ClassVar[tuple[str, ...]]  # all that `_tables_by_file` may name

    @property
    def keys(self) -> tuple[str, ...]:
        """The columns of `table` that tell the runs apart."""
        return tuple(self.runs[0].labels)

    @property
    def table(self) -> pd.DataFrame:
        """A row for each run: its labels, status, total cost, bound and gap, then the figures of its summary."""
        figures = pd.DataFrame([flat_figures(run.summary or {}) for run in self.runs], range(len(self.runs)))
        figures = figures.rename(columns={"cost.total": "total"})
        first = ["total", "bound", "gap"]
        rest = [name for name in figures if name not in (*first, "format", "interrupted", "seconds")]
        # A figure such as contingency.expected_unserved_mwh could share its name with a varied key.
        figures = figures.reindex(columns=[name for name in (*first, *rest, "seconds") if name not in self.keys])
        labels = pd.DataFrame([{**run.labels, "status": run.status} for run in self.runs])
        return labels.join(figures).assign(
            result=[f"{RUNS_FOLDER}/{run.folder.name}" if run.folder else "" for run in self.runs],
            error=[run.error for run in self.runs],
        )

    def _tables_by_file(self) -> dict[str, pd.DataFrame]:
        raise NotImplementedError

    def __repr__(self) -> str:
        planned = sum(run.summary is not None for run in self.runs)
        return f"<{type(self).__name__} {self.name!r}: {len(self.runs)} runs, {planned} with a plan>"

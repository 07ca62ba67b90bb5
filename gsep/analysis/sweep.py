"""Every combination of some values, solved into one table."""

from __future__ import annotations

import itertools
import json
import os
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gsep.analysis.batch.folder import read_batch
from gsep.analysis.batch.runs import RUN_NAME, Run, Runs, label_text
from gsep.analysis.batch.solving import Batch, Job, Progress, failed_run
from gsep.analysis.compare import is_proven
from gsep.case.layout import Layout, layout_of
from gsep.case.overrides import change_case, parse_overrides
from gsep.case.own_blocks import OwnBlocks, layout_with, own_classes
from gsep.case.problems import ProblemLog
from gsep.case.reading import in_year, read_any
from gsep.case.reduction import on_days, reduce_days
from gsep.case.years import YEARS_LAYOUT
from gsep.errors import InputError, Problem, listed
from gsep.pathway.pathway import Pathway, myopia
from gsep.pathway_plan import by_year
from gsep.planner import Planner

Vary = Mapping[str | tuple[str, ...], Iterable[Any]]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Sweep(Runs):
    """What `sweep` and `read_sweep` return: `runs`, and their `table`. `interrupted` says that Ctrl-C cut it short."""

    _FILES = ("sweep.csv",)

    @property
    def table(self) -> pd.DataFrame:
        """A row for each run: the varied keys, status, total cost, bound and gap, then the figures of its summary.

        `difference` is the total less that of the first run with a plan, and `proven` says whether the bounds prove
        that the two optima differ. Only totals are bounded: the other figures are those of one plan within the gap.
        """
        table, summaries = super().table, [run.summary for run in self.runs]
        first = next(filter(None, summaries), None)
        after_gap = table.columns.get_loc("gap") + 1
        table.insert(after_gap, "proven", [bool(first and each and is_proven(first, each)) for each in summaries])
        table.insert(after_gap, "difference", table["total"] - (first["cost"]["total"] if first else np.nan))
        return table

    def _tables_by_file(self) -> dict[str, pd.DataFrame]:
        return {"sweep.csv": self.table}


def sweep(
    case: Planner | Pathway | str | Path,
    vary: Vary,
    *,
    set: Iterable[str] | Mapping[str, Any] = (),
    blocks: OwnBlocks = (),
    names: Iterable[str] = (),
    days: int | None = None,
    peak: bool = False,
    year: int | None = None,
    out: str | Path | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: Progress | None = None,
    **solve_options: Any,
) -> Sweep:
    """Solve a planner, a pathway, or the case of either, for every combination of the values in `vary`.

    `vary` maps keys, as for `set`, to their values. Keys that vary together are a tuple, with a tuple for each value.
    A key may end in an operator, as "generators.marginal_cost*" does. `blocks` are your own, as for `read_case`.
    `names` has one for each run, in their order, in which the first key varies slowest. They form the column "run".
    `set` applies to all runs, and so do the `days` representative days, which are picked before anything is varied.
    With `peak`, the days of the highest demand and net load are among them. Each year of a pathway has its own
    days, and with `year` only that one is planned.

    The runs share `workers` cores, or the Dask cluster of `scheduler`. One that fails is recorded, and the rest go on.
    Each is written to `out` as it finishes; one that is there already, with the same content, is not solved again.
    `progress(run, ended, count)` is called as each ends. Other arguments go to `solve`.
    """
    shared, kinds = _assignments(set), own_classes(blocks)
    base = _changed(case, shared, kinds, year)
    if solve_options.pop("myopic", False):
        solve_options |= myopia(base)
    layout = layout_of([*_by_year(base).values()][-1], layout_with(kinds, ProblemLog()))
    combinations = [{key: _typed(key, value, layout) for key, value in each.items()} for each in _combinations(vary)]
    labels = _named(combinations, [names] if isinstance(names, str) else list(map(str, names)))
    reduced = _by_year(base) if days is not None or peak else {}
    reductions = {when: reduce_days(planner, days=days, peak=peak) for when, planner in reduced.items()}
    name = next((each.planner.name for each in reductions.values()), base.name)
    jobs, refused = {}, {}
    for position, values in enumerate(combinations):
        try:
            planner = _changed(case, [*shared, *_assignments(values)], kinds, year)
            if years := {
                when: replace(on_days(_by_year(planner)[when], each.weights, each.stands_for), name=name)
                for when, each in reductions.items()
            }:
                planner = replace(planner, planners=years) if isinstance(planner, Pathway) else years[0]
            jobs[position] = Job(planner)
        except InputError as error:
            refused[position] = error
    if not jobs:
        raise refused[0]

    warnings = (*base.warnings, *by_year({when: each.warnings for when, each in reductions.items()}))
    unsolved = Sweep(name=name, runs=tuple(Run(labels=each) for each in labels), warnings=warnings)
    batch = Batch(unsolved, out, workers, scheduler, progress, solve_options)
    with batch.running():
        for position, refusal in refused.items():
            batch.record(failed_run(refusal), position)
        batch.solve(jobs)
    return batch.outcome


def read_sweep(folder: str | Path, *, blocks: OwnBlocks = ()) -> Sweep:
    """The sweep that was written to this folder. `blocks` are your own, as for `read_result`."""
    done, kinds = read_batch(Sweep, Path(folder).absolute()), tuple(own_classes(blocks))
    return replace(done, runs=tuple(replace(run, _blocks=kinds) for run in done.runs))


def _by_year(case: Planner | Pathway) -> Mapping[int, Planner]:
    return case.planners if isinstance(case, Pathway) else {0: case}


def _changed(case: Any, assignments: list[str], blocks: OwnBlocks, year: int | None) -> Planner | Pathway:
    # A case is read anew, since a value may switch on a section whose settings are in its file but not in its planner.
    if isinstance(case, str | os.PathLike):
        return read_any(case, assignments, blocks, year)
    return in_year(change_case(case, assignments, blocks=blocks), year)


def _named(combinations: list[dict[str, Any]], names: list[str]) -> list[dict[str, Any]]:
    if not names:
        return combinations
    if len(names) != len(combinations) or len({name for name in names if name.strip()}) < len(names):
        text = f"There are {len(combinations)} runs, and their names cannot be {listed(names)}."
        raise InputError(Problem(text, "Give each run one name of its own."))
    return [{RUN_NAME: name, **values} for name, values in zip(names, combinations, strict=True)]


def _assignments(changes: Iterable[str] | Mapping[str, Any]) -> list[str]:
    if not isinstance(changes, Mapping):
        return [changes] if isinstance(changes, str) else list(changes)
    return [
        key.removesuffix("=")
        + f"={json.dumps(value, ensure_ascii=False) if isinstance(value, str) else label_text(value)}"
        for key, value in changes.items()
    ]


def _combinations(vary: Vary) -> list[dict[str, Any]]:
    """The first key varies slowest."""
    axes = [_axis(keys, values) for keys, values in vary.items()]
    if not axes:
        raise InputError(Problem("Nothing is varied.", "Give at least one key and its values."))
    if twice := [key for key, count in Counter(key for axis in axes for key in axis[0]).items() if count > 1]:
        raise InputError(Problem(f"{listed(twice)} is varied twice.", "Give all the values of a key in one list."))
    return [{key: value for part in parts for key, value in part.items()} for parts in itertools.product(*axes)]


def _axis(keys: str | tuple[str, ...], values: Iterable[Any]) -> list[dict[str, Any]]:
    rows = list(values) if _is_list(values) else []
    if not rows:
        raise InputError(Problem(f"{keys!r} has no list of values.", "Give a list with at least one."))
    if isinstance(keys, str):
        keys, rows = (keys,), [(value,) for value in rows]
    for row in rows:
        if not _is_list(row) or len(row) != len(keys):
            text = f"{listed(keys)} vary together, but {row!r} is not {len(keys)} values."
            raise InputError(Problem(text, "Give one value for each key."))
    return [dict(zip(keys, row, strict=True)) for row in rows]


def _is_list(values: Any) -> bool:
    return isinstance(values, Iterable) and not isinstance(values, str)


def _typed(key: str, value: Any, layout: Layout) -> Any:
    """The value as its field holds it, so that "2", 2 and 2.0 are one label. A bad one stays as it is."""
    plain = value.item() if isinstance(value, np.generic) else value
    changes = [each for known in (layout, YEARS_LAYOUT) for each in parse_overrides({key: plain}, known, ProblemLog())]
    return changes[0].value if changes else plain

"""Solving a batch's jobs, and keeping each answer as it arrives."""

from __future__ import annotations

import contextlib
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, Generic

from gsep.analysis.batch.fingerprint import fingerprint
from gsep.analysis.batch.folder import Kind, check_folder, finished_run, result_folder, write_batch
from gsep.analysis.batch.pools import completed
from gsep.analysis.batch.runs import BAD_INPUT, ERROR, Run
from gsep.case.results import write_result
from gsep.case.writing import held_classes
from gsep.errors import InputError, Problem, SolveError, suggest
from gsep.model.fixing import decisions_of
from gsep.pathway import Pathway
from gsep.pathway.years import planned_in_turn
from gsep.pathway_plan import PathwayPlan
from gsep.plan import Plan
from gsep.planner import Planner, check_options

# Called with each run that ends, how many have ended, and how many there are.
Progress = Callable[[Run, int, int], None]
_DEFAULTS = dict(Planner.solve.__kwdefaults__ or {})


@dataclass(frozen=True)
class Job:
    """A planner, and the arguments of its `solve` beyond those of the whole batch."""

    planner: Planner | Pathway
    options: Mapping[str, Any] = field(default_factory=dict)


class Batch(Generic[Kind]):
    """Fills in the runs of `outcome`, a sweep or a study whose runs have only their labels so far."""

    def __init__(
        self,
        outcome: Kind,
        out: str | Path | None,
        workers: int | None,
        scheduler: Any,
        progress: Progress | None,
        options: Mapping[str, Any],
    ) -> None:
        if unknown := [name for name in options if name not in (*_DEFAULTS, "myopic")]:
            raise InputError(Problem(f"solve has no option {unknown[0]!r}.", suggest(unknown[0], _DEFAULTS)))
        check_options(workers=workers, **options)
        self.outcome = outcome
        self.folder = None if out is None else Path(out).absolute()
        self._workers, self._scheduler, self._progress = workers, scheduler, progress
        self._options = {name: _decisions(value) for name, value in options.items()}
        self._ended = 0
        if self.folder:
            check_folder(type(outcome), self.folder)

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        """Within this, Ctrl-C ends the batch in good order, with what is finished."""
        try:
            yield
        except KeyboardInterrupt:
            self.outcome = replace(self.outcome, interrupted=True)
        self._save(with_tables=True)

    def solve(self, jobs: Mapping[int, Job]) -> None:
        """Solve the jobs, which are keyed by their runs' positions. Identical ones are solved once."""
        alike: dict[str, list[int]] = defaultdict(list)
        tasks = {}
        for position, job in jobs.items():
            options = {**self._options, **job.options}
            name = fingerprint(
                (each_year(job.planner, partial(replace, warnings=())), _DEFAULTS | options | {"log": False})
            )
            alike[name].append(position)
            tasks[name] = partial(_solve, job.planner, options)

        for name, positions in alike.items():
            if self.folder and (run := finished_run(self.folder, name)):
                self.record(replace(run, reused=True, _blocks=held_classes(jobs[positions[0]].planner)), *positions)
                del tasks[name]
        self._save()

        with contextlib.closing(completed(tasks, self._workers, self._scheduler)) as answers:
            for name, answer in answers:
                self.record(self._kept(name, answer, jobs[alike[name][0]].planner), *alike[name])
                self._save()

    def record(self, run: Run, *positions: int) -> None:
        """Put `run` at these positions, with the labels that they have."""
        for copies, position in enumerate(positions):
            runs = list(self.outcome.runs)
            runs[position] = replace(run, labels=runs[position].labels, reused=run.reused or copies > 0)
            self.outcome = replace(self.outcome, runs=tuple(runs))
            self._ended += 1
            if self._progress:
                self._progress(runs[position], self._ended, len(runs))

    def _kept(self, name: str, answer: Plan | PathwayPlan | Exception, planner: Planner | Pathway) -> Run:
        if isinstance(answer, Plan | PathwayPlan | SolveError) and answer.interrupted:
            raise KeyboardInterrupt  # the solver caught it; what it had found so far is no finished run
        if isinstance(answer, Exception):
            return failed_run(answer)
        plan = _with_case(answer, planner)
        if self.folder is None:
            return Run(labels={}, status=plan.status, summary=plan.summary, _plan=plan)
        write_result(plan, result := result_folder(self.folder, name))
        return Run(labels={}, status=plan.status, summary=plan.summary, folder=result, _blocks=held_classes(planner))

    def _save(self, *, with_tables: bool = False) -> None:
        if self.folder:
            write_batch(self.outcome, self.folder, with_tables=with_tables)


def failed_run(error: Exception) -> Run:
    if isinstance(error, SolveError):
        return Run(labels={}, status=error.status, error=str(error))
    if isinstance(error, InputError):
        return Run(labels={}, status=BAD_INPUT, error=str(error))
    return Run(labels={}, status=ERROR, error=f"{type(error).__name__}: {error}")


def _solve(planner: Planner | Pathway, options: Mapping[str, Any], cores: int | None) -> Plan | PathwayPlan:
    plan = planner.solve(workers=cores, **options)
    # The caller has the planner. A copy that came back would also rebind the methods of classes from its __main__.
    return _with_case(plan, each_year(planner, partial(replace, blocks=(), series=None)))


def each_year(case: Planner | Pathway, change: Callable[[Planner], Planner]) -> Planner | Pathway:
    return case.changing(change) if isinstance(case, Pathway) else change(case)


def _with_case(plan: Plan | PathwayPlan, case: Any) -> Plan | PathwayPlan:
    if isinstance(plan, Plan):
        return replace(plan, planner=case)
    plans = {year: replace(plan.plans[year], planner=each) for year, each in planned_in_turn(case.planners).items()}
    return replace(plan, pathway=case, plans=plans)


def _decisions(option: Any) -> Any:
    """An earlier plan, without all that a run does not need of it."""
    if isinstance(option, PathwayPlan):
        return {year: decisions_of(plan) for year, plan in option.plans.items()}
    return decisions_of(option) if isinstance(option, Plan) else option

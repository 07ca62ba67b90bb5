"""Composes blocks into one model, and solves it."""

from __future__ import annotations

import math
import numbers
import operator
import os
import time
import warnings
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, ClassVar, TypeVar

import joblib
import pandas as pd

from gsep import views
from gsep.economics import Economics
from gsep.errors import InputError, Problem, SolveError, listed, suggest, untold
from gsep.horizon import Horizon, as_series_table
from gsep.methods import solving
from gsep.methods.diagnosis import diagnose
from gsep.methods.earlier_plan import missed_limits, repricing_warnings
from gsep.methods.plain import plain_problem
from gsep.methods.run import Progress, Run
from gsep.methods.tabulation import Excerpt
from gsep.model import Model
from gsep.model.block import Block, block_name, with_schema
from gsep.model.composition import Recipe
from gsep.model.contents import PLANNER
from gsep.model.fixing import Given, decisions_of
from gsep.plan import Cost, Plan
from gsep.references import Fault, faulty_references
from gsep.selection import blocks_of
from gsep_solvers import CannotSolve, Limits, SolverSettings, Status, choose_solver

SomeBlock = TypeVar("SomeBlock", bound=Block)
_CHOICES = {"formulation": ("compact", "literal"), "method": ("auto", "direct", "benders")}
_LEAST = {"gap": 0, "time_limit": 0, "workers": 1}
_ALWAYS_REPORTED = ("investment", "operation", "unserved", "contingency")


@dataclass(frozen=True)
class Rule(Block):
    """One constraint, with its price."""

    name: str
    constraint: Callable[[Model], Any]

    def couple(self, m: Model) -> None:
        m.price(self.name, m.require(self.name, self.constraint(m)))


class _DailyRule(Rule):
    splits_by_day = True


@dataclass(frozen=True)
class Planner:
    """A horizon, economics and any set of blocks, in any order. `warnings` are doubts about the input, for the plan.

    `series` is series.csv: a column for each name that a cell may hold in place of a number, keyed as demand is.
    `lacks` names the blocks that its case needs and that were not given. It will not solve until each has been added,
    or left out by `without`.
    """

    horizon: Horizon
    blocks: Sequence[Block]
    economics: Economics = field(default_factory=Economics)
    name: str = ""
    warnings: tuple[str, ...] = ()
    _: KW_ONLY
    series: Any = field(default=None, repr=False, compare=False)
    lacks: Mapping[str, str] = field(default_factory=dict, hash=False)
    _views: ClassVar[Any] = views

    def __post_init__(self) -> None:
        object.__setattr__(self, "blocks", tuple(self.blocks))
        if self.series is not None:
            object.__setattr__(self, "series", as_series_table(self.series, "The series"))
        if not isinstance(self.horizon, Horizon) or not isinstance(self.economics, Economics):
            raise InputError("A Planner takes a gsep.Horizon, then its blocks, and then gsep.Economics.")
        if strangers := [each for each in self.blocks if not isinstance(each, Block)]:
            raise InputError(f"{strangers[0]!r} is no block. Give instances of subclasses of gsep.Block.")
        names = [PLANNER, *map(block_name, self.blocks)]
        if repeated := sorted({name for name in names if names.count(name) > 1}):
            raise InputError(f"The block name {listed(repeated)} is taken. Give each block its own `name`.")

    def adding(self, *blocks: Block) -> Planner:
        """This Planner with more blocks."""
        lacks = {name: cure for name, cure in self.lacks.items() if name not in map(block_name, blocks)}
        return replace(self, blocks=(*self.blocks, *blocks), lacks=lacks)

    def requiring(self, name: str, constraint: Callable[[Model], Any], *, splits_by_day: bool = False) -> Planner:
        """This Planner with one more constraint, which a function makes from the `Model`. Its price has the `name`.

        `splits_by_day` is as for a `Block`.
        """
        if not callable(constraint):
            example = 'lambda m: m.lookup("built_mw", "wind") >= 100'
            raise InputError(Problem(f"The rule {name!r} is no function.", f"Give one of the model: {example}."))
        return self.adding((_DailyRule if splits_by_day else Rule)(name, constraint))

    def without(self, *blocks: type[Block] | str) -> Planner:
        """This Planner without the blocks of some types or names."""
        names, types = (
            [each for each in blocks if isinstance(each, str)],
            [each for each in blocks if isinstance(each, type)],
        )
        known = [*map(block_name, self.blocks), *self.lacks]
        if len(names) + len(types) < len(blocks):
            raise InputError("Planner.without takes the classes or the names of blocks.")
        if unknown := [name for name in names if name not in known]:
            raise InputError(Problem(f"There is no block {unknown[0]!r}.", suggest(unknown[0], known)))
        names += [block_name(block) for kind in types for block in self.find(kind)]
        kept = [block for block in self.blocks if block_name(block) not in names]
        return replace(self, blocks=kept, lacks={name: cure for name, cure in self.lacks.items() if name not in names})

    def find(self, block_type: type[SomeBlock]) -> list[SomeBlock]:
        """The blocks of a type, and any of your own that replace it by declaring its section."""
        named = set(map(id, blocks_of(self.blocks, vars(block_type).get("name") or "")))
        found: list[Any] = [block for block in self.blocks if isinstance(block, block_type) or id(block) in named]
        return found

    def solve(
        self,
        *,
        solver: str = "highs",
        formulation: str = "compact",
        method: str = "auto",
        gap: float | None = None,
        time_limit: float | None = None,
        workers: int | None = None,
        scheduler: Any = None,
        fix: Plan | pd.DataFrame | None = None,
        at_least: Plan | pd.DataFrame | None = None,
        progress: Callable[[Progress], None] | None = None,
        solver_options: Mapping[str, Any] | None = None,
        log: bool = False,
        resume: str | os.PathLike[str] | None = None,
    ) -> Plan:
        """Find the cheapest plan. Raises `InputError` for bad input, and `SolveError` if there is no plan.

        `solver` is any that CVXPY has installed. It gets `solver_options` under its own names, and prints its `log`.
        `formulation` is "compact" or "literal", and `method` "auto", "direct" or "benders".
        `gap` is (cost − bound) / max(|cost|, 1): by default 1e-5 for an LP, else 5e-4. After `time_limit` seconds, or
        Ctrl-C, the best plan so far is returned. `workers` is the number of cores to use, and `scheduler` a Dask
        address or client. `fix` keeps the capacities of a plan or a capacity table, and plans only operation;
        `at_least` may also build more. `progress` is called with a `Progress` from time to time.
        `resume` names a file in which Benders keeps its cuts and best plan, until the plan is proven. If the file is
        there, because a solve was stopped or killed, the search goes on from it.
        """
        check_options(method=method, gap=gap, time_limit=time_limit, workers=workers)
        settings = solver_settings(solver, solver_options, log)
        recipe = recipe_of(self, formulation, fix, at_least)
        run = Run(Limits(deadline=time.monotonic() + (math.inf if time_limit is None else time_limit)), gap, progress)
        options = solving.Options(settings, str(method), int(workers or joblib.cpu_count()), scheduler, resume)
        method, status = solving.solve(recipe, options, run)
        if not run.best or status is Status.UNBOUNDED:
            raise failure_of(recipe, options.solver, run, status)
        whole = replace(run.best[0], warnings=(*doubts_about_run(run, settings), *run.best[0].warnings))
        return plan_of(self, recipe, whole, run, settings, method)

    def to_cvxpy(
        self,
        *,
        formulation: str = "compact",
        fix: Plan | pd.DataFrame | None = None,
        at_least: Plan | pd.DataFrame | None = None,
    ) -> Any:
        """The model as a plain `cvxpy.Problem`, whose `var_dict` has each variable as "block.name".

        Its `left_out` lists what gsep adds only as it solves. Unless that is empty, `is_relaxation` is true, its
        optimum is only a lower bound, and a warning says so.
        """
        problem = plain_problem(recipe_of(self, formulation, fix, at_least))
        if problem.is_relaxation:
            warnings.warn(f"The problem is a relaxation: it leaves out {' and '.join(problem.left_out)}.", stacklevel=2)
        return problem


def doubts_about_run(run: Run, solver: SolverSettings) -> list[str]:
    doubts = list(run.warnings)
    if solver.options and run.kept.solvers - {solver.name}:
        doubts.append(f"Squares went to Clarabel, which did not get the options for {solver.name}.")
    if not run.is_within(run.gap):
        why = _stop_of(run) or "gsep found no way to close the gap further"
        doubts.append(f"The plan is not proven to within the gap of {run.gap:g}: {why}.")
    return doubts


def plan_of(planner: Planner, recipe: Recipe, whole: Excerpt, run: Run, solver: SolverSettings, method: str) -> Plan:
    terms: dict[str, float] = defaultdict(float, dict.fromkeys(_ALWAYS_REPORTED, 0.0))
    for (_, term), amount in whole.costs.items():
        terms[term] += amount
    recorded = {name for name, block in recipe.named_blocks if not block.keeps_own_tables}
    user_costs = {
        name: {term: cost for (block, term), cost in whole.costs.items() if block == name} for name in sorted(recorded)
    }
    capacities = "planned" if not recipe.given else "fixed" if recipe.given.exactly else "at least"
    figures = {"requested_gap": run.gap, "capacities": capacities}
    optional = {
        "shadow_prices": whole.shadow_prices,
        "absent_prices": whole.absent_prices,
        "user_costs": user_costs,
    }
    figures |= {name: value for name, value in optional.items() if value}
    plan = Plan(
        planner=planner,
        status="optimal" if run.is_within(run.gap) else "feasible",
        bound=min(run.bound, Cost(terms).total),
        cost=Cost(terms),
        capacity=whole.capacity,
        tables=whole.tables,
        blocks={name: type(block).__name__ for name, block in recipe.named_blocks},
        solver="+".join(sorted(run.kept.solvers)) or solver.name,
        method=method,
        formulation=recipe.formulation,
        seconds=0.0,
        figures=figures,
        interrupted=run.limits.stop.is_set(),
    )
    findings = [found for _, block in recipe.named_blocks if (found := block.summarise(plan))]
    tables, doubts = dict(plan.tables), [*whole.warnings, *repricing_warnings(recipe)]
    for found in findings:
        figures = _added(figures, found.figures, found.combine)
        tables |= found.tables
        doubts += found.warnings
    return replace(
        with_schema(views.of_other_dates(replace(plan, tables=tables, figures=figures))),
        warnings=(*planner.warnings, *untold(doubts, planner.warnings)),
        seconds=time.monotonic() - run.started,
    )


def recipe_of(
    planner: Planner, formulation: str, fix: Plan | pd.DataFrame | None, at_least: Plan | pd.DataFrame | None
) -> Recipe:
    check_options(formulation=formulation)
    if problems := lacking_blocks(planner) + [fault.problem for fault in faults_of(planner)]:
        raise InputError(*problems)
    if fix is not None and at_least is not None:
        raise InputError("Capacities can be fixed, or be the least that is built, but not both. Give one of the two.")
    earlier = at_least if fix is None else fix
    given = None if earlier is None else Given(decisions_of(earlier), fix is not None)
    return Recipe(planner.horizon, planner.economics, planner.blocks, str(formulation), given, series=planner.series)


def lacking_blocks(planner: Planner) -> list[Problem]:
    return [Problem(f"The case needs the block {name!r}.", cure) for name, cure in planner.lacks.items()]


def faults_of(planner: Planner) -> list[Fault]:
    """The cells that name what is not there. While a block is lacking, that cannot be told."""
    named = {block_name(block): block for block in planner.blocks}
    return [] if planner.lacks else list(faulty_references(named, planner.series))


def solver_settings(solver: str, options: Mapping[str, Any] | None, log: bool) -> SolverSettings:
    if not (options is None or (isinstance(options, Mapping) and all(isinstance(key, str) for key in options))):
        raise InputError(f'solver_options cannot be {options!r}. Give a dictionary, such as {{"presolve": "off"}}.')
    try:
        return choose_solver(str(solver), options or {}, bool(log))
    except CannotSolve as error:
        raise InputError(str(error)) from None


def check_options(**options: Any) -> None:
    """Raise for any of the options of `Planner.solve` that is out of range."""
    if options.keys() & {"solver", "solver_options"}:
        solver_settings(options.get("solver", "highs"), options.get("solver_options"), False)
    for name, value in options.items():
        if name in _CHOICES and value not in _CHOICES[name]:
            raise InputError(f"There is no {name} {value!r}. Use one of {listed(_CHOICES[name])}.")
        if (
            name in _LEAST
            and value is not None
            and not (isinstance(value, numbers.Real) and float(value) >= _LEAST[name])
        ):
            raise InputError(f"{name} cannot be {value!r}. Give a number that is at least {_LEAST[name]}.")
        if name == "gap" and value is not None and value >= 1:
            raise InputError(f"gap cannot be {value:g}. It is a fraction: for {value:g} %, write {value / 100:g}.")


def failure_of(recipe: Recipe, solver: SolverSettings, run: Run, status: Status) -> SolveError:
    if status is Status.INFEASIBLE:
        run.report("looking for the conflict")
        if recipe.given and recipe.given.exactly and (missed := missed_limits(recipe, solver)):
            cure = "To see how they run, lift it (with --set); to build what is missing, use at-least"
            return SolveError("infeasible", f"The fixed capacities are infeasible: they miss a limit. {cure}.", missed)
        return SolveError("infeasible", "The case is infeasible. These cannot all hold:", diagnose(recipe, solver))
    if status is Status.UNBOUNDED:
        message = "The cost has no lower limit: something that earns money can grow without end. Give it a finite size."
        return SolveError("unbounded", message)
    doubt = f"{solver.name} found no point that keeps the constraints. See its log, and try other options or solvers"
    is_untried = solver.options or not solver.abilities.warm_starts
    why = _stop_of(run) or (is_untried and doubt)
    why = why or "no trial was feasible, though a plan may exist. If shed is forbidden, give it a finite cost"
    bound = run.bound if math.isfinite(run.bound) else None
    return SolveError(
        "no_plan", f"The search ended before it found a plan: {why}.", bound=bound, interrupted=run.limits.stop.is_set()
    )


def _stop_of(run: Run) -> str | None:
    if run.limits.stop.is_set():
        return "the solve was interrupted"
    if run.why_stopped:
        return run.why_stopped
    return (
        "the time limit came first"
        if run.limits.deadline - time.monotonic() < (time.monotonic() - run.started) / 4
        else None
    )


def _added(figures: Mapping[str, Any], more: Mapping[str, Any], combine: Mapping[str, Any]) -> dict[str, Any]:
    total = dict(figures)
    for name, value in more.items():
        if name in total and isinstance(value, Mapping):
            value = _added(total[name], value, combine)
        elif name in total:
            value = combine.get(name, operator.add)(total[name], value)
        total[name] = value
    return total

"""Solves a pathway's years, at once or in turn, and makes an ordinary Plan of each."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from gsep.errors import InputError, Problem, SolveError, readable
from gsep.methods import solving
from gsep.methods.recipes import LinkedRecipes
from gsep.methods.run import Progress, Run
from gsep.methods.tabulation import Excerpt
from gsep.model.composition import Recipe
from gsep.model.fixing import Given, decisions_of, with_units
from gsep.pathway.chain import CO2_BUDGET, Chain, Link, YearBlock
from gsep.pathway.decisions import INVESTMENT, Decisions
from gsep.pathway.years import co2_budget_tonnes, doubts_about_years, planned_in_turn
from gsep.pathway_plan import VINTAGES, PathwayPlan, by_year
from gsep.plan import Plan
from gsep.planner import doubts_about_run, failure_of, plan_of, recipe_of
from gsep.schema import ResultTable
from gsep_solvers import Limits, Status

Earlier: TypeAlias = Plan | pd.DataFrame
_VINTAGES = ResultTable("What stands, by when it was built", keys=["kind", "name", "decision", "built_in"], shown=False)


class Planning:
    """One solve of a Pathway, which is typed Any since its module imports this one."""

    def __init__(self, pathway: Any, formulation: str = "compact", fix: Any = None, at_least: Any = None) -> None:
        self.started, self.pathway = time.monotonic(), pathway
        self.years: list[int] = list(pathway.planners)
        self.planners = list(planned_in_turn(pathway.planners).values())
        earlier = zip(self.planners, self._by_year(fix), self._by_year(at_least), strict=True)
        self.recipes = [recipe_of(planner, formulation, *given) for planner, *given in earlier]
        self.decisions = Decisions(list(pathway.planners.values()), self.recipes)
        self.chain = Chain(self.years, self.decisions)
        self.warnings = [*dict.fromkeys(self.decisions.warnings), *self.chain.doubts()]
        self.budget_tonnes = co2_budget_tonnes(pathway.planners[self.years[0]])
        # What stands in each year, or NaN while that is open.
        self.standing = np.where(self.decisions.lower == self.decisions.upper, self.decisions.lower, np.nan)
        for year, recipe in enumerate(self.recipes):
            if recipe.given and recipe.given.exactly:
                self._settle(year, recipe.given)

    @property
    def doubts(self) -> list[str]:
        """What can be told before solving, beyond the warnings of the years' Planners."""
        years = doubts_about_years(self.pathway.planners, self.pathway.years["span"].tolist())
        return [*years, *self.warnings, *by_year(dict(zip(self.years, self.decisions.blocks_said, strict=True)))]

    def plan(
        self,
        myopic: bool,
        options: solving.Options,
        gap: float | None,
        deadline: float,
        progress: Callable[[Progress], None] | None,
    ) -> PathwayPlan:
        count, left_tonnes, plans, shadow_prices = len(self.years), self.budget_tonnes, {}, {}
        for planned in [range(n, n + 1) for n in range(count)] if myopic else [range(count)]:
            now, years = time.monotonic(), self.pathway.years.iloc[planned]
            prefix = f"{years.index[0]}: " if myopic else ""
            limits = Limits(deadline=now + (deadline - now) * len(planned) / (count - planned.start))
            run = Run(limits, gap, progress and _prefixed(progress, prefix))
            link = self.chain.link(self.standing, planned, years, left_tonnes)
            recipes = [_in_pathway(self.recipes[year], block) for year, block in zip(planned, link.blocks, strict=True)]
            try:
                method, status = solving.solve(LinkedRecipes(recipes, link.weights, link), options, run)
            except SolveError as error:  # a block's review gave up, and cannot say in which year
                if error.status != "infeasible":
                    raise
                raise self._first_without_a_plan(planned, options, run)[0] or error from None
            if not run.best or status is Status.UNBOUNDED:
                raise self._failure(planned, link, options, run, status)
            if limits.stop.is_set() and planned.stop < count:
                text = f"The solve was interrupted before {self.years[planned.stop]} was planned."
                raise SolveError("no_plan", text, interrupted=True)
            self.warnings += [prefix + text for text in doubts_about_run(run, options.solver)]
            self.warnings += run.best[-1].warnings
            shadow_prices = run.best[-1].shadow_prices
            for year, whole in zip(planned, run.best, strict=False):
                self._settle(year, Given(with_units(whole.capacity, whole.tables.get("unit_capacity")), True))
                excerpt = self._in_its_year(year, whole, shadow_prices)
                plan = plan_of(self.planners[year], self.recipes[year], excerpt, run, options.solver, method)
                plans[self.years[year]] = self._labelled(plan, self.years[year], myopic, run)
                left_tonnes -= self.pathway.years["span"].iloc[year] * _co2_tonnes(plan)
        emits = left_tonnes != self.budget_tonnes or any("co2_tonnes" in plan.figures for plan in plans.values())
        if math.isfinite(self.budget_tonnes) and not emits:
            self.warnings.append("Nothing emits CO2, so its budget has no effect. Give generators a co2_per_mwh.")
        elif myopic and math.isfinite(self.budget_tonnes):
            self.warnings.append("Each year was free to use all that the years before it had left of the CO2 budget.")
        own = {year: plan.warnings[len(plan.planner.warnings) :] for year, plan in plans.items()}
        whole_plan = PathwayPlan(
            pathway=self.pathway,
            plans=plans,
            status="optimal" if run.is_within(run.gap) and not myopic else "feasible",
            bound=-math.inf,
            myopic=myopic,
            seconds=time.monotonic() - self.started,
            shadow_prices={} if myopic else shadow_prices,
            warnings=(*self.pathway.warnings, *self.warnings, *by_year(own)),
        )
        return whole_plan if myopic else replace(whole_plan, bound=min(run.bound, whole_plan.cost.total))

    def _by_year(self, earlier: Any) -> list[pd.DataFrame | None]:
        if earlier is None:
            return [None] * len(self.years)
        tables = earlier.plans if isinstance(earlier, PathwayPlan) else earlier
        if not isinstance(tables, Mapping):
            text = "The earlier capacities are those of one year, and the case is a pathway."
            raise InputError(Problem(text, "Give a pathway's result, or plan one year alone (--year)."))
        if set(tables) != set(self.years):
            had, has = (", ".join(map(str, each)) for each in (tables, self.years))
            text = f"The earlier capacities are for {had}, but this pathway plans {has}."
            raise InputError(Problem(text, "Give both the same planning years."))
        found = [decisions_of(tables[year]) for year in self.years]
        # Each build keeps the price of its year, so there is no other annuity to warn of.
        return [with_units(each, None) if isinstance(each, pd.DataFrame) else each for each in found]

    def _settle(self, year: int, given: Given) -> None:
        amounts, unit = self.decisions.amounts(given), self.decisions.multiple_of[year]
        amounts = np.where(unit > 0, np.round(amounts / np.where(unit > 0, unit, 1)) * unit, amounts)
        amounts = amounts.clip(self.decisions.lower[year], self.decisions.upper[year])
        self.standing[year] = np.where(np.isnan(amounts), self.standing[year], amounts)

    def _in_its_year(self, year: int, whole: Excerpt, shadow_prices: Mapping[str, float]) -> Excerpt:
        """With earlier builds at their own prices, and the budget's price in the year's own money."""
        vintages, row = self.chain.vintages(np.nan_to_num(self.standing), year), self.pathway.years.iloc[year]
        own = {name: float(price * row["span"] / row["weight"]) for name, price in shadow_prices.items()}
        return replace(
            whole,
            costs=whole.costs | {(YearBlock.name, INVESTMENT): float(vintages["repricing"].sum())},
            tables=whole.tables | {VINTAGES: vintages},
            shadow_prices=whole.shadow_prices | own,
        )

    def _labelled(self, plan: Plan, year: int, myopic: bool, run: Run) -> Plan:
        """A year that is planned with others has no bound of its own."""
        span, weight = self.pathway.years.loc[year]
        place = {"year": year, "span": int(span), "weight": float(weight), "myopic": myopic}
        return replace(
            plan,
            status=plan.status if myopic else "feasible",
            bound=min(run.bound / weight, plan.cost.total) if myopic else -math.inf,
            figures={**plan.figures, "pathway": place},
            schema=replace(plan.schema, tables={**plan.schema.tables, VINTAGES: _VINTAGES}),
        )

    def _failure(self, planned: range, link: Link, options: solving.Options, run: Run, status: Status) -> SolveError:
        """Names the first year that has no plan even alone; or else what joins the years."""
        if status is not Status.INFEASIBLE:
            error = failure_of(self.recipes[planned.start], options.solver, run, status)
            bound = error.bound if len(planned) == len(self.years) else None
            return SolveError(error.status, error.message, bound=bound, interrupted=error.interrupted)
        run.report("looking for the conflict")
        of_one_year, are_feasible = self._first_without_a_plan(planned, options, run)
        if of_one_year:
            return of_one_year
        lines = sorted(link.texts, key=lambda text: "still stands" in text)
        if math.isfinite(link.budget_tonnes):
            lines.insert(0, f"policy: {CO2_BUDGET} leaves {readable(link.budget_tonnes)} t")
        lines = lines if len(lines) <= 15 else [*lines[:15], f"and {len(lines) - 15} more"]
        if len(planned) < len(self.years):
            text = f"{self.years[planned.start]} has no plan after the years before it; with foresight it may have one."
        else:
            text = "The pathway is infeasible" + ", though each year has a plan on its own" * are_feasible + "."
        return SolveError("infeasible", f"{text} The conflict involves some of these:", tuple(lines))

    def _first_without_a_plan(
        self, planned: range, options: solving.Options, run: Run
    ) -> tuple[SolveError | None, bool]:
        """The failure of the first year that is infeasible even alone, and whether each was seen to have a plan."""
        are_feasible = True
        for year in planned:
            alone = Run(run.limits, 0.5, None)
            try:
                if solving.solve(self.recipes[year], replace(options, resume=None), alone)[1] is Status.INFEASIBLE:
                    raise failure_of(self.recipes[year], options.solver, alone, Status.INFEASIBLE)
            except SolveError as error:
                if error.status != "infeasible":
                    raise
                text = f"{self.years[year]} has no plan. {error.message}"
                return SolveError("infeasible", text, error.conflict), False
            are_feasible &= bool(alone.best)
        return None, are_feasible


def _in_pathway(recipe: Recipe, block: YearBlock) -> Recipe:
    return replace(recipe, blocks=(*recipe.blocks, block))


def _prefixed(progress: Callable[[Progress], None], prefix: str) -> Callable[[Progress], None]:
    return lambda told: progress(replace(told, stage=prefix + told.stage))


def _co2_tonnes(plan: Plan) -> float:
    """That of every block, which a case with a budget has among the policy's figures."""
    return float(plan.figures.get("policy", {}).get("co2_tonnes", 0.0))

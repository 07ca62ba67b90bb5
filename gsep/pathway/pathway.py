"""Planning years, each an ordinary Planner, with the calendar years and the weight that each stands for."""

from __future__ import annotations

import itertools
import math
import os
import time
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any

import joblib
import pandas as pd

from gsep.errors import InputError, Problem
from gsep.fields import Checked, declared
from gsep.methods import solving
from gsep.methods.run import Progress
from gsep.model import Block
from gsep.pathway.planning import Earlier, Planning
from gsep.pathway.years import co2_budget_tonnes, doubts_about_years, planned_alone
from gsep.pathway_plan import PathwayPlan, by_year
from gsep.planner import Planner, check_options, solver_settings


@dataclass(frozen=True)
class Year(Checked):
    """One row of years.csv. Any further column is a key of `--set`, with its value in that year."""

    year: int = declared(int, "The planning year. They rise from row to row.", at_least=0, at_most=9999)
    span: int | None = declared(
        int,
        "The calendar years that it stands for.",
        None,
        unit="years",
        at_least=1,
        at_most=1000,
        blank="up to the next row; the last as the one before it; 1 if alone",
    )
    weight: float | None = declared(
        float, "The factor on its yearly cost.", None, above=0, blank="the discount factors of its span, summed"
    )
    demand_scale: float | None = declared(float, "A factor on demand.", None, at_least=0, blank="as before, at first 1")


@dataclass(frozen=True, repr=False)
class Pathway:
    """A Planner for each planning year. What one year builds stands in the next, until it wears out.

    `planners` is keyed by year. `spans` and `weights` may give some years those columns of years.csv. Assets are
    matched by name, and each year's Planner gives the prices and limits of what is built in it.
    """

    planners: Mapping[int, Planner]
    _: KW_ONLY
    spans: Mapping[int, int] = field(default_factory=dict)
    weights: Mapping[int, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not all(isinstance(each, Mapping) for each in (self.planners, self.spans, self.weights)) or not (
            self.planners and all(isinstance(each, Planner) for each in self.planners.values())
        ):
            raise InputError("A Pathway takes its Planners, spans and weights by year, as in {2030: one, 2040: other}.")
        if unknown := [year for year in (*self.spans, *self.weights) if year not in self.planners]:
            raise InputError(f"There is a span or a weight for {unknown[0]!r}, but no Planner. Give one, or drop it.")
        rows = sorted((Year(y, self.spans.get(y), self.weights.get(y)) for y in self.planners), key=lambda r: r.year)
        object.__setattr__(self, "planners", {row.year: self.planners[row.year] for row in rows})
        object.__setattr__(self, "spans", {row.year: row.span for row in rows if row.span})
        object.__setattr__(self, "weights", {row.year: row.weight for row in rows if row.weight})
        shared: dict[str, Callable[[Planner], object]] = {
            "economics.discount_rate": lambda planner: planner.economics.discount_rate,
            "economics.currency": lambda planner: planner.economics.currency,
            "policy.co2_budget_tonnes": co2_budget_tonnes,
        }
        for key, value_of in shared.items():
            if len(set(map(value_of, self.planners.values()))) > 1:
                text = f"{key} holds for the whole pathway, but differs between its years."
                raise InputError(Problem(text, "Give all years the same, as case.toml does.", column=key))

    @property
    def _first(self) -> Planner:
        return next(iter(self.planners.values()))

    @property
    def name(self) -> str:
        """That of the first year's Planner."""
        return self._first.name

    @property
    def discount_rate(self) -> float:
        """That of the economics, or else the first year's interest rate."""
        economics = self._first.economics
        return economics.interest_rate if economics.discount_rate is None else economics.discount_rate

    @cached_property
    def years(self) -> pd.DataFrame:
        """The `span` and the `weight` of each year, given or not."""
        years, spans = list(self.planners), [1]
        for year, later in itertools.zip_longest(years, years[1:]):
            spans.append(self.spans.get(year) or (later - year if later else spans[-1]))
        weights = [
            self.weights.get(year) or math.fsum((1 + self.discount_rate) ** (years[0] - year - k) for k in range(span))
            for year, span in zip(years, spans[1:], strict=True)
        ]
        return pd.DataFrame({"span": spans[1:], "weight": weights}, pd.Index(years, name="year"))

    @property
    def warnings(self) -> tuple[str, ...]:
        """Doubts about the input. One that holds only in some years names them."""
        said = by_year({year: planner.warnings for year, planner in self.planners.items()})
        return (*said, *doubts_about_years(self.planners, self.years["span"].tolist()))

    def changing(self, change: Callable[[Planner], Planner]) -> Pathway:
        """This Pathway with a function applied to each year's Planner."""
        return replace(self, planners={year: change(planner) for year, planner in self.planners.items()})

    def adding(self, *blocks: Block) -> Pathway:
        """This Pathway with more blocks in every year."""
        return self.changing(lambda planner: planner.adding(*blocks))

    def alone(self, year: int) -> Planner:
        """One year as an ordinary case, which starts from what exists in it and from nothing that others build."""
        if year not in self.planners:
            years = ", ".join(map(str, self.planners))
            raise InputError(Problem(f"{year!r} is no planning year.", f"Use one of {years}."))
        planner = planned_alone(self.planners[year], year, int(self.years["span"][year]))
        return replace(planner, name=f"{planner.name}, {year} alone".lstrip(", "))

    def solve(
        self,
        *,
        myopic: bool = False,
        solver: str = "highs",
        formulation: str = "compact",
        method: str = "auto",
        gap: float | None = None,
        time_limit: float | None = None,
        workers: int | None = None,
        scheduler: Any = None,
        fix: PathwayPlan | Mapping[int, Earlier] | None = None,
        at_least: PathwayPlan | Mapping[int, Earlier] | None = None,
        progress: Callable[[Progress], None] | None = None,
        solver_options: Mapping[str, Any] | None = None,
        log: bool = False,
        resume: str | os.PathLike[str] | None = None,
    ) -> PathwayPlan:
        """Find the pathway of the least present value. The options are those of `Planner.solve`.

        With `myopic`, each year is planned in turn and sees no later one; there is then no bound on the whole. `fix`
        and `at_least` take a pathway's plan, or for each year a plan or a table of what stands in it.
        """
        check_options(method=method, gap=gap, time_limit=time_limit, workers=workers)
        if myopic and resume is not None:
            raise InputError("A myopic pathway is a search for each year, and cannot be resumed. Leave one out.")
        settings = solver_settings(solver, solver_options, log)
        options = solving.Options(settings, str(method), int(workers or joblib.cpu_count()), scheduler, resume)
        deadline = time.monotonic() + (math.inf if time_limit is None else time_limit)
        return Planning(self, formulation, fix, at_least).plan(bool(myopic), options, gap, deadline, progress)

    def __repr__(self) -> str:
        return f"<Pathway {self.name!r}: {', '.join(map(str, self.planners))}>"


def myopia(case: Planner | Pathway) -> dict[str, bool]:
    """The option of a solve that plans year by year."""
    if isinstance(case, Planner):
        text = "--myopic plans the years of a pathway in turn, but this is one year."
        raise InputError(Problem(text, "Leave it out, or give a case with years.csv and no --year."))
    return {"myopic": True}

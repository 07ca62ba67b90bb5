"""The paper's in-sample test: a plan through many years of randomly drawn wind and outages."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from gsep.analysis.readback.tables import event_parts, lines_lost
from gsep.case.arguments import check_arguments, check_type
from gsep.errors import InputError, Problem
from gsep.fields import Spec
from gsep.model.plants import NEGLIGIBLE_MW
from gsep.plan import Plan

_OF_OUTAGES = ("outages", "outages_with_shed", "outage_shed_mwh", "outage_surplus_mwh")
_ARGUMENTS = {
    "years": Spec(int, "", at_least=2, at_most=1_000_000),
    "seed": Spec(int, "", at_least=0),
    "confidence": Spec(float, "", unit="fraction", above=0, below=1),
}


@dataclass(frozen=True, eq=False, kw_only=True)
class Sample:
    """What `sample_outages` returns.

    `years` has a row for each year drawn: its `scenario`, its `outages` of units that were producing or charging, the
    `outages_with_shed` among them, `outage_shed_mwh`, `outage_surplus_mwh`, and the scheduled `unserved_mwh`.

    `table` has a row for each of these figures: the exact value that is `expected`, the sample's `mean`, that mean's
    confidence interval from `low` to `high`, and the `worst_of_20`, which one year in twenty exceeds.
    """

    table: pd.DataFrame
    years: pd.DataFrame
    seed: int
    confidence: float


def sample_outages(plan: Plan, *, years: int = 1000, seed: int = 0, confidence: float = 0.95) -> Sample:
    """Draw years at random, and count what the plan sheds in each. The same seed gives the same years.

    Each year draws a scenario, and then every event in every step, as a Poisson process at the event's
    rate. As in the model, trips come one at a time, and each meets the schedule of its step.
    """
    check_type(plan, Plan)
    check_arguments(_ARGUMENTS, years=years, seed=seed, confidence=confidence)
    if "outage_loss" not in plan.tables:
        cure = "Solve a case that has a [contingency] section and outage rates, with --fix to keep this plan."
        raise InputError(Problem("The plan has no outages to draw.", cure))
    scenarios, steps = plan.planner.horizon.scenarios, plan.planner.horizon.steps
    probability = np.array([scenario.probability for scenario in scenarios])
    unserved_mwh = np.bincount(steps.scenario, steps.hours * plan.unserved.to_numpy().sum(axis=1))

    random = np.random.default_rng(int(seed))
    drawn = random.choice(len(scenarios), int(years), p=probability / probability.sum())
    totals, expected = np.zeros((len(drawn), len(_OF_OUTAGES))), np.zeros(len(_OF_OUTAGES))
    for number, (trips_per_year, effects) in enumerate(_states(plan)):
        expected += probability[number] * trips_per_year @ effects
        for year in np.flatnonzero(drawn == number):
            totals[year] = random.poisson(trips_per_year) @ effects

    figures = pd.DataFrame(totals, columns=_OF_OUTAGES).assign(unserved_mwh=unserved_mwh[drawn]).rename_axis("year")
    margin = stats.t.ppf((1 + confidence) / 2, len(drawn) - 1) * figures.sem()
    table = pd.DataFrame(
        {
            "expected": pd.Series([*expected, probability @ unserved_mwh], figures.columns),
            "mean": figures.mean(),
            "low": (figures.mean() - margin).clip(lower=0),
            "high": figures.mean() + margin,
            "worst_of_20": figures.quantile(0.95),
        }
    )
    figures.insert(0, "scenario", [scenarios[number].name for number in drawn])
    return Sample(table=table.rename_axis("figure"), years=figures, seed=int(seed), confidence=confidence)


def _states(plan: Plan) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each scenario: how often a year each state occurs, and a row of what it adds to each of _OF_OUTAGES."""
    steps, units = plan.planner.horizon.steps, plan.tables["outage_loss"].columns
    trips_per_hour = plan.tables["outage_rates"].set_index("unit").loc[units, "trips_per_hour"]
    states = plan.contingencies[["lost_mw", "shed_mw", "surplus_mw"]].assign(
        trips_per_year=np.outer(steps.hours, trips_per_hour).ravel(), scenario=steps.scenario.repeat(len(units))
    )
    states["active"] = states.lost_mw.abs() > NEGLIGIBLE_MW
    if parts := event_parts(plan):  # an event strikes all its parts at once, and the loss of a line always counts
        events = pd.Index([parts.get(unit, unit) for unit in units])
        states["active"] |= np.tile(events.isin([event for event, _ in lines_lost(plan)]), len(steps))
        together = {"shed_mw": "sum", "surplus_mw": "sum", "active": "max", "trips_per_year": "max", "scenario": "max"}
        states = states.groupby([np.arange(len(steps)).repeat(len(units)), np.tile(events, len(steps))]).agg(together)
    states["sheds"] = states.shed_mw > NEGLIGIBLE_MW
    # Poisson counts add, so states with the same effect are drawn as one. Most have no effect but to be counted.
    merged = states.groupby(["scenario", "active", "sheds", "shed_mw", "surplus_mw"]).trips_per_year.sum()
    return [
        (rates.to_numpy(), rates.index.droplevel("scenario").to_frame().to_numpy(dtype=float))
        for _, rates in merged.groupby(level="scenario")
    ]

"""PyPSA's investment periods as the years of a Pathway."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gsep.case.importers.draft import Draft, Imported, Part, Sum, tidy
from gsep.case.importers.notes import Notes
from gsep.case.importers.pypsa_network.sizing import Sizing
from gsep.errors import InputError, Problem
from gsep.horizon import Date
from gsep.pathway import Pathway


def chosen_periods(network: Any, period: int | None, notes: Notes) -> tuple[int | None, ...]:
    periods = [int(each) for each in network.investment_periods]
    if period is None and len(periods) != 1:
        return tuple(periods) or (None,)
    if not periods:
        raise InputError(Problem("It has no investment periods.", "Leave out the period."))
    if (period := periods[0] if period is None else period) not in periods:
        cure = f"Choose one of {', '.join(map(str, periods))}, or leave it out for all."
        raise InputError(Problem(f"It has no investment period {period}.", cure))
    notes.differ.of([other for other in periods if other != period], "The other investment periods are left out")
    if (weight := network.investment_period_weightings.at[period, "objective"]) != 1:
        notes.differ(f"The cost is that of one year, which PyPSA counts {weight:g} times")
    return (period,)


def as_pathway(years: dict[int, Sizing], weightings: pd.DataFrame) -> Imported:
    if not (np.isfinite(weightings) & (weightings > 0)).all(axis=None):
        raise InputError(Problem("An investment period's weighting is not above 0.", "Give it one, or remove it."))
    drafts = [each.draft for each in years.values()]
    first, weights = drafts[0], {year: float(weightings.at[year, "objective"]) for year in years}
    first.notes.assume("An extendable asset is built in its first period, and later has a max_build_mw of 0")
    _doubt_changing_sizes(list(years.values()), first.notes)
    _share_limits(drafts)
    _share_series(drafts)
    budgets = {draft.policy["co2_budget_tonnes"] for draft in drafts if "co2_budget_tonnes" in draft.policy}
    for draft in drafts if len(budgets) > 1 else ():
        first.notes.differ("The periods weigh energy and cost in different ratios, and the CO2 budget is by the least")
        draft.policy["co2_budget_tonnes"] = min(budgets)
    spans = {year: max(1, round(weightings.at[year, "years"])) for year in years}
    pathway = Pathway({year: each.draft.planner() for year, each in years.items()}, spans=spans, weights=weights)
    cost_offset = sum(weights[year] * each.draft.cost_offset for year, each in years.items())
    return replace(first.imported(pathway), cost_offset=cost_offset)


def _doubt_changing_sizes(years: Sequence[Sizing], notes: Notes) -> None:
    """What was built carries over in gsep's MW, so those must be the same multiple of PyPSA's in each year."""
    scales = defaultdict(list)
    for each in (each for year in years for each in year.placed):
        sizes = (each.power, each.energy, each.charging)
        scales[each.table, each.row["name"]].append(
            tuple(size and size.candidate and tidy(size.scale) for size in sizes)
        )
    changing = [name for (_, name), found in scales.items() if len(set(found)) > 1 or len(found) < len(years)]
    notes.differ.of(changing, "What a built MW or MWh can do does not follow its rating from period to period")


def _share_limits(drafts: Sequence[Draft]) -> None:
    """A case has the same rows in each year. Those that a year does not need get no factor, or no bound."""
    parts: dict[str, dict[tuple[str, str], Part]] = defaultdict(dict)
    for each in (each for draft in drafts for each in draft.limits):
        parts[each.name] |= {(part.selection, part.quantity): part._replace(factor=0.0) for part in each.parts}
    for draft in drafts:
        own = {each.name: each for each in draft.limits if each.parts}
        draft.limits = []
        for name, unused in parts.items():
            used = {(part.selection, part.quantity): part for part in own[name].parts} if name in own else {}
            draft.limits.append(own.get(name, Sum(name, []))._replace(parts=[*(unused | used).values()]))


def _share_series(drafts: Sequence[Draft]) -> None:
    """And it has the same tables of time."""
    for draft in drafts:
        for table in ("demand", "profiles", "series"):
            names = (name for other in drafts for name in getattr(other, table))
            setattr(draft, table, dict.fromkeys(names, np.zeros(len(draft.horizon.steps))) | getattr(draft, table))
        if any(other.horizon.calendar for other in drafts):
            draft.horizon = replace(draft.horizon, calendar=[Date(day.name, day.name) for day in draft.horizon.days])

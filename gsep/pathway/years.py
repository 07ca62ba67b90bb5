"""From the Planner that is given for a year to the ordinary one that plans it."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from gsep.assets import Line, Store
from gsep.errors import listed
from gsep.planner import Planner
from gsep.selection import blocks_of, holders_of, records_of

_ASSETS = ("generators", "storage", "lines")


def co2_budget_tonnes(planner: Planner) -> float:
    budgets = (getattr(block, "co2_budget_tonnes", None) for block in blocks_of(planner.blocks, "policy"))
    return min((each for each in budgets if each is not None), default=math.inf)


def planned_alone(planner: Planner, year: int, span: int) -> Planner:
    """The year as if there were no other, with what exists in it."""
    return _with_budgets(_with_assets(planner, lambda asset: _as_of(asset, year)), lambda tonnes: tonnes / span)


def planned_in_turn(planners: Mapping[int, Planner]) -> dict[int, Planner]:
    """Each year, where what is built means all that still stands. So it loses the limits on one year's build."""
    durations: dict[str, tuple[float, float]] = {}
    standing = {}
    for year, planner in planners.items():
        dated = _with_assets(planner, lambda asset: replace(_as_of(asset, year), max_build_mw=math.inf))  # noqa: B023
        for store in (each for each in records_of(dated.blocks, "storage") if any(each.most_built)):
            shortest, longest = zip(store.duration_range_hours, durations.get(store.name, (math.inf, 0)), strict=True)
            durations[store.name] = min(shortest), max(longest)
        dated = _with_budgets(_with_assets(dated, lambda asset: _widened(asset, durations)), lambda _: None)
        standing[year] = replace(dated, name=f"{planner.name}, {year}".lstrip(", "))
    return standing


def doubts_about_years(planners: Mapping[int, Planner], spans: Sequence[int]) -> Iterator[str]:
    for (year, later), span in zip(itertools.pairwise(planners), spans, strict=False):
        if year + span != later:
            fault = "counted twice" if year + span > later else "not counted"
            yield f"{year} has a span of {span}, but {later} comes next, so some years are {fault}."
    last, planner = list(planners.items())[-1]
    assets = [asset for table in _ASSETS for asset in records_of(planner.blocks, table)]
    if names := [each.name for each in assets if each.online_year is not None and each.online_year > last]:
        yield f"The online_year of {listed(names, 4)} is after {last}, the last planning year, so it is in none."
    dated = [each for each in assets if each.retirement_year is not None and _gone(each) != each]
    if names := [a.name for a in dated if not any((a.online_year or 0) <= y < a.retirement_year for y in planners)]:
        yield f"What exists of {listed(names, 4)} is in no planning year, by its retirement_year and online_year."
    for (year, earlier), (later, following) in itertools.pairwise(planners.items()):
        before, after = _places(earlier), _places(following)
        if names := [name for (table, name), buses in after.items() if before.get((table, name), buses) != buses]:
            yield (
                f"{listed(names, 4)} is at other buses in {later} than in {year}, and all of it moves at no cost. "
                "Give each site a row of its own."
            )
    if names := [each.name for each in assets if each.retirement_year is not None and _gone(each) == each]:
        yield (
            f"Nothing of {listed(names, 4)} exists, so its retirement_year has no effect. What is built stands for its "
            "lifetime_years; to end building, set max_build_mw to 0 in years.csv."
        )


def _places(planner: Planner) -> dict[tuple[str, str], set[str]]:
    return {
        (table, each.name): {each.from_bus, each.to_bus} if isinstance(each, Line) else {each.bus}
        for table in _ASSETS
        for each in records_of(planner.blocks, table)
    }


def _with_assets(planner: Planner, change: Callable[[Any], Any]) -> Planner:
    new: dict[int, Any] = {}
    for block, holder in (pair for table in _ASSETS for pair in holders_of(planner.blocks, table)):
        if (records := tuple(map(change, getattr(block, holder)))) != tuple(getattr(block, holder)):
            new[id(block)] = replace(new.get(id(block), block), **{holder: records})
    return replace(planner, blocks=[new.get(id(block), block) for block in planner.blocks])


def _with_budgets(planner: Planner, change: Callable[[float], float | None]) -> Planner:
    new = {
        id(block): replace(block, co2_budget_tonnes=change(block.co2_budget_tonnes))
        for block in blocks_of(planner.blocks, "policy")
        if getattr(block, "co2_budget_tonnes", None) is not None
    }
    return replace(planner, blocks=[new.get(id(block), block) for block in planner.blocks])


def _as_of(asset: Any, year: int) -> Any:
    """A row stays in its table even while there is nothing of it, since other tables may name it."""
    is_early = asset.online_year is not None and year < asset.online_year
    is_retired = asset.retirement_year is not None and year >= asset.retirement_year
    asset = replace(asset, online_year=None, retirement_year=None)
    if is_early and isinstance(asset, Store):
        charging = 0.0 if asset.charges_apart else None
        asset = replace(asset, candidate_mw=None, candidate_mwh=None, candidate_charge_mw=charging)
    elif is_early:
        asset = replace(asset, candidate_mw=0.0)
    return _gone(asset) if is_early or is_retired else asset


def _gone(asset: Any) -> Any:
    """The row without what existed."""
    if isinstance(asset, Store):
        charging = 0.0 if asset.existing_charge_mw is not None else None
        return replace(asset, existing_mw=0.0, existing_mwh=0.0, existing_charge_mw=charging)
    if not isinstance(asset, Line):
        return replace(asset, existing_mw=0.0)
    line = replace(asset, capacity_mw=0.0, emergency_mw=None, reverse_mw=0.0 if asset.reverse_mw == 0 else None)
    if line.candidate_mw:
        return line
    # A link of no capacity has no reactance and joins no islands, and so is as good as absent.
    return replace(line, controllable=True, phase_shift_mw=0.0, outage_rate=None, trips_per_year=0.0)


def _widened(asset: Any, durations: Mapping[str, tuple[float, float]]) -> Any:
    """What stands of a store is a mix of all the durations that could be built so far."""
    if not isinstance(asset, Store) or durations.get(asset.name, asset.duration_range_hours) == (
        asset.duration_range_hours
    ):
        return asset
    shortest, longest = durations[asset.name]
    return replace(asset, duration_hours=None, min_duration_hours=shortest, max_duration_hours=longest)

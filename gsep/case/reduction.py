"""Representative days by fast-forward selection (Gröwe-Kuska, Heitsch and Römisch, 2003), as the paper picks them."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.spatial.distance import pdist, squareform

from gsep.blocks.generators import GeneratorBlock
from gsep.blocks.policy import year_peak_mw
from gsep.case.arguments import check_arguments, check_type
from gsep.errors import InputError, Problem
from gsep.fields import Spec, column, scalar_specs
from gsep.horizon import Steps
from gsep.planner import Planner
from gsep.selection import blocks_of, records_of, tables_of
from gsep.wording import series

_TOLERANCE = 0.02  # an error in energy or in a peak beyond this is a warning
_STOPS = {"days": Spec(int, "", at_least=1, default=None), "distance": Spec(float, "", at_least=0, default=None)}


@dataclass(frozen=True, eq=False, kw_only=True)
class Reduction:
    """What `reduce_days` returns.

    `planner` is the case on the chosen days, and `stands_for` names the chosen day for each of the original ones.
    `distance_mw` is the Kantorovich distance: the mean Euclidean distance from a day to the one that stands for it.
    `energy_error`, `peak_error` and `net_peak_error` are those of yearly demand, of its peak and of the peak of net
    load, as fractions: −0.1 is a tenth too low.
    """

    planner: Planner
    stands_for: pd.Series
    distance_mw: float
    energy_error: float
    peak_error: float
    net_peak_error: float
    warnings: tuple[str, ...]

    @property
    def weights(self) -> dict[str, float]:
        """The chosen days, and how many days of the year each stands for."""
        return {day.name: day.weight for day in self.planner.horizon.days}

    def __str__(self) -> str:
        return (
            f"{len(self.weights)} of {len(self.stands_for)} days, at a distance of {self.distance_mw:,.1f} MW. "
            f"Error in energy {100 * self.energy_error:+.1f} %, in peak demand {100 * self.peak_error:+.1f} %, "
            f"in peak net load {100 * self.net_peak_error:+.1f} %."
        )


def reduce_days(
    planner: Planner,
    *,
    days: int | None = None,
    distance: float | None = None,
    peak: bool = False,
    trough: bool = False,
) -> Reduction:
    """Pick days that stand for all, until there are `days` of them or they are within `distance` MW, if that is sooner.

    Days are compared over each bus's demand, each profile times its units' size, and each series that a cell names.
    `peak` starts with the days of the highest demand and of the highest net load, both with no candidate built and
    with all; `trough` with that of the lowest net load. These count among the `days`. A reserve margin stays over the
    peak of all the days, and the calendar keeps their order.
    """
    check_type(planner, Planner)
    check_arguments(_STOPS, days=days, distance=distance)
    if days is None and distance is None:
        raise InputError(Problem("Nothing says how many days to pick.", "Give a number of days, a distance, or both."))
    steps, all_days = planner.horizon.steps, planner.horizon.days
    demand_mw = _total_demand_mw(planner)
    net_load_mw = demand_mw - _variable_supply_mw(planner, demand_mw.max(), built=True)
    unbuilt_mw = demand_mw - _variable_supply_mw(planner, demand_mw.max(), built=False)
    loads_mw = {"demand": demand_mw, "net load": unbuilt_mw, "net load with all candidates built": net_load_mw}
    needed = [unbuilt_mw.argmax()] * bool(peak) + [net_load_mw.argmin()] * bool(trough)
    if days is not None and days < len(set(steps.day[needed])):
        raise InputError(Problem("The peak and the trough fall on two different days.", "Ask for at least 2 days."))
    extremes = steps.day[needed + [demand_mw.argmax(), net_load_mw.argmax()] * bool(peak)]
    forced = list(dict.fromkeys(extremes.tolist()))[: days and int(days)]

    apart_mw = _distances_mw(planner, demand_mw.max())
    length = np.array([day.steps for day in all_days])
    mass = np.array([day.weight for day in all_days]) * length
    probability = mass / mass.sum()
    chosen = _fast_forward(apart_mw, probability, forced, days or math.inf, -1 if distance is None else distance)
    nearest = chosen[apart_mw[:, chosen].argmin(axis=1)]
    nearest[chosen] = chosen  # even where two chosen days are alike
    weight = np.bincount(nearest, mass, len(all_days)) / length

    names = pd.Index([day.name for day in all_days], name="day")
    kept = np.isin(steps.day, chosen)
    new_step_weight = steps.of_scenario("probability") * weight[steps.day] * planner.horizon.step_hours
    energy_error = _error(new_step_weight @ demand_mw, steps.weight @ demand_mw)
    named = _named_series_mw(planner, steps, demand_mw.max())
    series_errors = (new_step_weight - steps.weight) @ named / (steps.weight @ named.abs())
    stands_for = pd.Series(names[nearest], index=names, name="representative")
    reduced = on_days(planner, {names[day]: float(weight[day]) for day in chosen}, stands_for)
    return Reduction(
        planner=replace(reduced, name=f"{planner.name} ({len(chosen)} of {len(names)} days)".strip()),
        stands_for=stands_for,
        distance_mw=float(probability @ apart_mw[np.arange(len(all_days)), nearest]),
        energy_error=energy_error,
        peak_error=_error(demand_mw[kept].max(), demand_mw.max()),
        net_peak_error=_error(net_load_mw[kept].max(), net_load_mw.max()),
        warnings=(
            *_missed_peaks(loads_mw, kept, bool(peak)),
            *_missed_energy(energy_error),
            *_missed_means(series_errors),
        ),
    )


def on_days(planner: Planner, weights: Mapping[str, float], stands_for: pd.Series) -> Planner:
    """The case on some of its days, with new weights and a calendar. If they lack the year's peak, they state it."""
    calendar = [replace(date, day=stands_for[date.day]) for date in planner.horizon.dates]
    reduced = replace(planner, horizon=replace(planner.horizon.only(weights), calendar=calendar))
    peak_mw = year_peak_mw(planner.horizon, _total_demand_mw(planner))
    if peak_mw <= max(0, year_peak_mw(reduced.horizon, _total_demand_mw(reduced))):
        return reduced
    scale = max(scenario.demand_scale for scenario in planner.horizon.scenarios)
    days = [replace(day, year_peak_mw=peak_mw / scale) for day in reduced.horizon.days]
    return replace(reduced, horizon=replace(reduced.horizon, days=days))


def _fast_forward(
    apart_mw: np.ndarray, probability: np.ndarray, forced: list[int], most: float, close_enough_mw: float
) -> np.ndarray:
    """Add, one at a time, the day that most lowers the mean distance from each day to its nearest chosen one."""
    chosen = list(forced)
    to_nearest_mw = apart_mw[:, chosen].min(axis=1, initial=np.inf)
    while len(chosen) < min(most, len(probability)) and probability @ to_nearest_mw > close_enough_mw:
        distance_if_added_mw = probability @ np.minimum(to_nearest_mw[:, None], apart_mw)
        distance_if_added_mw[chosen] = np.inf
        # Two days that are each other's only neighbour tie: take the earlier, whichever way the sums were rounded.
        chosen.append(int(np.argmax(distance_if_added_mw <= distance_if_added_mw.min() * (1 + 1e-12))))
        to_nearest_mw = np.minimum(to_nearest_mw, apart_mw[:, chosen[-1]])
    return np.sort(chosen)


def _distances_mw(planner: Planner, peak_mw: float) -> np.ndarray:
    """The Euclidean distance between each two days; where series differ by scenario, its root mean square."""
    horizon = planner.horizon
    length = np.array([day.steps for day in horizon.days])
    count, longest = len(length), length.max()
    # A shorter day is stretched to the longest, so that the 23 hours of a change of clocks compare with any other day.
    rows = (np.cumsum(length) - length)[:, None] + ((np.arange(longest) + 0.5) * length[:, None] / longest).astype(int)
    squared = np.zeros(count * (count - 1) // 2)
    for number, scenario in enumerate(horizon.scenarios):
        steps = Steps(horizon, tuple(range(number * count, (number + 1) * count)))
        for series_mw in _series_mw(planner, steps, peak_mw):
            squared += scenario.probability * pdist(series_mw[rows].reshape(count, -1), "sqeuclidean")
    return np.asarray(squareform(np.sqrt(squared)))


def _series_mw(planner: Planner, steps: Steps, peak_mw: float) -> Iterator[np.ndarray]:
    """Each bus's demand, each profile times its units' size, and each named series. Scenarios' scales are left out."""
    if demands := [
        pd.DataFrame(steps.align(each.mw), columns=each.mw.columns) for each in blocks_of(planner.blocks, "demand")
    ]:
        yield pd.concat(demands, axis=1).T.groupby(level=0).sum().T.to_numpy()
    for block in blocks_of(planner.blocks, "generators"):
        size_mw: dict[str, float] = defaultdict(float)
        for generator, row_mw in zip(block.generators, _profiled_sizes_mw(block, peak_mw), strict=True):
            if generator.profile is not None:
                size_mw[generator.profile] += row_mw
        if block.profiles is not None and size_mw:
            yield steps.align(block.profiles[list(size_mw)]) * list(size_mw.values())
    if (named_mw := _named_series_mw(planner, steps, peak_mw)).size:
        yield named_mw.to_numpy()


def _named_series_mw(planner: Planner, steps: Steps, peak_mw: float) -> pd.DataFrame:
    """Each series that cells name, times the MW that one unit of it moves.

    A share moves the size of its rows. So does a price that changes by its own mean, but no more than the peak.
    """
    generators = records_of(planner.blocks, "generators")
    mw_per_unit: dict[str, float] = defaultdict(float)
    priced_mw: dict[str, float] = defaultdict(float)
    for table in tables_of(planner.blocks):
        for record in records_of(planner.blocks, table):
            for name, spec in scalar_specs(type(record)).items():
                if spec.series and isinstance(cell := getattr(record, name), str):
                    rows = [each for each in generators if each.fuel == record.name] if table == "fuels" else [record]
                    size_mw = min(peak_mw, sum(map(_size_mw, rows)))
                    priced_mw[cell] += size_mw * (spec.unit not in ("MW", "fraction"))
                    mw_per_unit[cell] += {"MW": 1, "fraction": size_mw}.get(spec.unit, 0)
    if planner.series is None or not mw_per_unit:
        return pd.DataFrame(index=range(len(steps)))
    table_of_series, year = planner.series[list(mw_per_unit)], planner.horizon.steps
    mean = np.average(abs(year.align(table_of_series)), axis=0, weights=year.weight)
    factors = np.minimum(peak_mw, list(priced_mw.values())) / np.where(mean, mean, 1) + list(mw_per_unit.values())
    return pd.DataFrame(steps.align(table_of_series) * factors, columns=list(mw_per_unit))


def _size_mw(record: object) -> float:
    """What exists and may be built. It is unlimited where the record does not tell in numbers."""
    sizes = [getattr(record, name, None) for name in ("existing_mw", "capacity_mw", "candidate_mw")]
    numbers = [math.inf if isinstance(size, str) else size for size in sizes if size is not None]
    return float(sum(numbers)) if numbers else math.inf


def _profiled_sizes_mw(block: GeneratorBlock, peak_mw: float, built: bool = True) -> np.ndarray:
    """Each row's size, built or not, and 0 without a profile. An unlimited candidate counts as the peak of demand."""
    candidate_mw = np.nan_to_num(column(block.generators, "candidate_mw"), posinf=peak_mw) * built
    has_profile = [generator.profile is not None for generator in block.generators]
    return np.where(has_profile, column(block.generators, "existing_mw") + candidate_mw, 0.0)


def _total_demand_mw(planner: Planner) -> np.ndarray:
    steps = planner.horizon.steps
    return sum(
        (block.scaled_mw(steps).sum(axis=1) for block in blocks_of(planner.blocks, "demand")), np.zeros(len(steps))
    )


def _variable_supply_mw(planner: Planner, peak_mw: float, *, built: bool) -> np.ndarray:
    steps = planner.horizon.steps
    blocks = blocks_of(planner.blocks, "generators")
    return sum(
        (each.factors(steps) @ _profiled_sizes_mw(each, peak_mw, built) for each in blocks), np.zeros(len(steps))
    )


def _error(reduced: float, whole: float) -> float:
    return float((reduced - whole) / abs(whole)) if whole else 0.0


def _missed_peaks(loads_mw: Mapping[str, np.ndarray], kept: np.ndarray, has_peak_days: bool) -> Iterator[str]:
    missed: dict[str, str] = {}  # by their figures, as the loads are often the same
    for name, mw in loads_mw.items():
        if _error(mw[kept].max(), mw.max()) < -_TOLERANCE:
            missed.setdefault(f"{mw[kept].max():,.1f} MW of {mw.max():,.1f}", name)
    if missed:
        reached = "; ".join(f"{name} reaches {figures}" for figures, name in missed.items())
        cure = (
            "Ask for more days, so that all peaks fit" if has_peak_days else "Add the peak days (--peak, or peak=True)"
        )
        yield (
            f"The chosen days miss the peak: {reached}. A plan made on them may shed load. "
            f"{cure}, and test the plan on all the days with --fix."
        )


def _missed_energy(error: float) -> Iterator[str]:
    if abs(error) > _TOLERANCE:
        yield (
            f"The chosen days have {100 * abs(error):.1f} % {'more' if error > 0 else 'less'} energy than the year, "
            "and fuel, CO2 and every yearly limit are off with it. Ask for more days."
        )


def _missed_means(errors: pd.Series) -> Iterator[str]:
    if missed := [f"{name!r} by {100 * error:+.1f} %" for name, error in errors.items() if abs(error) > _TOLERANCE]:
        yield f"The chosen days miss the year's mean of the series {series(missed)}. Ask for more days."

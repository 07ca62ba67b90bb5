"""Capacity credit (ELCC): the constant demand, at its buses, that a technology lets a system carry at the same EUE."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from gsep.fields import column
from gsep.reliability.convolution import convolve, is_exact
from gsep.reliability.measuring import Losses, losses_in, mean_and_error
from gsep.reliability.supply import Supply
from gsep.reliability.system import LOSS_MW, System

_MARGIN = 0.002  # of peak demand: what is added to find the credit at the margin
_PRECISION, _EXACT_PRECISION = 2e-3, 1e-9  # of the credit


def credits(
    supply: Supply, *, seed: int, years: int, method: str, workers: int, progress: Callable[[str], None]
) -> pd.DataFrame:
    """For each technology, as shares of its capacity: `marginal` for a little more, and `average` for all there is.

    Both keep the EUE that the system has. All systems meet the same draws, so their differences have small errors.
    """
    system, sizes = supply.system, supply.sizes
    margin_mw = _MARGIN * system.demand_mw.sum(axis=1).max()

    def unserved_mwh(sizes: np.ndarray, extra_mw: np.ndarray, is_exact: bool) -> np.ndarray:
        """In each year."""
        changed = Supply(system, sizes, extra_mw)
        if is_exact:
            return np.atleast_1d(system.year.expected(convolve(changed).short_mw).sum())
        return np.asarray(Losses.joined(losses_in(changed, seed, range(years), workers)).hours_and_mwh(system)[1])

    @cache
    def own_mwh(is_exact: bool) -> np.ndarray:
        return unserved_mwh(sizes, np.zeros(len(system.buses)), is_exact)

    def credit(change: np.ndarray, bus_mw: np.ndarray) -> tuple[float, float]:
        """The share of `bus_mw` that, as demand, makes up for a change in sizes."""
        exact = method == "auto" and is_exact(supply) and is_exact(Supply(system, sizes + change))
        if not np.abs(bus_mw).sum() > LOSS_MW or not own_mwh(exact).any():
            return math.nan, math.nan
        sign, base_mwh = np.sign(bus_mw.sum()), own_mwh(exact)
        return _balanced(
            lambda share: sign * (unserved_mwh(sizes + change, share * bus_mw, exact) - base_mwh),
            base_mwh.mean(),
            sign,
            exact,
        )

    rows = {}
    for table, part, buses, records, row in (
        ("generators", system.units, system.unit_bus, system.generators, system.unit_row),
        ("storage", system.power, system.store_bus, system.stores, np.arange(len(system.stores))),
    ):
        technology = np.array([each.technology for each in records], dtype=object)[row]
        # As in `capacity_credit`, a generator's share is of what its max_output leaves.
        counts = column(records, "max_output")[row] if table == "generators" else np.ones(len(row))
        for name in dict.fromkeys(technology):
            progress(f"the credit of {name}")
            chosen = np.zeros(len(sizes), dtype=bool)
            for each in (part,) if table == "generators" else (system.power, system.charge, system.energy):
                chosen[each] = technology == name
            there = sizes * chosen
            mix = there if there[part].sum() > LOSS_MW else _unbuilt(system) * chosen
            more = mix * margin_mw / max(mix[part].sum(), LOSS_MW)
            found = (
                credit(each, np.bincount(buses, each[part] * counts, len(system.buses))) for each in (more, -there)
            )
            rows[table, name] = (there[part].sum(), *next(found), *next(found))
    index = pd.MultiIndex.from_tuples(rows, names=["table", "technology"])
    columns = ["capacity_mw", "marginal", "marginal_error", "average", "average_error"]
    return pd.DataFrame(list(rows.values()), index, columns)


def _unbuilt(system: System) -> np.ndarray:
    """Sizes for a technology of which there is none: 1 MW of each candidate. A store needs a stated duration."""
    sizes = 1.0 * (system.largest > 0)
    hours = np.array([each.duration_range_hours[0] for each in system.stores])
    sizes[system.power] *= hours > 0
    sizes[system.charge] *= hours > 0
    sizes[system.energy] *= hours
    return np.asarray(sizes)


def _balanced(
    excess: Callable[[float], np.ndarray], base_mwh: float, sign: float, is_exact: bool
) -> tuple[float, float]:
    """The share from 0 to 1 at which the mean of the yearly excess, which rises with it, is 0; and its error."""
    excess = cache(excess)

    def logarithm(share: float) -> float:  # unserved energy grows about exponentially with demand
        return sign * math.log(max(1 + sign * excess(share).mean() / base_mwh, 1e-9))

    # Far too little capacity is slow to simulate, so the search starts on the safe side.
    safe = near = 0.0 if sign > 0 else 1.0
    step = 1.0 if sign > 0 or is_exact else 0.1
    while sign * logarithm(near) < -1e-12 and near != 1 - (sign < 0):
        safe, near, step = near, float(np.clip(near + sign * step, 0, 1)), 2 * step
    if sign * logarithm(near) > 1e-12 and near != safe:
        near = brentq(logarithm, safe, near, xtol=_EXACT_PRECISION if is_exact else _PRECISION)
    if is_exact or not (error := float(mean_and_error(excess(near))[1])) > 1e-9 * base_mwh:
        return near, 0.0
    slope = abs(excess(near - sign * 0.01).mean() - excess(near).mean()) / 0.01
    return near, error / slope if slope else math.nan

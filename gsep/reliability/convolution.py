"""The chance and the expected size of a shortfall on one bus, from the distribution of the capacity that is out."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from gsep.reliability.supply import Supply
from gsep.reliability.system import LOSS_MW

_MOST_LEVELS = 5_000  # beyond this the table moves to a grid
FINE_POINTS, ROUGH_POINTS = 400_000, 50_000  # of that grid; the second is good for three digits
_MOST_SHAPED_STATES = 256


@dataclass(frozen=True, eq=False)
class Risk:
    """By moment: the chance of a loss, and the MW expected to be short. `grid_mw` is what sizes were rounded to."""

    chance: np.ndarray
    short_mw: np.ndarray
    grid_mw: float


def is_exact(supply: Supply) -> bool:
    """Whether convolution tells all: there is one bus, no store, and few failing units that follow a profile."""
    system = supply.system
    states = math.prod(count + 1 for *_, count in _shaped(supply))
    return len(system.buses) == 1 and not system.has_stores(supply.sizes) and states <= _MOST_SHAPED_STATES


def convolve(supply: Supply, *, with_stores: bool = False, points: int = FINE_POINTS) -> Risk:
    """As if lines had no limits. `with_stores` counts them as generators that never run out.

    Where too many failing units follow a profile, each counts for what it gives on average.
    """
    system = supply.system
    is_flat, units = system.unit_shape[system.failing_units] == 0, len(system.failing_units)
    stores_mw = supply.sizes[system.power] * with_stores
    size_mw = np.append(supply.unit_mw[system.failing_units][is_flat], stores_mw[system.failing_stores])
    rate = np.append(system.outage_rate[:units][is_flat], system.outage_rate[units:][: len(system.failing_stores)])
    out_mw, chance, grid_mw = _table(size_mw[size_mw > 0], rate[size_mw > 0], points)
    beyond, mw_beyond = (np.append(np.cumsum(each[::-1])[::-1], 0) for each in (chance, chance * out_mw))

    margins, shaped = [(supply.net_mw.sum(axis=1) + stores_mw.sum(), 1.0)], _shaped(supply)
    is_averaged = math.prod(count + 1 for *_, count in shaped) > _MOST_SHAPED_STATES
    for shape, mw, own_rate, count in shaped:
        states = [(count * own_rate, 1.0)]
        if not is_averaged:
            states = [(n, math.comb(count, n) * own_rate**n * (1 - own_rate) ** (count - n)) for n in range(count + 1)]
        margins = [(left - n * mw * system.shapes[:, shape], p * own) for left, p in margins for n, own in states]
    loss, short_mw = np.zeros((2, len(supply.net_mw)))
    for margin_mw, share in margins:
        first = np.searchsorted(out_mw, margin_mw + LOSS_MW, side="right")
        loss += share * beyond[first]
        short_mw += share * (mw_beyond[first] - margin_mw * beyond[first])
    return Risk(loss, short_mw.clip(min=0), grid_mw)


def _shaped(supply: Supply) -> list[tuple[int, float, float, int]]:
    """The failing units with a profile: each shape, size and rate, and how many have these."""
    system, units = supply.system, supply.system.failing_units
    alike = np.column_stack([system.unit_shape[units], supply.unit_mw[units], system.outage_rate[: len(units)]])
    kinds, counts = np.unique(alike[(alike[:, :2] > 0).all(axis=1)], axis=0, return_counts=True)
    return [(int(shape), mw, rate, int(count)) for (shape, mw, rate), count in zip(kinds, counts, strict=True)]


def _table(size_mw: np.ndarray, rate: np.ndarray, most_points: int) -> tuple[np.ndarray, np.ndarray, float]:
    """The capacity outage table: each amount that can be out, rising, with its chance; and any rounding."""
    chance: np.ndarray = np.ones(1)
    out_mw, done = np.zeros(1), 0
    while done < len(size_mw) and len(out_mw) <= _MOST_LEVELS:
        both = np.append(out_mw, out_mw + size_mw[done])
        _, first, level = np.unique(both.round(9), return_index=True, return_inverse=True)
        out_mw, chance = both[first], np.bincount(level, np.append(chance * (1 - rate[done]), chance * rate[done]))
        done += 1
    if done == len(size_mw):
        return out_mw, chance, 0.0
    # A grid of 1, 2 or 5 times a power of ten holds the sizes that people write without rounding them.
    finest_mw = size_mw.sum() / most_points
    grids_mw = 10.0 ** math.floor(math.log10(finest_mw)) * np.array([1, 2, 5, 10])
    grid_mw = float(grids_mw[grids_mw >= finest_mw][0])
    points = np.rint(size_mw / grid_mw).astype(int)
    chance = np.bincount(np.rint(out_mw / grid_mw).astype(int), chance)
    reached, chance = len(chance), np.pad(chance, (0, points[done:].sum()))
    for shift, own_rate in zip(points[done:], rate[done:], strict=True):
        lost = own_rate * chance[:reached]
        chance[:reached] -= lost
        chance[shift : shift + reached] += lost
        reached += shift
    is_rounded = np.abs(points * grid_mw - size_mw).max() > LOSS_MW
    return grid_mw * np.arange(len(chance)), chance, grid_mw * is_rounded

"""The least unserved energy in drawn years, by an LP with foresight, and its slopes in the sizes.

The LP covers only the spells in which the simulation sheds, each from full stores. That can only understate the LP of
the whole years, so the plane through its value, with its slopes, lies below that convex function for any sizes.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from gsep.reliability.draws import Draws
from gsep.reliability.programs import ROWS_AT_ONCE, balance, least, repeated
from gsep.reliability.simulation import Trace
from gsep.reliability.supply import Supply, runs
from gsep.reliability.system import LOSS_MW, System


def least_unserved(supply: Supply, draws: Draws, trace: Trace) -> tuple[np.ndarray, np.ndarray]:
    """By year: the MWh, and their change for one more of each size."""
    system, count = supply.system, len(draws.years)
    mwh, slopes = np.zeros(count), np.zeros((count, len(supply.sizes)))
    spell, short = trace.spells(draws.length), np.flatnonzero(np.diff(trace.shed_mw.indptr))
    times, shed_mw = trace.times[short], trace.shed_mw[short].sum(axis=1)

    # Most spells shed only what all the generators and stores lack in power. Foresight cannot help there.
    lack_mw = np.zeros(len(times))
    for part in supply.parts(len(times)):
        at = supply.at(draws.moments(times[part]), draws.out(times[part]))
        lack_mw[part] = -at.net_mw.sum(axis=0) - supply.sizes[system.power] @ at.store_is_in
    hard = np.unique(spell[short][shed_mw > lack_mw + LOSS_MW])
    hours = system.year.hours[times % draws.length] * ~np.isin(spell[short], hard)
    mwh += _by_year(draws, times) @ (hours * lack_mw)
    for part in supply.parts(len(times)):
        moments, out = draws.moments(times[part]), draws.out(times[part])
        weights = _by_year(draws, times[part]) @ sp.diags_array(hours[part])
        slopes[:, system.units] -= weights @ _available(system, moments, out)
        slopes[:, system.power] -= weights @ supply.at(moments, out).store_is_in.T

    firsts = trace.times[np.searchsorted(spell, hard)]
    counts = trace.times[np.searchsorted(spell, hard, side="right") - 1] - firsts + 1
    step, carry = _rows(supply)
    together = (np.cumsum(counts) - counts) * (len(system.buses) + len(system.stores)) // ROWS_AT_ONCE
    for some in np.split(np.arange(len(firsts)), np.flatnonzero(np.diff(together)) + 1) if len(firsts) else ():
        times = runs(firsts[some], counts[some])
        is_first = np.isin(times, firsts[some])
        follows = sp.diags_array(1.0 - is_first[1:], offsets=-1, shape=(len(times), len(times)))
        matrix = sp.csr_array(repeated(step, len(times)) + sp.kron(follows, carry, "csr"))
        by_year, (own_mwh, own_slopes) = _by_year(draws, times), _solve(supply, draws, times, is_first, matrix)
        mwh += by_year @ own_mwh
        slopes += by_year @ own_slopes.T
    return mwh, slopes


def _by_year(draws: Draws, times: np.ndarray) -> sp.csr_array:
    cells = times // draws.length, np.arange(len(times))
    return sp.csr_array((np.ones(len(times)), cells), (len(draws.years), len(times)))


def _available(system: System, moments: np.ndarray, out: np.ndarray) -> np.ndarray:
    """By moment and unit, the share of its size that it can give."""
    share = system.shapes[moments][:, system.unit_shape] * system.unit_share
    share[:, system.failing_units] *= ~out[:, : len(system.failing_units)]
    return np.asarray(share)


def _rows(supply: Supply) -> tuple[sp.csr_array, sp.csr_array]:
    """One step's rows, on its own columns and on those of the step before. The levels follow those of `balance`."""
    system = supply.system
    power, count = balance(system), len(system.stores)
    energy = sp.hstack(
        [
            sp.csr_array((count, power.shape[1] - 2 * count)),
            *(sp.diags_array(each) for each in (-system.drawn_per_mw, system.stored_per_mw, -np.ones(count))),
        ]
    )
    step = sp.vstack([sp.hstack([power, sp.csr_array((power.shape[0], count))]), energy], format="csr")
    stores = np.arange(count)
    return step, sp.csr_array((system.kept, (power.shape[0] + stores, power.shape[1] + stores)), step.shape)


def _solve(
    supply: Supply, draws: Draws, times: np.ndarray, is_first: np.ndarray, matrix: sp.csr_array
) -> tuple[np.ndarray, np.ndarray]:
    """The MWh of some spells, and their slopes, with a column for each time."""
    system, sizes, network = supply.system, supply.sizes, supply.system.network
    moments, out = draws.moments(times), draws.out(times)
    at, buses, stores = supply.at(moments, out), len(system.buses), len(system.stores)
    # What each MW or MWh of a store adds to the bounds of its three columns, and to its energy at the start.
    reach = np.vstack([at.store_is_in, at.store_is_in, np.repeat(system.usable[:, None], len(times), axis=1)])
    held, start = slice(system.power.start, system.energy.stop), np.outer(system.kept * system.usable, is_first)
    least_mw, most_mw = network.flow_limits(at.forward_mw, at.reverse_mw)
    upper = np.vstack([np.full_like(at.net_mw, np.inf), most_mw, reach * sizes[held, None]])
    lower, cost = np.zeros_like(upper), np.zeros_like(upper)
    lower[buses : buses + len(least_mw)], cost[:buses] = least_mw, system.year.hours[times % draws.length]
    given_mwh = start * sizes[system.energy, None] + system.year.step_hours * system.inflow_mw[moments].T
    solution = least(matrix, cost, lower, upper, -np.vstack([at.net_mw, given_mwh]))

    price, worth = np.split(solution.row_duals.reshape(len(times), -1).T, [buses])
    slopes = np.zeros((len(sizes), len(times)))
    slopes[system.units] -= price[system.unit_bus] * _available(system, moments, out).T
    bound_duals = solution.column_duals.reshape(len(times), -1).T[len(upper) - 3 * stores :]
    slopes[held] += bound_duals.clip(max=0) * reach
    slopes[system.energy] -= worth * start
    at_start, at_end, efficiency = price[network.start], price[network.end], network.efficiency[:, None]
    forward, reverse = (efficiency * at_end - at_start).clip(min=0), (efficiency * at_start - at_end).clip(min=0)
    slopes[system.added] -= (forward + reverse * system.grows_in_reverse[:, None]) * at.line_share
    return (cost * solution.values.reshape(len(times), -1).T).sum(axis=0), slopes


class Planes:
    """What runs have shown of each drawn year's least MWh: planes below it, of which the highest counts.

    A year has few spells, so a few runs give it almost exactly for all sizes nearby, and far faster than another run.
    """

    def __init__(self, years: int, sizes: int) -> None:
        self._years, self._year, self._planes = years, np.zeros(0, dtype=int), np.zeros((0, sizes + 1))

    def add(self, sizes: np.ndarray, mwh: np.ndarray, slopes: np.ndarray) -> None:
        short = np.flatnonzero(mwh > 0)
        self._year = np.append(self._year, short)
        self._planes = np.vstack([self._planes, np.column_stack([slopes, mwh - slopes @ sizes])[short]])

    def tangent(self, sizes: np.ndarray) -> np.ndarray:
        """The best plane at some sizes below the MWh of the mean year: its slopes, and last its value at 0."""
        mwh = self._planes @ np.append(sizes, 1)
        falling = np.argsort(-mwh)[: np.count_nonzero(mwh > 0)]
        highest = falling[np.unique(self._year[falling], return_index=True)[1]]
        return np.asarray(self._planes[highest].sum(axis=0) / self._years)

"""The nadir, for any mix of ramps. The frequency stays within N of nominal exactly if, at every time t,

    L × t − Σ R × energy(t)  ≤  2 × H × N / f0,        and        Σ R ≥ L

where a MW of response with ramp time T has given the energy (t − delay)² / 2T while it ramps, and 1 a second after.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from gsep.modelling import NEGLIGIBLE_MW, Model, Term, flat

_HALVINGS = 45


class Ramp(NamedTuple):
    """How some responders give their response."""

    has_droop: bool
    seconds: float
    delay_seconds: float

    @property
    def end_seconds(self) -> float:
        return self.delay_seconds + self.seconds

    def power(self, t: Term) -> Term:
        """The share that has arrived just after a time."""
        return np.clip((t - self.delay_seconds) / self.seconds, 0, 1) if self.seconds else (t >= self.end_seconds) * 1.0

    def energy(self, t: Term) -> Term:
        """The MW·s that one MW has given by a time."""
        ramping_s = np.clip(t - self.delay_seconds, 0, self.seconds)
        return ramping_s * self.power(t) / 2 + np.maximum(t - self.end_seconds, 0)


def limit_nadir(
    m: Model, name: str, names: Sequence[str], lost_mw: Term, budget_mws: Term, left_mw: Mapping[Ramp, Term]
) -> None:
    """Hold the energy that is missing to a budget at every time. Terms have a column for each of `names`."""
    counted_mw = {ramp: mw for ramp, mw in left_mw.items() if ramp.has_droop}
    for number, ramp in enumerate((ramp for ramp in left_mw if not ramp.has_droop), start=1):
        counted_mw[ramp] = m.variable(f"{name}_fast_mw_{number}", over=names)
        m.require(f"{name}_fast_within_offers_{number}", counted_mw[ramp] <= left_mw[ramp], over=names, lazy=True)
    if fast_mw := [mw for ramp, mw in counted_mw.items() if not ramp.has_droop]:
        m.require(f"{name}_fast_within_loss", sum(fast_mw) <= lost_mw, over=names, lazy=True)
    m.require(f"{name}_frequency_turns", cp.Constant(0) + sum(counted_mw.values()) >= lost_mw, over=names, lazy=True)

    def spare_mws(t: float, ahead_s: float = 0.0) -> Term:
        """What is left of the budget at a time, or further along its tangent."""
        given = ((ramp.energy(t) + ahead_s * ramp.power(t), mw) for ramp, mw in counted_mw.items())
        return budget_mws - (t + ahead_s) * lost_mw + sum(share * mw for share, mw in given if share)

    times = sorted({0.0, *(t for ramp in counted_mw for t in (ramp.delay_seconds, ramp.end_seconds))})
    for number, (start, end) in enumerate(pairwise(times), start=1):
        parabola = spare_mws(start), spare_mws(start, (end - start) / 2), spare_mws(end)
        _never_negative(m, f"{name}_{number}", names, *parabola)


def _never_negative(m: Model, name: str, names: Sequence[str], start: Term, middle: Term, end: Term) -> None:
    """Require the linear rows  (1 − τ)² start + 2τ(1 − τ) middle + τ² end ≥ 0  for every τ from 0 to 1.

    They hold exactly if −middle ≤ √(start × end). Written so, they reach an LP solver one at a time, each at the τ of a
    plan that breaks them, while a conic solver or an export gets them all.
    """
    dip = m.variable(f"{name}_dip_mws", over=names)
    m.require(f"{name}_dip", dip >= -middle, over=names, lazy=True)
    rows = cp.SOC(flat(start + end), cp.vstack([flat(2 * dip), flat(start - end)]), axis=0)
    m.require(name, rows, over=names, at=np.arange(len(m.steps)))


def deficit_mws(lost_mw: np.ndarray, left_mw: Mapping[Ramp, np.ndarray]) -> np.ndarray:
    """The most energy that is ever missing, with the best choice of fast response; inf if the loss is never made up."""
    fast = [ramp for ramp in left_mw if not ramp.has_droop]

    def counted_mw(t: np.ndarray) -> dict[Ramp, np.ndarray]:
        """Of fast response, what has given most by then counts first."""
        counted = dict(left_mw)
        for ramp in fast:
            rivals = (other for other in fast if other != ramp)
            ahead_mw = sum(left_mw[other] * _is_ahead(other, ramp, t) for other in rivals)
            counted[ramp] = np.clip(lost_mw - ahead_mw, 0, left_mw[ramp])
        return counted

    early = np.zeros(lost_mw.shape)
    late = early + max((ramp.end_seconds for ramp in left_mw), default=0.0)
    for _ in range(_HALVINGS):  # what is missing is concave in time
        t = (early + late) / 2
        is_falling = sum(mw * ramp.power(t) for ramp, mw in counted_mw(t).items()) < lost_mw
        early, late = np.where(is_falling, t, early), np.where(is_falling, late, t)
    missing_mws = lost_mw * early - sum(mw * ramp.energy(early) for ramp, mw in counted_mw(early).items())
    return np.where(lost_mw > sum(left_mw.values()) + NEGLIGIBLE_MW, np.inf, missing_mws)


def _is_ahead(one: Ramp, other: Ramp, t: np.ndarray) -> np.ndarray:
    return np.asarray(one.energy(t) >= other.energy(t) if one < other else one.energy(t) > other.energy(t))

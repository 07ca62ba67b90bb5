"""The droop law: each governor gives gain × deviation, until it runs out of room."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp


def saturation_hz(room_mw: np.ndarray, gain: np.ndarray, largest_hz: float) -> np.ndarray:
    """The deviation at which each governor stops following the frequency."""
    return np.asarray(np.minimum(np.divide(room_mw, gain, out=np.zeros_like(room_mw), where=gain > 0), largest_hz))


def least_deviation(
    gain: np.ndarray, stops_hz: np.ndarray, step: np.ndarray, missing: sp.csr_array, need_mw: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each state, the least deviation in Hz that draws as much of `need_mw` as governors can give, and that much.

    `gain` and `stops_hz` are steps by governors. Each state has its `step`, and a row of the shares that are `missing`.
    """
    order, zeros = np.argsort(stops_hz, axis=1), np.zeros((len(gain), 1))
    corner_hz, sorted_gain = (np.hstack([zeros, np.take_along_axis(each, order, axis=1)]) for each in (stops_hz, gain))
    following = sorted_gain.sum(axis=1, keepdims=True) - sorted_gain.cumsum(axis=1)
    corner_mw = (sorted_gain * corner_hz).cumsum(axis=1) + following * corner_hz
    lost = missing.tocoo()
    lost_gain, lost_stop_hz = lost.data * gain[step[lost.row], lost.col], stops_hz[step[lost.row], lost.col]

    def given_at(corner: np.ndarray) -> np.ndarray:
        lost_mw = lost_gain * np.minimum(corner_hz[step, corner][lost.row], lost_stop_hz)
        return np.asarray(corner_mw[step, corner] - np.bincount(lost.row, lost_mw, len(step)))

    low, high = np.zeros(len(step), dtype=int), np.full(len(step), gain.shape[1])
    given_mw = np.clip(given_at(high), 0, need_mw)
    while (high - low > 1).any():  # bisection for the first corner that gives enough, in all states at once
        middle = (low + high + 1) // 2
        enough = given_at(middle) >= given_mw - 1e-9
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    below_mw, rise_mw = given_at(low), given_at(high) - given_at(low)
    along = np.clip(np.divide(given_mw - below_mw, rise_mw, out=np.zeros(len(step)), where=rise_mw > 1e-9), 0, 1)
    return corner_hz[step, low] + along * (corner_hz[step, high] - corner_hz[step, low]), given_mw

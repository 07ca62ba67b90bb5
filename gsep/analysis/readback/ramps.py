"""The first seconds of an outage: one frequency, linear ramps of response, no damping."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gsep.analysis.readback.events import Parts
from gsep.analysis.readback.response import Response
from gsep.analysis.readback.tables import positions, record_table, step_values
from gsep.blocks.frequency import FrequencyBlock

_INSTANT_S = 1e-9  # stands for a ramp that takes no time


class Shape(NamedTuple):
    """How a response arrives."""

    has_droop: bool
    seconds: float
    delay_seconds: float = 0.0

    @property
    def end_seconds(self) -> float:
        return self.delay_seconds + max(self.seconds, _INSTANT_S)

    def arrived(self, seconds: np.ndarray | float) -> np.ndarray:
        return np.interp(seconds, [self.delay_seconds, self.end_seconds], [0, 1])  # type: ignore[return-value]

    def given_mws(self, seconds: np.ndarray) -> np.ndarray:
        ramped_s = np.clip(seconds, self.delay_seconds, self.end_seconds) - self.delay_seconds
        return np.asarray(ramped_s * self.arrived(seconds) / 2 + (seconds - self.end_seconds).clip(min=0))


@dataclass(frozen=True)
class Ramps:
    """Some states, as arrays of one shape. All are positive, whichever way the frequency moves."""

    loss_mw: np.ndarray
    inertia_mws: np.ndarray
    offered_mw: Mapping[Shape, np.ndarray]  # what could be given
    nominal_hz: float
    tolerance_mw: float

    def at(self, step: int, column: int) -> Ramps:
        offered_mw = {shape: mw[step, column] for shape, mw in self.offered_mw.items()}
        arrays = {name: getattr(self, name)[step, column] for name in ("loss_mw", "inertia_mws")}
        return replace(self, offered_mw=offered_mw, **arrays)

    def with_more_lost(self, more_mw: float) -> Ramps:
        return replace(self, loss_mw=np.maximum(self.loss_mw + more_mw, 0))

    @cached_property
    def given_mw(self) -> dict[Shape, np.ndarray]:
        """What has no droop gives no more than the loss in all, in the mix that holds the frequency best."""
        fast = [shape for shape in self.offered_mw if not shape.has_droop]
        if len(fast) < 2:
            return {**self.offered_mw, **{shape: np.minimum(self.offered_mw[shape], self.loss_mw) for shape in fast}}
        offered_mw = np.array([self.offered_mw[shape] for shape in fast])

        def best_for(seconds: np.ndarray) -> tuple[dict[Shape, np.ndarray], np.ndarray]:
            """The mix that has given most energy by then, and the power that it then lacks."""
            order = np.argsort([-shape.given_mws(seconds) for shape in fast], axis=0, kind="stable")
            reached_mw = np.minimum(np.take_along_axis(offered_mw, order, 0).cumsum(axis=0), self.loss_mw)
            sizes_mw = np.take_along_axis(np.diff(reached_mw, axis=0, prepend=0), order.argsort(axis=0), 0)
            mix = {**self.offered_mw, **dict(zip(fast, sizes_mw, strict=True))}
            return mix, self.loss_mw - sum(mw * shape.arrived(seconds) for shape, mw in mix.items())

        before, after = np.zeros(self.loss_mw.shape), np.full(self.loss_mw.shape, self.seconds)
        for _ in range(40):
            falls = best_for(middle := (before + after) / 2)[1] > 0
            before, after = np.where(falls, middle, before), np.where(falls, after, middle)
        # Where the order changes just at the turn, the best is the blend that turns there.
        (first, lacking_mw), (second, beyond_mw) = best_for(before), best_for(after)
        share = (lacking_mw / np.maximum(lacking_mw - beyond_mw, 1e-300)).clip(0, 1)
        return {shape: first[shape] + share * (second[shape] - first[shape]) for shape in first}

    def lacking_mw(self, seconds: float) -> np.ndarray:
        return np.asarray(self.loss_mw - sum(mw * shape.arrived(seconds) for shape, mw in self.given_mw.items()))

    @property
    def seconds(self) -> float:
        """When all response has arrived."""
        return max(shape.end_seconds for shape in self.offered_mw)

    @property
    def turns(self) -> np.ndarray:
        return np.asarray(sum(self.offered_mw.values()) >= self.loss_mw - self.tolerance_mw)

    @property
    def rocof_hz_per_s(self) -> np.ndarray:
        return self._over_inertia(self.loss_mw)

    @property
    def nadir_hz(self) -> np.ndarray:
        """The swing equation's integral up to the turn. Between two corners, what is lacking is a straight line."""
        corners = sorted(
            {0.0, *(time for shape in self.offered_mw for time in (shape.delay_seconds, shape.end_seconds))}
        )
        missing_mws = np.zeros(self.loss_mw.shape)
        for (start, first_mw), (end, last_mw) in pairwise((time, self.lacking_mw(time)) for time in corners):
            first_mw = first_mw.clip(min=0)
            share = np.where(last_mw >= 0, 1, first_mw / np.maximum(first_mw - last_mw, 1e-300))
            missing_mws = missing_mws + (end - start) * share * (first_mw + last_mw.clip(min=0)) / 2
        return np.where(self.turns, self._over_inertia(missing_mws), np.inf)

    def _over_inertia(self, amount: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(self.loss_mw > 0, amount * self.nominal_hz / (2 * self.inertia_mws), 0.0)


def mw_per_synthetic_mws(response: Response) -> float:
    rocof_hz_per_s = (response.frequency and response.frequency.max_rocof_hz_per_s) or 1.0
    return 2 * rocof_hz_per_s / response.settings.nominal_hz


def inertia_power_mw(response: Response) -> np.ndarray:
    """The power that each plant sets aside for synthetic inertia."""
    stores = response.system.stores
    power_mw = np.zeros(len(response.names))
    power_mw[response.is_store] = response.responds * stores.power_mw
    return np.asarray(response.field("inertia_s") * power_mw * mw_per_synthetic_mws(response))


def inertia_mws(response: Response, room_mw: np.ndarray) -> np.ndarray:
    """Each plant's inertia. A store gives only as much as it has the power for."""
    system, store = response.system, response.is_store
    needed_mw = inertia_power_mw(response)[store]
    given_mw = np.where(room_mw[:, store] < needed_mw - system.tolerance_mw, room_mw[:, store], needed_mw)
    share = given_mw / np.where(needed_mw > 0, needed_mw, np.inf)
    online_mw = np.hstack([system.units.online_mw, share * system.stores.power_mw])
    return np.asarray(response.field("inertia_s") * online_mw.clip(min=0))


def ramps(response: Response, parts: Parts, *, rising: bool = False) -> Ramps:
    """The states of some parts in every step. Those in which the frequency goes the other way lose nothing."""
    room_mw, tolerance_mw = response.down_mw if rising else response.up_mw, response.system.tolerance_mw
    spare_mw = (room_mw - inertia_power_mw(response)).clip(min=0)
    limits = response.frequency or FrequencyBlock()
    usual_s = {True: limits.governor_seconds, False: limits.storage_seconds}
    timings = zip(~response.is_store, response.field("response_seconds"), response.field("delay_seconds"), strict=True)
    shapes = [_shape(usual_s, *timing) for timing in timings]
    recorded_mw = _recorded_mw(response, usual_s, rising)
    offered_mw = {
        shape: parts.left(response, spare_mw * [each == shape for each in shapes], recorded_mw.get(shape, np.zeros(0)))
        for shape in dict.fromkeys([*(Shape(*usual) for usual in usual_s.items()), *shapes, *recorded_mw])
    }
    loss_mw = parts.lost_mw * (-1 if rising else 1)
    left_mws = parts.left(response, inertia_mws(response, room_mw), response.recorded_inertia_mws)
    loss_mw = np.where(loss_mw > tolerance_mw, loss_mw, 0.0)
    return Ramps(loss_mw, left_mws, offered_mw, response.settings.nominal_hz, tolerance_mw)


def _shape(usual_s: Mapping[bool, float], has_droop: float, seconds: float, delay_seconds: float) -> Shape:
    return Shape(bool(has_droop), float(seconds if seconds >= 0 else usual_s[bool(has_droop)]), float(delay_seconds))


def _recorded_mw(response: Response, usual_s: Mapping[bool, float], rising: bool) -> dict[Shape, np.ndarray]:
    """By shape and bus, the response of unknown blocks. At a bus, shapes share it as their responders hold it."""
    system, frame = response.system, response.system.plan.tables.get("responders")
    if not system.unknown_blocks or frame is None:
        return {}
    frame = frame[~frame["unit"].isin(response.names)]
    has_droop = record_table(frame, "responders", ["unit"], ["has_droop"])["has_droop"].to_numpy() > 0
    timed = frame.reindex(columns=["response_seconds", "delay_seconds"]).fillna({"delay_seconds": 0}).astype(float)
    shapes = [_shape(usual_s, droops, *timing) for droops, timing in zip(has_droop, timed.to_numpy(), strict=True)]
    at_bus = system.by_bus(positions(system.buses, list(frame["bus"]), "responders names the bus"))
    held_mw = step_values(system.plan, "response_mw", list(frame["unit"])).clip(min=1e-12)
    fast_mw = response.recorded_down_mw if rising else response.recorded_up_mw
    fast_mw = (fast_mw - response.recorded_synthetic_mws * mw_per_synthetic_mws(response)).clip(min=0)
    governed_mw = (
        step_values(system.plan, "down_response_mw", list(frame["unit"]), optional=True) if rising else held_mw
    )
    fast_share = fast_mw / ((held_mw * ~has_droop) @ at_bus).clip(min=1e-300)
    each_mw = np.where(has_droop, governed_mw, held_mw * (fast_share @ at_bus.T))
    return {shape: (each_mw * [each == shape for each in shapes]) @ at_bus for shape in set(shapes)}

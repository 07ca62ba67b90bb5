"""The first seconds of an outage: one frequency, linear ramps of response, no damping."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from gsep.analysis.readback.response import Response
from gsep.blocks.frequency import FrequencyBlock
from gsep.fields import specs

_INSTANT_S = 1e-9  # stands for a ramp that takes no time


@dataclass(frozen=True)
class Ramps:
    """Some states, as arrays of one shape. All are positive, whichever way the frequency moves."""

    loss_mw: np.ndarray
    inertia_mws: np.ndarray
    governor_mw: np.ndarray
    fast_mw: np.ndarray  # what could be given; no more than the loss is
    nominal_hz: float
    governor_seconds: float
    storage_seconds: float
    tolerance_mw: float

    def at(self, step: int, column: int) -> Ramps:
        arrays = ("loss_mw", "inertia_mws", "governor_mw", "fast_mw")
        return replace(self, **{name: getattr(self, name)[step, column] for name in arrays})

    def with_more_lost(self, more_mw: float) -> Ramps:
        return replace(self, loss_mw=np.maximum(self.loss_mw + more_mw, 0))

    @property
    def parts(self) -> tuple[tuple[np.ndarray, float], tuple[np.ndarray, float]]:
        """The size and the duration of each ramp."""
        return (
            (self.governor_mw, max(self.governor_seconds, _INSTANT_S)),
            (np.minimum(self.fast_mw, self.loss_mw), max(self.storage_seconds, _INSTANT_S)),
        )

    @property
    def seconds(self) -> float:
        """When all response has arrived."""
        return max(duration for _, duration in self.parts)

    @property
    def turns(self) -> np.ndarray:
        return np.asarray(self.governor_mw + self.fast_mw >= self.loss_mw - self.tolerance_mw)

    @property
    def rocof_hz_per_s(self) -> np.ndarray:
        return self._over_inertia(self.loss_mw)

    @property
    def nadir_hz(self) -> np.ndarray:
        """The swing equation's integral up to the turn, in closed form."""
        (slow, slow_s), (fast, fast_s) = self.parts
        loss = self.loss_mw
        # Response is concave in time, so it meets the loss when the last of its straight pieces does.
        with np.errstate(divide="ignore", invalid="ignore"):
            meetings = [
                loss / (slow / slow_s + fast / fast_s),
                (loss - fast) * slow_s / slow,
                (loss - slow) * fast_s / fast,
            ]
        turn_s = np.minimum(np.fmax.reduce([*meetings, np.zeros_like(loss)]), self.seconds)
        missing_mws = loss * turn_s
        for size_mw, duration_s in self.parts:
            rising_s = np.minimum(turn_s, duration_s)
            missing_mws = missing_mws - size_mw * (rising_s**2 / (2 * duration_s) + turn_s - rising_s)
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


def ramps(response: Response, tripped: np.ndarray, *, rising: bool = False) -> Ramps:
    """The states of the tripped plants in every step. Those in which the frequency goes the other way lose nothing."""
    room_mw = response.down_mw if rising else response.up_mw
    recorded_mw = response.recorded_down_mw if rising else response.recorded_up_mw
    recorded_mw = (recorded_mw - response.recorded_synthetic_mws * mw_per_synthetic_mws(response)).clip(min=0)
    fast_mw = (room_mw - inertia_power_mw(response)).clip(min=0) * response.is_store
    loss_mw = response.output_mw[:, tripped] * (-1 if rising else 1)
    tolerance_mw = response.system.tolerance_mw
    return Ramps(
        loss_mw=np.where(loss_mw > tolerance_mw, loss_mw, 0.0),
        inertia_mws=response.of_others(inertia_mws(response, room_mw), response.recorded_inertia_mws, tripped),
        governor_mw=response.of_others(
            room_mw * ~response.is_store, response.recorded_governor_mw * (not rising), tripped
        ),
        fast_mw=response.of_others(fast_mw, recorded_mw, tripped),
        nominal_hz=response.settings.nominal_hz,
        tolerance_mw=tolerance_mw,
        **{
            name: getattr(response.frequency, name, specs(FrequencyBlock)[name].default)
            for name in ("governor_seconds", "storage_seconds")
        },
    )

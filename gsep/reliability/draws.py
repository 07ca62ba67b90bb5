"""Years of outages, drawn at random.

Each random number is a hash of the seed, the asset's name, the year and a count. So an asset is out at the same times
whatever else the case holds, and however the years are shared out: two plans can be compared on the very same draws.
"""

from __future__ import annotations

import hashlib

import numpy as np

from gsep.reliability.system import System

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # 2^64 over the golden ratio
_WORDS_IN_A_BATCH, _MOST_YEARS_IN_A_BATCH = 1e7, 10_000


class Draws:
    """Each year's scenario, and what is out in each of its steps. A *time* is year × steps a year + step."""

    def __init__(self, system: System, seed: str, years: range) -> None:
        self.years, self.length = years, system.year.length
        number = np.arange(years.start, years.stop, dtype=np.uint64)
        # Multiples of the golden ratio give each scenario nearly its exact share of any run of years.
        shares = np.cumsum(system.year.probability)[:-1]
        self._scenario = np.searchsorted(shares, _fraction(number * _GOLDEN + _hashed([seed])))
        names = _hashed([f"{seed} {name}" for name in system.failing_names])
        time, asset = _changes(system, _mixed(_mixed(number)[:, None] ^ names))
        order = np.argsort(time)
        self._count, self._times, asset = len(names), time[order], asset[order]
        # After each change, a bit for each asset that is out.
        flips = np.zeros((len(order) + 1, self._count // 64 + 1), dtype="<u8")
        flips[np.arange(1, len(flips)), asset // 64] = np.uint64(1) << (asset % 64).astype(np.uint64)
        self._states = np.bitwise_xor.accumulate(flips, out=flips)

    def moments(self, times: np.ndarray) -> np.ndarray:
        year, step = np.divmod(times, self.length)
        return np.asarray(self._scenario[year] * self.length + step)

    def out(self, times: np.ndarray) -> np.ndarray:
        """Times by failing assets: whether it is out."""
        return self._unpacked(self._states[self._state_at(times)])

    def ever_out(self, firsts: np.ndarray, last: int) -> np.ndarray:
        """As `out`, for any time from each of `firsts` to just before the next, or to `last`."""
        starts, ends = self._state_at(firsts), self._state_at(np.append(firsts[1:] - 1, last))
        states = self._states[starts[0] : ends[-1] + 1]
        return self._unpacked(np.bitwise_or.reduceat(states, starts - starts[0]) | self._states[ends])

    def _state_at(self, times: np.ndarray) -> np.ndarray:
        return np.searchsorted(self._times, times, side="right")

    def _unpacked(self, states: np.ndarray) -> np.ndarray:
        octets = states.astype("<u8", copy=False).view(np.uint8)
        return np.unpackbits(octets, axis=1, count=self._count, bitorder="little").view(bool)


def batches(system: System, years: range) -> list[range]:
    """Runs of years that fit in memory together."""
    changes = 2 * system.year.length * (system.outage_rate * _chances(system)[1]).sum()
    words = max(system.year.length, changes * (len(system.outage_rate) // 64 + 3))
    size = int(np.clip(_WORDS_IN_A_BATCH / words, 1, _MOST_YEARS_IN_A_BATCH))
    return [years[first : first + size] for first in range(0, len(years), size)]


def _chances(system: System) -> tuple[np.ndarray, np.ndarray]:
    """Of failing and of being repaired, in one step. Where steps are too long for the spells, the rate still holds."""
    odds = system.outage_rate / (1 - system.outage_rate)
    repair = np.minimum(system.year.step_hours / system.repair_hours, np.minimum(1, 1 / odds))
    return np.minimum(1, odds * repair), repair


def _changes(system: System, streams: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """When each asset fails or is back. `streams` is years by assets. All are back as a year ends."""
    length = system.year.length
    with np.errstate(divide="ignore"):
        scale = 1 / np.log1p(-np.array(_chances(system)))
    year, asset = (each.ravel() for each in np.indices(streams.shape))
    stream, time, end = streams.ravel(), year * length, (year + 1) * length
    is_out = _fraction(_mixed(stream)) < system.outage_rate[asset]
    times, assets = [time[is_out]], [asset[is_out]]
    while len(stream):
        stream = stream + _GOLDEN
        steps = 1 + np.log(_fraction(_mixed(stream))) * scale[is_out.view(np.uint8), asset]  # geometric
        time = np.minimum(time + np.minimum(steps, length).astype(int), end)
        goes_on = time < end
        times.append(time[goes_on | is_out])
        assets.append(asset[goes_on | is_out])
        stream, time, end, asset, is_out = (each[goes_on] for each in (stream, time, end, asset, ~is_out))
    return np.concatenate(times), np.concatenate(assets)


def _hashed(texts: list[str]) -> np.ndarray:
    digests = (hashlib.blake2b(text.encode(errors="replace"), digest_size=8).digest() for text in texts)
    return np.frombuffer(b"".join(digests), dtype="<u8")


def _mixed(bits: np.ndarray) -> np.ndarray:
    """The output function of SplitMix64 (Steele, Lea and Flood, 2014)."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.asarray(bits ^ (bits >> np.uint64(31)))


def _fraction(bits: np.ndarray) -> np.ndarray:
    """Strictly between 0 and 1."""
    return np.asarray(((bits >> np.uint64(12)).view(np.int64) + 0.5) / 2.0**52)

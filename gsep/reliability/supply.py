"""What a system of given sizes has to hand, at times at which some of it is out."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from gsep.reliability.draws import Draws
from gsep.reliability.system import System

_SPAN = 24  # steps that are first screened as one
_CELLS_AT_ONCE = 1_500_000


@dataclass(frozen=True, eq=False)
class Situations:
    """A column for each. `net_mw` is what the generators at each bus can give beyond its demand."""

    net_mw: np.ndarray
    forward_mw: np.ndarray
    reverse_mw: np.ndarray
    line_share: np.ndarray  # of its circuits that are in
    store_is_in: np.ndarray


class Supply:
    """`extra_mw` is a constant demand at each bus, on top of the case's."""

    def __init__(self, system: System, sizes: np.ndarray, extra_mw: np.ndarray | float = 0.0) -> None:
        self.system, self.sizes, self.net_mw = system, sizes, system.net_mw(sizes) - extra_mw
        self.unit_mw = sizes[system.units] * system.unit_share
        self._by_moment = self.net_mw, system.shapes, system.forward_mw, system.reverse_mw
        self._at_once = _CELLS_AT_ONCE // (len(system.buses) + len(system.lines) + len(system.outage_rate) // 8 + 1) + 1

    def at(self, moments: np.ndarray, out: np.ndarray) -> Situations:
        return self._situations(self._by_moment, moments, out)

    def doubtful_times(self, draws: Draws) -> np.ndarray:
        """In order, all the times at which generators and lines alone cannot serve demand, and a few more.

        Most spans of a day are cleared at once, with each bus at its worst and all out that is ever out in them.
        """
        length, scenarios = draws.length, len(self.system.year.probability)
        firsts = np.arange(0, length, _SPAN)
        spans = (length * np.arange(scenarios)[:, None] + firsts).ravel()
        worst = [
            values[: len(spans)] if values.strides[0] == 0 else extreme.reduceat(values, spans)
            for extreme, values in zip((np.minimum, np.maximum, np.minimum, np.minimum), self._by_moment, strict=True)
        ]
        firsts = (length * np.arange(len(draws.years))[:, None] + firsts).ravel()
        counts, found = np.diff(firsts, append=length * len(draws.years)), []
        for part in self.parts(len(firsts)):
            out = draws.ever_out(firsts[part], firsts[part][-1] + counts[part][-1] - 1)
            situations = self._situations(worst, np.searchsorted(spans, draws.moments(firsts[part])), out)
            found.append(self._may_fall_short(situations))
        doubtful = np.concatenate(found)
        times = runs(firsts[doubtful], counts[doubtful])
        parts = (times[part] for part in self.parts(len(times)))
        return np.concatenate(
            [times[:0], *(t[self._may_fall_short(self.at(draws.moments(t), draws.out(t)))] for t in parts)]
        )

    def parts(self, count: int) -> Iterator[slice]:
        """So many situations, in parts that fit in memory."""
        return (slice(first, first + self._at_once) for first in range(0, count, self._at_once))

    def _may_fall_short(self, each: Situations) -> np.ndarray:
        return self.system.network.may_fall_short(each.net_mw, each.forward_mw, each.reverse_mw)

    def _situations(self, tables: Sequence[np.ndarray], rows: np.ndarray, out: np.ndarray) -> Situations:
        system, count, (net_mw, shapes, forward_mw, reverse_mw) = self.system, len(rows), tables
        units, stores, circuits = np.split(out, np.cumsum([len(system.failing_units), len(system.failing_stores)]), 1)
        column, unit = _marked(units, system.failing_units)
        lost_mw = self.unit_mw[unit]
        if system.unit_shape[system.failing_units].any():
            lost_mw = lost_mw * shapes[rows[column], system.unit_shape[unit]]
        lost_mw = np.bincount(system.unit_bus[unit] * count + column, lost_mw, len(system.buses) * count)
        is_in = np.ones((len(system.stores), count), dtype=bool)
        is_in[system.failing_stores] = ~stores.T

        added_mw, shape = self.sizes[system.added], (len(system.lines), count)
        ratings = [
            (mw[:1] if mw.strides[0] == 0 else mw[rows]).T + more_mw[:, None]
            for mw, more_mw in ((forward_mw, added_mw), (reverse_mw, added_mw * system.grows_in_reverse))
        ]
        share = np.broadcast_to(1.0, shape)
        if circuits.any():
            column, line = _marked(circuits, system.failing_lines)
            share = (
                1 - np.bincount(line * count + column, minlength=share.size).reshape(shape) / system.circuits[:, None]
            )
            ratings = [np.multiply(mw, share, out=np.zeros(shape), where=share > 0) for mw in ratings]  # inf × 0 is 0
        forward_mw, reverse_mw = (np.broadcast_to(mw, shape) for mw in ratings)
        net_mw = np.subtract(net_mw.take(rows, axis=0).T, lost_mw.reshape(-1, count), order="C")
        return Situations(net_mw, forward_mw, reverse_mw, share, is_in)


def runs(firsts: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """From each first, so many whole numbers in a row."""
    return np.asarray(np.repeat(firsts - np.cumsum(counts) + counts, counts) + np.arange(counts.sum()))


def _marked(out: np.ndarray, assets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    situation, position = np.divmod(np.flatnonzero(out), max(len(assets), 1))
    return situation, assets[position]
